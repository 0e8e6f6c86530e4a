import gc
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from rackstock.client.transport import system_path
from tests.operating import ok
from tests.postgres import Cluster
from tests.processes import Server

DATABASES = ("sqlite", "postgresql")
# Fixtures that provide real operators' data, PostgreSQL, a browser, OSRM or a running demo.
TRIAL_FIXTURES = {"real_data", "cluster", "browser", "open_offline", "osrm", "demo_url"}

# Limit BLAS threads, as the command line does. This must happen before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Freeze the objects created by imports, so that garbage collection does not scan them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that are trials by rule, and group the tests for parallel runs."""
    for item in items:
        if is_trial(item):
            item.add_marker(pytest.mark.trial)
        item.add_marker(pytest.mark.xdist_group(group_of(item)))


def is_trial(item):
    """Return whether a test uses a slow fixture, or is the PostgreSQL case of a test.

    Mark any other test with `pytest.mark.trial` if it takes more than a few seconds and a quicker
    test covers the same code.
    """
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    is_postgresql = any(str(value) == "postgresql" for value in parameters.values())
    return is_postgresql or not TRIAL_FIXTURES.isdisjoint(item.fixturenames)


def group_of(item):
    """Return the name of the group of tests that run in one process with this one.

    Each process starts its own shared servers, so the tests that use them are kept together.
    Those of `server` are many, and form two groups of similar length for each database.
    """
    folder = item.path.parent.name
    if isinstance(item, pytest.DoctestItem):
        return "doctests"
    if "server" in item.fixturenames:
        half = "operations" if item.nodeid.startswith("tests/operations/") else "others"
        return f"{item.callspec.params['server']}-{half}"
    if folder in ("docs", "web"):
        return folder
    return f"{folder}-{item.path.stem}"


def pytest_terminal_summary(terminalreporter):
    """Print each reason for which tests were skipped, with the files of those tests."""
    files_by_cause = {}
    for report in terminalreporter.stats.get("skipped", []):
        cause = report.longrepr[2].removeprefix("Skipped: ")
        files_by_cause.setdefault(cause, Counter())[report.location[0]] += 1
    for cause, files in files_by_cause.items():
        terminalreporter.line(f"\nSkipped {files.total()} tests; each {cause}", yellow=True)
        terminalreporter.line("  " + ", ".join(sorted(files)))


@pytest.fixture(scope="session")
def real_data():
    """Return the folder of real operators' data, or skip the test if none is configured."""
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
    """Return the URL of an empty database of the kind in `request.param`."""
    if request.param == "sqlite":
        return f"sqlite:///{folder}/rackstock.db"
    return request.getfixturevalue("cluster").new_database()


@pytest.fixture(params=DATABASES)
def database_url(request, tmp_path):
    """Return the URL of an empty database, once for each kind of database."""
    return new_database(request, tmp_path)


@pytest.fixture(scope="session", params=DATABASES)
def server(request, tmp_path_factory):
    """Run a service with one worker and no API key. Tests share it, each with its own system."""
    folder = tmp_path_factory.mktemp(request.param)
    url = new_database(request, folder)
    with Server(url, folder / "log", allowed_networks="127.0.0.1") as running:
        yield running


@pytest.fixture(autouse=True)
def _delete_new_systems(request):
    """Delete the systems that a test made on the shared server.

    The worker checks every system at intervals, so leftover systems would slow all later tests.
    """
    if "server" not in request.fixturenames:
        yield
        return
    with request.getfixturevalue("server").client() as http:

        def system_ids():
            page = ok(http.get("/v1/systems", params={"limit": 5000}))
            return {system["id"] for system in page["items"]}

        before = system_ids()
        yield
        for system_id in system_ids() - before:
            http.delete(system_path(system_id)).raise_for_status()


@pytest.fixture
def http(server):
    with server.client() as client:
        yield client


@pytest.fixture
def site(request, database_url, tmp_path):
    """Run an API with no worker on a new database, once for each kind of database."""
    from tests.production.site import Site
    from tests.templates import replace_postgresql_database

    if database_url.startswith("postgresql"):
        replace_postgresql_database(request.getfixturevalue("cluster"), database_url)
    with Site(database_url, tmp_path) as new:
        yield new
