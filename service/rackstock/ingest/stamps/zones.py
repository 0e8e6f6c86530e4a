"""Convert wall-clock times to UTC, a column at a time."""

from bisect import bisect_left
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from rackstock.model.units import DAY, MINUTE, SECOND, Ints

# Clock changes are searched for, and cached, in periods of this length.
_PERIOD = 360 * DAY


class UtcCandidates(NamedTuple):
    """The two possible UTC times of each wall-clock time. They differ only at a clock change."""

    by_old_offset: Ints
    by_new_offset: Ints
    """Later than `by_old_offset` in the repeated hour, and earlier in the skipped hour."""


def to_utc(wall: Ints, zone: ZoneInfo) -> UtcCandidates:
    """Convert wall-clock times in `zone`, given as milliseconds since 1970, to UTC."""
    first, last = int(wall.min()) - 2 * DAY, int(wall.max()) + 2 * DAY
    changes = [
        change
        for period in range(first // _PERIOD, last // _PERIOD + 1)
        for change in _changes(zone, period * _PERIOD)
        if first < change <= last
    ]
    offsets = np.array([_offset(zone, time) for time in (first, *changes)])
    if not changes:
        utc = wall - offsets[0]
        return UtcCandidates(utc, utc)
    ends = changes + np.maximum(offsets[:-1], offsets[1:])
    begins = changes + np.minimum(offsets[:-1], offsets[1:])
    return UtcCandidates(
        wall - offsets[np.searchsorted(ends, wall, "right")],
        wall - offsets[np.searchsorted(begins, wall, "right")],
    )


@lru_cache(maxsize=1024)
def _changes(zone: ZoneInfo, start: int) -> tuple[int, ...]:
    """Return the times at which the zone's offset changes, in the period from `start`."""
    days = range(start, start + _PERIOD, DAY)
    changing = (day for day in days if _offset(zone, day) != _offset(zone, day + DAY))
    return tuple(_change_within(zone, day) for day in changing)


def _change_within(zone: ZoneInfo, day: int) -> int:
    """Return the first minute with the new offset, in the 24 hours from the time `day`."""
    minutes, before = range(day, day + DAY + 1, MINUTE), _offset(zone, day)
    return minutes[bisect_left(minutes, True, key=lambda time: _offset(zone, time) != before)]


def _offset(zone: ZoneInfo, time: int) -> int:
    offset = datetime.fromtimestamp(time // SECOND, zone).utcoffset() or timedelta()
    return offset // timedelta(milliseconds=1)
