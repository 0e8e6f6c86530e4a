"""Validation of the numbers that callers pass to the Python interface."""

import math
import sys

import numpy as np

from rackstock.limits import MAX_EVENTS_PER_DAY

INTEGERS = (int, np.integer)
NUMBERS = (float, int, np.integer, np.floating)
# Above this, a cost times a day's lost riders could overflow a float.
MAX_AMOUNT = sys.float_info.max / (100 * MAX_EVENTS_PER_DAY)


def whole_number(name: str, value: object, minimum: int, maximum: float) -> int:
    """Return `value` as an int, or raise `ValueError` unless it is an integer in the range.

    The range includes both ends. A bool does not count as an integer.

    >>> whole_number("capacity", 2.5, 1, 1000)
    Traceback (most recent call last):
    ValueError: capacity is 2.5; use a whole number from 1 to 1,000
    """
    if isinstance(value, INTEGERS) and not isinstance(value, bool):
        number = int(value)
        if minimum <= number <= maximum:
            return number
    span = f", {minimum} or more" if math.isinf(maximum) else f" from {minimum} to {maximum:,}"
    raise ValueError(f"{name} is {value!r}; use a whole number{span}")


def amount(name: str, value: object) -> float:
    """Return `value` as a float, or raise `ValueError` unless it is from 0 to `MAX_AMOUNT`."""
    if isinstance(value, NUMBERS) and 0 <= value <= MAX_AMOUNT:
        return float(value)
    raise ValueError(f"{name} is {value!r}; use a number from 0 to {MAX_AMOUNT:.0e}")
