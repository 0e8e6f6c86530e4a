"""Settle what happened at a rack from overlapping files, rounded times or readings alone."""

from collections.abc import Sequence

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.logs import (
    EVENT,
    RENTING,
    RETURNING,
    ROUNDED,
    UNKNOWN,
    Events,
    Readings,
    by_time,
    make_events,
)
from rackstock.model.units import DROPOFF, HOUR, MINUTE, PICKUP, SECOND, Ints, Mask

# A change of more than this many bikes, plus the root of the minutes it took, is a truck.
_TRUCK_BIKES = 4
# Some operators number each file's trips from 1 again, so an id only counts this near in time.
SAME_TRIP_WITHIN = 6 * HOUR


def merge_events(files: Sequence[Events]) -> Events:
    """Each trip once, from files (oldest first) that may overlap.

    >>> january, both_months = make_events([10], PICKUP), make_events([10, 5000], PICKUP)
    >>> merge_events([january, both_months])["time"].tolist()
    [10, 5000]
    """
    if len(files) <= 1:
        return files[0] if files else np.zeros(0, EVENT)
    return by_time(np.concatenate(files, dtype=EVENT)[distinct(files)])


def distinct(files: Sequence[Events]) -> Mask:
    """Which of the files' events, end to end, are not repeated by a later file.

    A trip is known by its id where both files give one, and otherwise by its times and racks.
    Twins within one file are two riders, so a file may add as many as it has more of.
    """
    events = np.concatenate(files, dtype=EVENT)
    file = np.repeat(np.arange(len(files)), [len(part) for part in files])
    side = (events["kind"] & DROPOFF).astype(np.int64)
    trip, time = events["trip"].astype(np.int64), events["time"]
    has_id = trip > 0
    keep = np.ones(len(events), bool)

    # Of the events that share an id, a side and roughly a time, the newest file's stand.
    named = np.flatnonzero(has_id)
    named = named[np.lexsort((time[named], trip[named] * 2 + side[named]))]
    new_trip = np.diff(trip[named] * 2 + side[named], prepend=-1) != 0
    new_trip |= np.diff(time[named], prepend=0) > SAME_TRIP_WITHIN
    group = new_trip.cumsum()
    newest = np.zeros(len(named) + 1, np.int64)
    np.maximum.at(newest, group, file[named])
    keep[named] = file[named] == newest[group]

    if not has_id.all():
        rows = np.flatnonzero(keep)
        content = events["other_end"][rows].astype(np.int64) * 2 + side[rows]
        second = time[rows] // SECOND
        # Trips with ids are distinct by now: they go first, as if from a single file.
        source = np.where(has_id[rows], len(files), file[rows])
        order = np.lexsort((-source, content, second))
        new_twin = np.diff(second[order], prepend=-1) != 0
        new_twin |= np.diff(content[order], prepend=-1) != 0
        beyond = np.empty(len(order), bool)
        _mark_beyond_earlier_runs(new_twin, source[order], beyond)
        keep[rows[order]] = beyond
    return keep


def already_held(new: Events, earlier: Sequence[Events]) -> Mask:
    """Which of a new file's events add nothing to those of the `earlier` files."""
    keep = distinct([new, *earlier])
    held = ~keep[: len(new)]
    # An event with an id takes the place of its twin without one, whichever file came first.
    displaced = np.concatenate(earlier, dtype=EVENT)[distinct(earlier) & ~keep[len(new) :]]
    if len(displaced):
        rows = np.flatnonzero(~held & (new["trip"] > 0))
        nameless = new[rows]
        nameless["trip"] = 0
        held[rows] = ~distinct([nameless, displaced])[: len(rows)]
    return held


@in_place
def _mark_beyond_earlier_runs(new_group: Mask, source: Ints, keep: Mask) -> None:
    """Within each group, keep a source's nth member only if no source before it had n."""
    most = run = 0
    for index in range(len(source)):
        if new_group[index]:
            most = run = 0
        elif source[index] != source[index - 1]:
            run = 0
        run += 1
        keep[index] = run > most
        most = max(most, run)


def net_between(events: Events, times: Ints) -> Ints:
    """The bikes that events add after each of some sorted instants, up to and at the next.

    >>> net_between(make_events([5, 10, 15], [DROPOFF, DROPOFF, PICKUP]), np.array([0, 10, 20]))
    array([ 2, -1])
    """
    steps = np.where(events["kind"] & DROPOFF, 1, -1)
    return np.diff(np.append(0, steps.cumsum())[events["time"].searchsorted(times, "right")])


def infer_events(readings: Readings, moves: Events | None = None) -> Events:
    """The fewest riders that explain the changes between readings, less truck-sized jumps.

    `readings` come from `cadence.merge_readings`. The riders of each change are spaced evenly
    over the time in which it can have come. A change across an outage, or while the rack was
    closed to it, gives none. Nor does as much of it as trucks' `moves` explain.
    """
    before, after = readings[:-1], readings[1:]
    change = after["bikes"].astype(np.int64) - before["bikes"]
    if moves is not None:
        left = change - net_between(moves, readings["time"])
        change = np.where(np.abs(left) < np.abs(change), left, change)
    window = np.minimum(after["time"] - before["time"], after["lag"])
    by_riders = (
        (before["until"] > after["time"])
        & (np.minimum(before["bikes"], after["bikes"]) != UNKNOWN)
        & (before["flags"] & after["flags"] & np.where(change > 0, RETURNING, RENTING) > 0)
        & (np.abs(change) <= _TRUCK_BIKES + np.sqrt(window / MINUTE))
    )
    riders = np.abs(change) * by_riders
    gap = np.arange(len(riders)).repeat(riders)
    still_to_come = riders.cumsum()[gap] - np.arange(len(gap))
    time = after["time"][gap] - window[gap] * still_to_come // (riders[gap] + 1)
    return make_events(time, np.where(change[gap] > 0, DROPOFF, PICKUP))


def spread_rounded(events: Events, readings: Readings) -> Events:
    """Spread events known only to the hour over the minutes in which the rack could serve them.

    With no `readings` that is the whole hour. If none is rounded, this returns `events` itself.

    >>> from rackstock.model.logs import READING
    >>> two = make_events([0, 0], PICKUP | ROUNDED)
    >>> (spread_rounded(two, np.zeros(0, READING))["time"] / MINUTE).tolist()
    [15.5, 45.5]
    """
    rounded = np.flatnonzero(events["kind"] & ROUNDED)
    if not len(rounded):
        return events
    side = events["kind"][rounded] & DROPOFF
    keys, group, sizes = np.unique(
        events["time"][rounded] * 2 + side, return_inverse=True, return_counts=True
    )
    minutes = keys[:, None] // 2 + np.arange(MINUTE // 2, HOUR, MINUTE)
    able = np.ones(minutes.shape, bool)
    if len(readings):
        latest = np.searchsorted(readings["time"], minutes, side="right") - 1
        stock = np.where(keys[:, None] % 2, readings["docks"][latest], readings["bikes"][latest])
        able = (stock != 0) | (latest < 0)
        able[~able.any(axis=1)] = True

    # The nth of an hour's k events takes the middle of the nth of k equal runs of able minutes.
    order = np.argsort(group, kind="stable")
    group = group[order]
    rank = np.arange(len(group)) - (sizes.cumsum() - sizes)[group]
    choices = able.sum(axis=1)
    pick = (2 * rank + 1) * choices[group] // (2 * sizes[group])
    spread = events.copy()
    spread["time"][rounded[order]] = minutes[able][(choices.cumsum() - choices)[group] + pick]
    return by_time(spread)
