import pytest

from rackstock.ingest import files
from tests.ingest.support import options


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Put text or bytes in a file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("ingest") / "upload"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def reader(read):
    @pytest.fixture(scope="session")
    def fixture(saved):
        return lambda content, **settings: read(saved(content), options(**settings))

    return fixture


trips = reader(files.read_trips)
status = reader(files.read_status)
stations = reader(files.read_stations)
counts = reader(files.read_counts)
