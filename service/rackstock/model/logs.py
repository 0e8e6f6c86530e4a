"""A rack's events and readings, as arrays sorted by time, and spans of time.

Times are milliseconds since 1970 in UTC.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rackstock.model.units import DROPOFF, Ints, Mask

# An event's `kind` is PICKUP or DROPOFF, with these flags beside it.
NOT_DEMAND = 2
"""A staff move or a false start: it changes the level, but is not demand."""
ROUNDED = 4
"""Its time is only known to the hour: it is demand, but does not change the level."""
STREAMED = 8
"""It was sent as an event. This flag is never stored."""

# `trip` is a hash of the trip's id, or 0. `other_end` is a hash of its duration and far rack.
EVENT = np.dtype([("time", "i8"), ("kind", "u1"), ("trip", "u4"), ("other_end", "u4")])
Events = NDArray[np.void]

# Bits of a reading's `flags`.
RENTING, RETURNING = 1, 2
OPEN = RENTING | RETURNING
UNKNOWN = -1
"""As `bikes`, the rack's state is not known. As `docks`, the count was not given."""

# A reading is valid from `time` to `until`. A change that it shows came at most `lag` before it.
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
    """Return events with no trip details, in the order given."""
    events = np.zeros(np.size(time), EVENT)
    events["time"], events["kind"] = time, kind
    return events


def make_readings(
    time: ArrayLike, bikes: ArrayLike, docks: ArrayLike = UNKNOWN, flags: ArrayLike = OPEN
) -> Readings:
    """Return readings in the order given. `merge_readings` fills in how long each is valid."""
    readings = np.zeros(np.size(time), READING)
    readings["time"], readings["bikes"] = time, bikes
    readings["docks"], readings["flags"] = docks, flags
    return readings


def by_time(rows: NDArray[np.void]) -> NDArray[np.void]:
    """Sort events or readings by time. Those of one instant keep their order."""
    return rows.take(np.argsort(rows["time"], kind="stable"))


def merge_by_time(parts: Sequence[Events]) -> Events:
    """Join several sorted arrays of events into one sorted array."""
    parts = [part for part in parts if len(part)]
    if len(parts) <= 1:
        return parts[0] if parts else np.zeros(0, EVENT)
    return by_time(np.concatenate(parts, dtype=EVENT))


class Changes(NamedTuple):
    """Changes in the number of bikes at a rack, sorted by time."""

    time: Ints
    bikes: Ints
    """The bikes added at each time; negative if they were removed."""

    def between(self, start: int, end: int) -> "Changes":
        """Return the changes from `start` up to, but not including, `end`."""
        rows = slice(*self.time.searchsorted((start, end)))
        return Changes(self.time[rows], self.bikes[rows])

    def merge(self, other: "Changes") -> "Changes":
        """Return these changes and some others, which need not be sorted, in order of time."""
        time, bikes = (np.concatenate(pair) for pair in zip(self, other, strict=True))
        order = time.argsort(kind="stable")
        return Changes(time[order], bikes[order])

    def net_between(self, times: Ints) -> Ints:
        """Return the net change after each of some sorted instants, up to and at the next.

        >>> Changes(np.array([5, 10, 15]), np.array([1, 1, -1])).net_between(np.array([0, 10, 20]))
        array([ 2, -1])
        """
        return np.diff(np.append(0, self.bikes.cumsum())[self.time.searchsorted(times, "right")])


NO_CHANGES = Changes(np.zeros(0, np.int64), np.zeros(0, np.int64))


def changes_of(events: Events) -> Changes:
    """Return the changes that events make: one bike more for a dropoff, one less for a pickup."""
    return Changes(events["time"], np.where(events["kind"] & DROPOFF, 1, -1))


@dataclass(frozen=True)
class Span:
    """From `start` up to, but not including, `end`."""

    start: int
    end: int


def union(spans: Iterable[Span]) -> list[Span]:
    """Return the time that lies in any of the spans, as sorted spans that do not touch."""
    joined: list[Span] = []
    for span in sorted(spans, key=attrgetter("start")):
        if joined and span.start <= joined[-1].end:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        elif span.start < span.end:
            joined.append(span)
    return joined


def subtract(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    """Return the parts of the spans that lie in none of the holes. Both lists must be sorted.

    >>> subtract([Span(0, 10)], [Span(2, 4), Span(8, 12)])
    [Span(start=0, end=2), Span(start=4, end=8)]
    """
    left = []
    for span in spans:
        start = span.start
        for hole in holes:
            if hole.end > start and hole.start < span.end:
                left.append(Span(start, hole.start))
                start = hole.end
        left.append(Span(start, span.end))
    return [span for span in left if span.start < span.end]


def within(spans: Sequence[Span], times: Ints) -> Mask:
    """Mark the instants that lie in one of some sorted spans that do not overlap.

    >>> within([Span(10, 20)], np.array([9, 10, 19, 20])).tolist()
    [False, True, True, False]
    """
    edges = np.array([edge for span in spans for edge in (span.start, span.end)], np.int64)
    return (edges.searchsorted(times, side="right") & 1).astype(bool)


def rows_within(rows: NDArray[np.void], span: Span) -> NDArray[np.void]:
    """Return the events, readings or entries within a span. They must be sorted by time."""
    return rows[slice(*rows["time"].searchsorted((span.start, span.end)))]
