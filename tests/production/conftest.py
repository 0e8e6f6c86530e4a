import pytest

from tests.conftest import DATABASES, new_database
from tests.production.receiver import Receiver
from tests.production.site import Site


@pytest.fixture
def receiver():
    with Receiver() as listening:
        yield listening


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/rackstock.db"


@pytest.fixture(scope="module", params=DATABASES)
def staffed_site(request, tmp_path_factory):
    """A site with a worker that is quick to notice things. A module's tests share it."""
    folder = tmp_path_factory.mktemp(request.param)
    with Site(new_database(request, folder), folder) as shared:
        shared.start_worker()
        yield shared
