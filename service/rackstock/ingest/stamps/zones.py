"""Wall-clock times to UTC, a column at a time."""

from bisect import bisect_left
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from rackstock.model.units import DAY, MINUTE, SECOND

Times = NDArray[np.int64]

_STEP = 360 * DAY


def to_utc(wall: Times, zone: ZoneInfo) -> tuple[Times, Times]:
    """Each time by the offset before a clock change, and by the offset after it.

    The two differ only near the change: in the repeated hour the second is later, and in the
    skipped hour it is earlier.
    """
    first, last = int(wall.min()) - 2 * DAY, int(wall.max()) + 2 * DAY
    changes = [
        change
        for step in range(first // _STEP, last // _STEP + 1)
        for change in _changes(zone, step * _STEP)
        if first < change <= last
    ]
    offsets = np.array([_offset(zone, time) for time in (first, *changes)])
    if not changes:
        utc = wall - offsets[0]
        return utc, utc
    ends = changes + np.maximum(offsets[:-1], offsets[1:])
    begins = changes + np.minimum(offsets[:-1], offsets[1:])
    return (
        wall - offsets[np.searchsorted(ends, wall, "right")],
        wall - offsets[np.searchsorted(begins, wall, "right")],
    )


@lru_cache(maxsize=1024)
def _changes(zone: ZoneInfo, start: int) -> tuple[int, ...]:
    """When the zone's offset changes, within a step from `start`."""
    days = range(start, start + _STEP, DAY)
    changing = (day for day in days if _offset(zone, day) != _offset(zone, day + DAY))
    return tuple(_change_within(zone, day) for day in changing)


def _change_within(zone: ZoneInfo, day: int) -> int:
    minutes, before = range(day, day + DAY + 1, MINUTE), _offset(zone, day)
    return minutes[bisect_left(minutes, True, key=lambda time: _offset(zone, time) != before)]


def _offset(zone: ZoneInfo, time: int) -> int:
    offset = datetime.fromtimestamp(time // SECOND, zone).utcoffset() or timedelta()
    return offset // timedelta(milliseconds=1)
