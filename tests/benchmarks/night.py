"""A night for 2,500 racks with a year of history, beside the last release's and NumPy's."""

import time
from contextlib import ExitStack

import numpy as np

from tests import release
from tests.benchmarks.cities import (
    CAPACITY,
    PATTERNS,
    await_tomorrow,
    build_city,
    night_body,
    rack_rates,
    run_night,
)
from tests.benchmarks.kernels import PATHS, numpy_saa
from tests.benchmarks.machine import fresh_server, last_release, peak_megabytes, reset_peak_memory
from tests.benchmarks.rows import at_least, at_most

_RACKS, _NIGHTS = 2500, 3
_WORK = "A night, 2,500 racks"


def measure():
    with ExitStack() as stack:
        server, http = stack.enter_context(fresh_server())
        with release.in_use(stack.enter_context(last_release())):
            old_city = build_city(*stack.enter_context(fresh_server()), _RACKS, 365)
        city, turns = build_city(server, http, _RACKS, 365), []
        reset_peak_memory(server)
        for night in range(_NIGHTS):
            body = night_body(_RACKS, night)
            turns.append((run_night(city, body), await_tomorrow(city), run_night(old_city, body)))
        memory = peak_megabytes(server)
    ours, tomorrow, theirs = np.median(turns, axis=0)
    yield at_most(_WORK, f"release {release.COMMIT}", ours, theirs, "s", 1.1, memory)
    yield at_least(_WORK, f"NumPy SAA alone, {PATHS:,} paths", ours, _solving(), "s", 10)
    yield at_most(
        "Tomorrow too, where it is another date", "that night", tomorrow, ours, "s", None
    )


def _solving():
    """Racks of one pattern cost the same, so each pattern is timed once and multiplied up."""
    random, started = np.random.default_rng(0), time.perf_counter()
    for pattern in range(PATTERNS):
        numpy_saa(CAPACITY, *rack_rates(pattern), PATHS, random)
    return (time.perf_counter() - started) * _RACKS / PATTERNS
