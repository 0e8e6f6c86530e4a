from contextlib import ExitStack, closing
from typing import NamedTuple

import pytest

from rackstock.store.database import Database
from tests.operating import Operator
from tests.processes import Server
from tests.web.support import ADMIN_KEY, MOST_UPLOAD_BYTES, Keys, Visitor


class Servers(NamedTuple):
    open: Server
    keyed: Server
    twin: Server
    """A second API process on the keyed server's database."""


@pytest.fixture(scope="package")
def servers(tmp_path_factory):
    """Started side by side, and shared: each test makes a system of its own."""
    folder = tmp_path_factory.mktemp("web")
    keyed = {"api_key": ADMIN_KEY, "max_upload_bytes": MOST_UPLOAD_BYTES}
    started = Servers(
        Server(f"sqlite:///{folder}/open.db", folder / "open.log", allowed_networks="127.0.0.1"),
        Server(f"sqlite:///{folder}/keyed.db", folder / "keyed.log", **keyed),
        Server(f"sqlite:///{folder}/keyed.db", folder / "twin.log", workers=0, **keyed),
    )
    with ExitStack() as stack:
        for server in started:
            stack.callback(server.kill)
        yield Servers(*map(stack.enter_context, started))


@pytest.fixture
def keys(servers):
    with closing(Database(servers.keyed.database_url)) as database:
        yield Keys(database, servers.keyed)


@pytest.fixture
def operator(servers):
    """A new system of the open service, with no racks."""
    with servers.open.client() as http:
        yield Operator(http)


@pytest.fixture
def visitor(servers):
    with Visitor(servers.open) as client:
        yield client
