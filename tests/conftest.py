import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.needs import skip_unless
from tests.postgres import Cluster
from tests.processes import Server

DATABASES = ("sqlite", "postgresql")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real operators' data, which is not part of the project."""
    folder = os.environ.get("RACKSTOCK_TEST_DATA")
    skip_unless(folder, "real data: set RACKSTOCK_TEST_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as owned:
        yield owned


def _new_database(request, kind, folder):
    if kind == "sqlite":
        return f"sqlite:///{folder}/rackstock.db"
    return request.getfixturevalue("cluster").new_database()


@pytest.fixture(params=DATABASES)
def database_url(request, tmp_path):
    """An empty database, of each kind in turn."""
    return _new_database(request, request.param, tmp_path)


def _shared_server(kind):
    # One fixture a database: pytest would restart a parametrised one at every change of file.
    @pytest.fixture(scope="session")
    def shared(request, tmp_path_factory):
        folder = tmp_path_factory.mktemp(kind)
        url = _new_database(request, kind, folder)
        with Server(url, folder / "log", allowed_networks="127.0.0.1") as running:
            yield running

    return shared


sqlite_server, postgresql_server = map(_shared_server, DATABASES)


@pytest.fixture(scope="module", params=DATABASES)
def server(request):
    """An open service with one worker, on each database. Tests share it, a system each."""
    return request.getfixturevalue(f"{request.param}_server")


@pytest.fixture
def http(server):
    with server.client() as client:
        yield client
