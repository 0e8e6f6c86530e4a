"""Trucks' visits, which change a rack's level and are never demand."""

from collections.abc import Sequence

import numpy as np

from rackstock.model.logs import ROUNDED, UNKNOWN, Events, Readings, by_time, changes_of
from rackstock.model.reconciliation.entries import ENTRY, NO_ENTRIES, Entries, Entry
from rackstock.model.units import DAY, MINUTE, Ints

VISIT_TIME_ERROR = 15 * MINUTE
"""A crew notes a visit as it arrives or after it has left, so the time may be off by this much."""
# Only this many visits on each side are compared with one, which bounds the work for absurd input.
_MAX_COMPARED = 50


def merge_visits(sources: Sequence[Entries]) -> Entries:
    """Return each visit once, by time. The first source that has a visit gives its time.

    Visits from two sources are the same if they are within `VISIT_TIME_ERROR` and agree in every
    field that both give. Two visits from one source are always two visits.
    """
    sources = [source for source in sources if len(source)]
    if len(sources) <= 1:
        return by_time(sources[0]) if sources else NO_ENTRIES
    kept = by_time(sources[0])
    for source in sources[1:]:
        free, new = np.ones(len(kept), bool), []
        positions = np.ascontiguousarray(kept["time"]).searchsorted(source["time"]).tolist()
        for visit, position in zip(map(Entry._make, source.tolist()), positions, strict=True):
            rows = slice(max(position - _MAX_COMPARED, 0), position + _MAX_COMPARED)
            near = kept[rows]
            apart = np.abs(near["time"] - visit.time)
            same = free[rows] & (apart <= VISIT_TIME_ERROR)
            for name, absent in (("move", 0), ("bikes", UNKNOWN)):
                if (value := getattr(visit, name)) != absent:
                    same &= (near[name] == value) | (near[name] == absent)
            if not same.any():
                new.append(visit)
                continue
            at = rows.start + np.flatnonzero(same)[apart[same].argmin()]
            free[at] = False
            kept["move"][at] = kept["move"][at] or visit.move
            kept["bikes"][at] = max(kept["bikes"][at], visit.bikes)
        kept = by_time(np.concatenate([kept, np.array(new, ENTRY)], dtype=ENTRY))
    return kept


def time_moves(visits: Entries, readings: Readings, riders: Events) -> Ints:
    """Return the time at which each visit's bikes were moved.

    That is the reported time, unless the readings around it show no such change and another
    reading within `VISIT_TIME_ERROR` does. Then it is the time of that reading, so that the move
    is not added to a count that already includes it.
    """
    time = visits["time"].copy()
    if len(readings) < 2:
        return time
    times, moves = np.ascontiguousarray(readings["time"]), visits["move"].astype(np.int64)
    ends = times[1:]
    known = np.minimum(readings["bikes"][:-1], readings["bikes"][1:]) != UNKNOWN
    # The change between two readings that are days apart says nothing about one visit.
    known &= np.diff(times) <= DAY
    # For each interval between two readings: the change that riders and visits leave unexplained.
    residual = np.diff(readings["bikes"].astype(np.int64))
    residual -= changes_of(riders[riders["kind"] & ROUNDED == 0]).net_between(times)
    own = times.searchsorted(time) - 1
    inside = (own >= 0) & (own < len(ends))
    np.subtract.at(residual, own[inside], moves[inside])

    for index in np.flatnonzero(moves):
        at, move, interval = time[index], moves[index], own[index]
        if inside[index] and known[interval] and 2 * abs(residual[interval]) <= abs(move):
            continue
        first, stop = ends.searchsorted((at - VISIT_TIME_ERROR, at + VISIT_TIME_ERROR))
        near = np.arange(first, stop)
        error = np.abs(residual[near] - move)
        shows = known[near] & (2 * error < abs(move)) & (near != interval)
        if shows.any():
            found = near[shows][error[shows].argmin()]
            time[index] = ends[found]
            residual[found] -= move
            if inside[index]:
                residual[interval] += move
    return time
