import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from tests.postgres import Cluster
from tests.processes import Server

DATABASES = ("sqlite", "postgresql")

# As the command line does. This comes before any test imports NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the tests that share a server in one process, so that it is started only once."""
    for item in items:
        if isinstance(item, pytest.DoctestItem):
            group = "doctests"
        elif "server" in item.fixturenames:
            group = item.callspec.params["server"]
        elif item.path.parent.name in ("docs", "web"):
            group = item.path.parent.name
        else:
            group = f"{item.path.parent.name}-{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_terminal_summary(terminalreporter):
    """Name what was skipped: a line for each cause, with its files."""
    files_by_cause = {}
    for report in terminalreporter.stats.get("skipped", []):
        cause = report.longrepr[2].removeprefix("Skipped: ")
        files_by_cause.setdefault(cause, Counter())[report.location[0]] += 1
    for cause, files in files_by_cause.items():
        terminalreporter.line(f"\nSkipped {files.total()} tests; each {cause}", yellow=True)
        terminalreporter.line("  " + ", ".join(sorted(files)))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real operators' data. It is not part of the project, so CI may lack it."""
    folder = os.environ.get("RACKSTOCK_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set RACKSTOCK_TEST_DATA to its folder")
    assert Path(folder).is_dir(), f"RACKSTOCK_TEST_DATA names {folder}, which is not a folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as owned:
        yield owned


def new_database(request, folder):
    """The URL of an empty database, of the kind that a fixture is parametrised with."""
    if request.param == "sqlite":
        return f"sqlite:///{folder}/rackstock.db"
    return request.getfixturevalue("cluster").new_database()


@pytest.fixture(params=DATABASES)
def database_url(request, tmp_path):
    """An empty database, of each kind in turn."""
    return new_database(request, tmp_path)


@pytest.fixture(scope="session", params=DATABASES)
def server(request, tmp_path_factory):
    """An open service with one worker, on each database. Tests share it, a system each."""
    folder = tmp_path_factory.mktemp(request.param)
    url = new_database(request, folder)
    with Server(url, folder / "log", allowed_networks="127.0.0.1") as running:
        yield running


@pytest.fixture
def http(server):
    with server.client() as client:
        yield client


@pytest.fixture
def site(database_url, tmp_path):
    """A new database of each kind, with an API and as yet no worker."""
    from tests.production.site import Site

    with Site(database_url, tmp_path) as new:
        yield new
