"""The waits of a new user, beside the last release's: for a first answer, and for files."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from unittest.mock import patch

from tests import release
from tests.benchmarks.machine import KEY, last_release
from tests.benchmarks.rows import at_most
from tests.operating import Operator, june
from tests.processes import Server

_BASELINE = f"release {release.COMMIT}"


def measure():
    with last_release() as old:
        # Once unmeasured, as an install compiles Python's bytecode, and to keep the kernels.
        _in_turns(old, _first_recommendation, 1)
        cold = _in_turns(old, _first_recommendation_cold, 2)
        yield at_most("A new install's first recommendation", _BASELINE, *cold, "s", 1.1)
        warm = _in_turns(old, _first_recommendation, 3)
        yield at_most("The same, with the kernels compiled", _BASELINE, *warm, "s", None)
        if data := os.environ.get("RACKSTOCK_TEST_DATA"):
            files = _in_turns(old, lambda: _recommend(Path(data, "jersey-city-2024")), 3)
            yield at_most("`recommend` on Jersey City's files", _BASELINE, *files, "s", 1.1)
        else:
            print("| `recommend` on files: not measured, as RACKSTOCK_TEST_DATA is not set |")


def _in_turns(old, seconds, turns):
    """The median of our times, and of the release's."""
    ours, theirs = [], []
    for _ in range(turns):
        ours.append(seconds())
        with release.in_use(old):
            theirs.append(seconds())
    return median(ours), median(theirs)


def _first_recommendation_cold():
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return _first_recommendation()


def _first_recommendation():
    started = time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(f"sqlite:///{folder}/rackstock.db", f"{folder}/log", api_key=KEY) as server,
        server.client() as http,
    ):
        city = Operator(http, {"a": 10})
        city.post("a", june(1), start_level=5, pickups=["08:00"])
        assert city.recommendation("a")["days_observed"]
        return time.perf_counter() - started


def _recommend(folder):
    command = [sys.executable, "-m", "rackstock", "recommend", *sorted(folder.iterdir())]
    started = time.perf_counter()
    ended = subprocess.run(
        [*command, "--timezone", "America/New_York", "--csv"], capture_output=True
    )
    seconds = time.perf_counter() - started
    assert ended.stdout.count(b"\n") > 80, ended.stderr
    return seconds
