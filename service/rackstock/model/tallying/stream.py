"""What operators send as it happens, and how it joins what files and posted days say.

An entry is one such thing: a pickup, a dropoff, a reading or a truck's visit.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rackstock.model.calendar import Calendar
from rackstock.model.compiled import in_place
from rackstock.model.logs import (
    EVENT,
    NOT_DEMAND,
    ROUNDED,
    UNKNOWN,
    Events,
    Readings,
    by_time,
    make_events,
    make_readings,
)
from rackstock.model.tallying.events import SAME_TRIP_WITHIN
from rackstock.model.units import DAY, DROPOFF, HOUR, MINUTE, PICKUP, SECOND, Ints

# An entry's `kind` is PICKUP, DROPOFF or one of these. They are stored.
READ, VISIT = 2, 3


class Entry(NamedTuple):
    """One entry. Two that are equal in every field are the same one, sent twice."""

    time: int
    kind: int
    trip: int = 0
    """A hash of its id, as for a trip in a file; 0 if it has none."""
    bikes: int = UNKNOWN
    """A reading's bikes, or the count after a visit."""
    docks: int = UNKNOWN
    flags: int = 0
    """A reading's `RENTING` and `RETURNING`."""
    move: int = 0
    """The bikes that a visit added; negative if it took some away."""


ENTRY = np.dtype(list(zip(Entry._fields, ("i8", "u1", "u4", "i2", "i2", "u1", "i2"), strict=True)))
Entries = NDArray[np.void]
NO_ENTRIES: Entries = np.zeros(0, ENTRY)

# The stream's clock and the export's may differ by this much, even where neither rounds.
_CLOCK_SLACK = 5 * SECOND
_QUARTER = 15 * MINUTE
# So many different times, all on a quarter of an hour, are no chance.
_FEWEST_QUARTERS = 3


def merge_entries(parts: Sequence[Entries]) -> Entries:
    """Each entry once, by time, and in an order that does not depend on how they came.

    >>> late, early = (np.array([Entry(time, PICKUP)], ENTRY) for time in (20, 10))
    >>> merge_entries([late, early, late])["time"].tolist()
    [10, 20]
    """
    entries = np.concatenate([NO_ENTRIES, *parts], dtype=ENTRY)
    entries = entries.take(np.lexsort([entries[name] for name in reversed(Entry._fields)]))
    is_new = np.ones(len(entries), bool)
    is_new[1:] = entries[1:] != entries[:-1]
    return entries[is_new]


def riders_of(entries: Entries) -> Events:
    """The pickups and dropoffs among some entries."""
    riders = entries[entries["kind"] <= DROPOFF]
    events = make_events(riders["time"], riders["kind"])
    events["trip"] = riders["trip"]
    return events


def readings_by_day(entries: Entries, calendar: Calendar) -> dict[int, Readings]:
    """The readings among some entries, by their service day."""
    read = entries[entries["kind"] == READ]
    if not len(read):
        return {}
    readings = make_readings(read["time"], read["bikes"], read["docks"], read["flags"])
    days = calendar.days_of(readings["time"])
    cuts = np.flatnonzero(np.diff(days, prepend=0, append=0))
    return {int(days[start]): readings[start:stop] for start, stop in pairwise(cuts)}


def join_riders(streamed: Events, filed: Events, posted: Events) -> Events:
    """Each rider once, by time, from the stream and from records that may repeat it.

    A streamed rider is the same as a recorded one with the same id or, failing that, as one
    whose time could be the streamed time, rounded. The streamed time stands, being the finer,
    but only an export knows that a trip was a staff move or a false start.

    >>> live = make_events([70 * SECOND, 80 * SECOND], PICKUP)
    >>> export = make_events([MINUTE, 9 * MINUTE], PICKUP)
    >>> (join_riders(live, export, export[:0])["time"] // SECOND).tolist()
    [70, 80, 540]
    """
    recorded = np.concatenate([filed, posted], dtype=EVENT)
    slack = np.concatenate([_rounding(filed, _QUARTER), _rounding(posted, MINUTE)])
    order = recorded["time"].argsort(kind="stable")
    recorded, slack = recorded.take(order), slack[order]
    twin = _twins_by_id(streamed, recorded)

    # Where ids match, both sides number trips alike, so two ids that differ are two riders.
    by_id_days = streamed["time"][twin >= 0] // DAY
    own_id, their_id = (
        (events["trip"] > 0) & np.isin(events["time"] // DAY, by_id_days)
        for events in (streamed, recorded)
    )
    for side in (PICKUP, DROPOFF):
        for own, their in ((~own_id, True), (own_id, ~their_id)):
            free = (recorded["kind"] & DROPOFF == side) & their
            free[twin[twin >= 0]] = False
            rows = np.flatnonzero((streamed["kind"] == side) & (twin < 0) & own)
            others = np.flatnonzero(free)
            if len(rows) and len(others):
                found = np.full(len(rows), -1)
                _pair(streamed["time"][rows], recorded["time"][others], slack[others], found)
                twin[rows[found >= 0]] = others[found[found >= 0]]

    joined = streamed.copy()
    joined["kind"][twin >= 0] |= recorded["kind"][twin[twin >= 0]] & NOT_DEMAND
    return by_time(np.concatenate([joined, np.delete(recorded, twin[twin >= 0])], dtype=EVENT))


def _rounding(events: Events, coarsest: int) -> Ints:
    """How far each recorded time may be from the true one, to judge by how round the times are.

    Times that are only known to the hour are marked; otherwise no more than `coarsest` is assumed.
    """
    time, exact = events["time"], events["kind"] & ROUNDED == 0
    slack = np.where(exact, np.where(time % MINUTE, _CLOCK_SLACK, MINUTE), HOUR)
    distinct = np.unique(time[exact])
    if len(distinct) >= _FEWEST_QUARTERS and not (distinct % _QUARTER).any():
        slack[exact] = coarsest
    return slack


def _twins_by_id(streamed: Events, recorded: Events) -> Ints:
    """For each streamed rider, the position of a recorded one with its id and side, or -1."""
    twin = np.full(len(streamed), -1)
    both = np.concatenate([streamed, recorded], dtype=EVENT)
    key, time = both["trip"].astype(np.int64) * 2 + (both["kind"] & DROPOFF), both["time"]
    named = np.flatnonzero(both["trip"])
    named = named[np.lexsort((time[named], key[named]))]
    own, their = np.sort([named[:-1], named[1:]], axis=0)
    apart = np.abs(time[own] - time[their])
    pairs = np.flatnonzero(
        (own < len(streamed))
        & (their >= len(streamed))
        & (key[own] == key[their])
        & (apart <= SAME_TRIP_WITHIN)
    )
    # An id that is used again, such as a bike's, gives several pairs: the nearest stands.
    pairs = pairs[apart[pairs].argsort(kind="stable")]
    for positions in (own, their):
        pairs = pairs[np.sort(np.unique(positions[pairs], return_index=True)[1])]
    twin[own[pairs]] = their[pairs] - len(streamed)
    return twin


@in_place
def _pair(times: Ints, others: Ints, slack: Ints, found: Ints) -> None:
    """Give each of `times` the earliest free one of `others` that is within its own slack.

    Both are sorted, so this pairs as many as can be. Positions are written to `found`.
    """
    other = 0
    for index in range(len(times)):
        while other < len(others) and others[other] + slack[other] <= times[index]:
            other += 1
        if other < len(others) and others[other] - slack[other] < times[index]:
            found[index] = other
            other += 1
