"""Which days are alike: by day of the week, and by type (working day or day off)."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import numpy as np

from rackstock.model.units import Ints, Mask

SATURDAY, SUNDAY = 5, 6


class DayKinds(NamedTuple):
    """What sort of day each of some days is. Both arrays have shape (days,)."""

    weekday: Ints
    """Monday (0) to Sunday (6). A holiday counts as a Sunday."""
    day_off: Mask
    """Whether it is a weekend day or a holiday."""


def day_kinds(days: Ints, holidays: Collection[date]) -> DayKinds:
    """Classify some days, given as rising `date.toordinal()` numbers.

    >>> thursday = date(2026, 1, 1)
    >>> day_kinds(thursday.toordinal() + np.arange(3), [thursday]).day_off.tolist()
    [True, False, True]
    """
    weekday = (days - 1) % 7
    if holidays and len(days):
        ordinals = np.fromiter(map(date.toordinal, holidays), np.int64)
        rows = np.minimum(days.searchsorted(ordinals), len(days) - 1)
        weekday[rows[days[rows] == ordinals]] = SUNDAY
    return DayKinds(weekday, weekday >= SATURDAY)
