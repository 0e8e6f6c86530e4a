import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.needs import skip_unless

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real operators' data, which is not part of the project."""
    folder = os.environ.get("RACKSTOCK_TEST_DATA")
    skip_unless(folder, "real data: set RACKSTOCK_TEST_DATA to its folder")
    return Path(folder).resolve()
