"""Find the unit of time to which a source has rounded its riders' times."""

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.logs import ROUNDED, Events
from rackstock.model.units import MINUTE, Ints, Mask

POOLED_DAYS = 2
"""A quiet day has too few riders to judge by, so this many days on each side are used too."""

# The units that times may be rounded to. An hour is only taken from a file's `ROUNDED` flag.
_UNITS = np.array([0, 1, 5, 10, 15, 30, 60]) * MINUTE
_MARK_SHIFT = 4
_ROUND_SHARE, _QUIET_DAY_RIDERS = 0.8, 5


def mark_rounding(calendar: Calendar, riders: Events, *, is_export: bool) -> Events:
    """Return one source's riders, each marked with the unit to which its time seems rounded.

    A time is rounded to a unit if it and most other times of its day are multiples of the unit.
    People type round times that are exact, so unless the source `is_export`, a unit above a
    minute also needs three riders. The marks are bits of `kind`, which `without_marks` clears.
    """
    if not len(riders):
        return riders
    times = riders["time"]
    days = calendar.days_of(times)
    days -= days[0]

    def count(chosen: Mask) -> Ints:
        """Count the chosen riders of each rider's day, and of the days around a quiet day."""
        own = np.bincount(days[chosen], minlength=days[-1] + 1)
        pooled = np.convolve(own, np.ones(2 * POOLED_DAYS + 1, np.int64))[POOLED_DAYS:-POOLED_DAYS]
        return np.where(np.bincount(days) < _QUIET_DAY_RIDERS, pooled, own)[days]

    total, marks = count(np.ones(len(times), bool)), np.zeros(len(times), np.uint8)
    for mark, unit in enumerate(_UNITS[1:-1].tolist(), 1):
        is_round = times % unit == 0
        if not is_round.any():
            break
        is_round &= count(is_round) >= _ROUND_SHARE * total
        marks[is_round & (is_export or unit == MINUTE or total >= 3)] = mark
    marks[riders["kind"] & ROUNDED > 0] = len(_UNITS) - 1
    marked = without_marks(riders)
    marked["kind"] |= marks << _MARK_SHIFT
    return marked


def without_marks(riders: Events) -> Events:
    """Return the riders without the marks of `mark_rounding`."""
    plain = riders.copy()
    plain["kind"] &= (1 << _MARK_SHIFT) - 1
    return plain


def rounding_of(riders: Events) -> Ints:
    """Return the unit of each rider's time in milliseconds, or 0 where the time is exact."""
    return np.asarray(_UNITS[riders["kind"] >> _MARK_SHIFT])
