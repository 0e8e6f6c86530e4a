"""Checks of the numbers that callers of the Python interface pass in."""

import math
import sys

import numpy as np

from rackstock.limits import MAX_EVENTS_PER_DAY

INTEGERS = (int, np.integer)
NUMBERS = (float, int, np.integer, np.floating)
# Above this, a cost times a day's lost riders could overflow a float.
MAX_AMOUNT = sys.float_info.max / (100 * MAX_EVENTS_PER_DAY)


def whole_number(name: str, value: object, least: int, most: float) -> int:
    """Return an integer argument that is in range, or raise `ValueError`. A bool is not one.

    >>> whole_number("capacity", 2.5, 1, 1000)
    Traceback (most recent call last):
    ValueError: capacity is 2.5; use a whole number from 1 to 1,000
    """
    if isinstance(value, INTEGERS) and not isinstance(value, bool):
        number = int(value)
        if least <= number <= most:
            return number
    span = f", {least} or more" if math.isinf(most) else f" from {least} to {most:,}"
    raise ValueError(f"{name} is {value!r}; use a whole number{span}")


def amount(name: str, value: object) -> float:
    """Return an argument that is a finite number, zero or more, or raise `ValueError`."""
    if isinstance(value, NUMBERS) and 0 <= value <= MAX_AMOUNT:
        return float(value)
    raise ValueError(f"{name} is {value!r}; use a number from 0 to {MAX_AMOUNT:.0e}")
