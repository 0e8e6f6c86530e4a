"""A rack's raw record: events and readings, as arrays sorted by time.

Times are milliseconds since 1970 in UTC.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

# An event's `kind` is PICKUP or DROPOFF, with these flags beside it.
NOT_DEMAND = 2
"""A staff move or a false start: it changes the level, and is no rider."""
ROUNDED = 4
"""Its time is only known to the hour: it is a rider, and cannot say when the level changed."""

# `trip` is a hash of the trip's id, or 0. `other_end` is a hash of its duration and far rack.
EVENT = np.dtype([("time", "i8"), ("kind", "u1"), ("trip", "u4"), ("other_end", "u4")])
Events = NDArray[np.void]

# Bits of a reading's `flags`.
RENTING, RETURNING = 1, 2
OPEN = RENTING | RETURNING
UNKNOWN = -1
"""As `bikes`, the rack's state is not known. As `docks`, the count was not given."""

# A reading holds from `time` to `until`. `lag` is how long before it a change may have come.
READING = np.dtype(
    [
        ("time", "i8"),
        ("bikes", "i2"),
        ("docks", "i2"),
        ("flags", "u1"),
        ("until", "i8"),
        ("lag", "i8"),
    ]
)
Readings = NDArray[np.void]


def make_events(time: ArrayLike, kind: ArrayLike) -> Events:
    """Events with no trip details, in the order given."""
    events = np.zeros(np.size(time), EVENT)
    events["time"], events["kind"] = time, kind
    return events


def make_readings(
    time: ArrayLike, bikes: ArrayLike, docks: ArrayLike = UNKNOWN, flags: ArrayLike = OPEN
) -> Readings:
    """Readings in the order given. `merge_readings` works out how long each one holds."""
    readings = np.zeros(np.size(time), READING)
    readings["time"], readings["bikes"] = time, bikes
    readings["docks"], readings["flags"] = docks, flags
    return readings


def by_time(rows: NDArray[np.void]) -> NDArray[np.void]:
    """Events or readings sorted by time; those of one instant keep their order."""
    return rows.take(np.argsort(rows["time"], kind="stable"))


@dataclass(frozen=True)
class Span:
    """From `start` up to, but not including, `end`."""

    start: int
    end: int
