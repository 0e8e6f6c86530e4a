"""A night for 2,500 racks with a year of history."""

import time

import numpy as np

from tests.benchmarks.cities import CAPACITY, PATTERNS, rack_rates, time_nights
from tests.benchmarks.kernels import PATHS, numpy_saa
from tests.benchmarks.rows import at_least

_RACKS = 2500


def measure():
    seconds, memory, own_paths = time_nights(_RACKS, 365)
    for paths, floor in ((PATHS, 10), (own_paths, None)):
        baseline = f"NumPy SAA alone, {paths:,} paths"
        yield at_least(
            "A night, 2,500 racks", baseline, seconds, _solving(paths), "s", floor, memory
        )


def _solving(paths):
    """Racks of one pattern cost the same, so each pattern is timed once and multiplied up."""
    random, started = np.random.default_rng(0), time.perf_counter()
    for pattern in range(PATTERNS):
        numpy_saa(CAPACITY, *rack_rates(pattern), paths, random)
    return (time.perf_counter() - started) * _RACKS / PATTERNS
