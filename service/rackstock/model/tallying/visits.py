"""Trucks' visits, which change a rack's level and are never riders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rackstock.model.logs import (
    NOT_DEMAND,
    OPEN,
    READING,
    UNKNOWN,
    Events,
    Readings,
    by_time,
    make_events,
    make_readings,
)
from rackstock.model.tallying.events import net_between
from rackstock.model.tallying.stream import ENTRY, Entries, Entry, merge_entries
from rackstock.model.units import DROPOFF, MINUTE, PICKUP, Ints

# A crew notes a visit as it arrives or once it has left, so the time may be off by this much.
_NOTED_WITHIN = 15 * MINUTE


class Visited(NamedTuple):
    """A timeline that takes in the visits."""

    readings: Readings
    """With one for each count that a crew took."""
    moves: Events
    """For the other visits, a staff move for each bike."""


def merge_visits(sources: Sequence[Entries]) -> Entries:
    """Each visit once, from sources that may repeat each other; the first to have it times it.

    Two are the same visit if they are near in time and agree in all that both give.
    """
    sources = [source for source in sources if len(source)]
    if len(sources) <= 1:
        return merge_entries(sources)
    kept = sources[0].copy()
    for source in sources[1:]:
        free, new = np.ones(len(kept), bool), []
        for visit in map(Entry._make, source.tolist()):
            apart = np.abs(kept["time"] - visit.time)
            same = free & (apart <= _NOTED_WITHIN)
            for name, absent in (("move", 0), ("bikes", UNKNOWN)):
                if (value := getattr(visit, name)) != absent:
                    same &= (kept[name] == value) | (kept[name] == absent)
            if not same.any():
                new.append(visit)
                continue
            at = np.flatnonzero(same)[apart[same].argmin()]
            free[at] = False
            kept["move"][at] = kept["move"][at] or visit.move
            kept["bikes"][at] = max(kept["bikes"][at], visit.bikes)
        kept = np.concatenate([kept, np.array(new, ENTRY)], dtype=ENTRY)
    return by_time(kept)


def add_visits(readings: Readings, events: Events, visits: Entries, hold_until: Ints) -> Visited:
    """Put visits into a timeline.

    Args:
        readings: From `cadence.merge_readings`.
        events: The riders on record, by time.
        visits: By time.
        hold_until: For each visit, how long its count holds if no reading did as it came.
    """
    time = _times_by_the_log(readings, events, visits)
    is_count = (visits["bikes"] != UNKNOWN) & (time == visits["time"])
    bikes = np.abs(visits["move"]) * ~is_count
    kind = np.where(visits["move"] > 0, DROPOFF, PICKUP) | NOT_DEMAND
    moves = by_time(make_events(time.repeat(bikes), kind.repeat(bikes)))
    return Visited(_with_counts(readings, visits[is_count], hold_until[is_count]), moves)


def _times_by_the_log(readings: Readings, events: Events, visits: Entries) -> Ints:
    """Each visit's own time, unless the log plainly shows its move a little sooner or later."""
    time = visits["time"].copy()
    if len(readings) < 2:
        return time
    ends = readings["time"][1:]
    change = np.diff(readings["bikes"].astype(np.int64)) - net_between(events, readings["time"])
    known = np.minimum(readings["bikes"][:-1], readings["bikes"][1:]) != UNKNOWN
    for index in np.flatnonzero(visits["move"]):
        at, move = time[index], int(visits["move"][index])
        first, own, stop = ends.searchsorted((at - _NOTED_WITHIN, at, at + _NOTED_WITHIN))
        near = np.arange(first, min(max(stop, own + 1), len(ends)))
        miss = np.abs(change[near] - move)
        shown = known[near] & (2 * miss <= abs(move))
        if shown.any() and own not in near[shown]:
            gap = near[shown][miss[shown].argmin()]
            time[index] = ends[gap]
            change[gap] -= move
    return time


def _with_counts(readings: Readings, visits: Entries, hold_until: Ints) -> Readings:
    counts = make_readings(visits["time"], visits["bikes"], UNKNOWN, OPEN)
    counts["until"], counts["lag"] = hold_until, MINUTE
    follows = np.zeros(len(counts), bool)
    if len(readings):
        before = readings.take(readings["time"].searchsorted(counts["time"], side="right") - 1)
        follows = (before["time"] <= counts["time"]) & (counts["time"] < before["until"])
        follows &= before["bikes"] != UNKNOWN
        free = np.maximum(before["bikes"] + before["docks"] - counts["bikes"], 0)
        before["docks"] = np.where(before["docks"] == UNKNOWN, UNKNOWN, free)
        before["time"], before["bikes"] = counts["time"], counts["bikes"]
        counts[follows] = before[follows]
    holds = counts["until"] > counts["time"]
    counts, follows = counts[holds], follows[holds]

    merged = np.concatenate([counts, readings], dtype=READING)
    order = merged["time"].argsort(kind="stable")
    merged = merged.take(order)
    # What held before a count ends as the count comes, so that the jump is neither riders nor
    # unexplained. A count that follows on from no reading says as little of the next one.
    ends = (order[1:] < len(counts)) | np.isin(order[:-1], np.flatnonzero(~follows))
    until = merged["until"][:-1]
    until[ends] = np.minimum(until, merged["time"][1:])[ends]
    return merged
