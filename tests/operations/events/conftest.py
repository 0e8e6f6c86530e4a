from datetime import UTC, datetime

import pytest
import time_machine

from tests.conftest import DATABASES, new_database
from tests.operating import Operator
from tests.production.site import Site

EVENING = datetime(2026, 6, 21, 20, 45, tzinfo=UTC)


@pytest.fixture(scope="package", params=DATABASES)
def service(request, tmp_path_factory):
    """Provide a site whose jobs run in this process, so that they use the test's clock."""
    folder = tmp_path_factory.mktemp(request.param)
    with Site(new_database(request, folder), folder) as site:
        site.run_jobs_in_background()
        yield site


@pytest.fixture
def clock():
    """Provide a clock that is set to 20:45 on 21 June."""
    with time_machine.travel(EVENING, tick=False) as traveller:
        yield traveller


@pytest.fixture
def city(service, clock):
    """Return a system whose policy does not smooth, so its rates show each rider and hour."""
    return Operator(service.http, {"a": 20, "b": 20}, policy="exact")
