"""A night at ten times the usual size."""

from tests.benchmarks.cities import time_nights
from tests.benchmarks.rows import at_most


def measure():
    usual, _ = time_nights(2500, 365)
    seconds, memory = time_nights(25_000, 365, nights=1)
    yield at_most("A night, 25,000 racks", "2,500 racks", seconds, usual, "s", 12, memory)
    seconds, memory = time_nights(2500, 3650)
    yield at_most("A night, ten years of history", "one year", seconds, usual, "s", 2, memory)
