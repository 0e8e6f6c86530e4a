"""From starting the service to its first recommendation."""

import os
import tempfile
import time
from unittest.mock import patch

from tests.benchmarks.machine import fresh_server, peak_megabytes
from tests.benchmarks.rows import at_most
from tests.operating import Operator, june


def measure():
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        (cold, _), (warm, memory) = _first_recommendation(), _first_recommendation()
    yield at_most("Start to first recommendation, warm", "cold", warm, cold, "s", None, memory)


def _first_recommendation():
    started = time.perf_counter()
    with fresh_server() as (server, http):
        city = Operator(http, {"a": 10})
        city.post("a", june(1), start_level=5, pickups=["08:00"])
        assert city.recommendation("a")["samples"]
        return time.perf_counter() - started, peak_megabytes(server)
