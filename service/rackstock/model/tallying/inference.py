"""Estimate the riders and times that a history does not give directly."""

import numpy as np

from rackstock.model.logs import (
    NO_CHANGES,
    RENTING,
    RETURNING,
    ROUNDED,
    UNKNOWN,
    Changes,
    Events,
    Readings,
    by_time,
    make_events,
)
from rackstock.model.units import DROPOFF, HOUR, MINUTE, PICKUP

# A change of more than this many bikes, plus the square root of the minutes it took, is a truck.
_TRUCK_BIKES = 4


def infer_events(readings: Readings, moves: Changes = NO_CHANGES) -> Events:
    """Return the fewest riders that explain the changes between readings.

    `readings` come from `cadence.merge_readings`. The riders of each change are spaced evenly
    over the time in which it can have happened. No riders are inferred across an outage, while
    the rack was closed to them, from a jump as large as a truck's, or from the part of a change
    that the trucks' known `moves` explain.
    """
    before, after = readings[:-1], readings[1:]
    change = after["bikes"].astype(np.int64) - before["bikes"]
    if len(moves.time):
        left = change - moves.net_between(readings["time"])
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

    # Split the minutes in which the rack could serve an hour's k events into k equal runs. The
    # nth event is placed in the middle of the nth run.
    order = np.argsort(group, kind="stable")
    group = group[order]
    rank = np.arange(len(group)) - (sizes.cumsum() - sizes)[group]
    choices = able.sum(axis=1)
    pick = (2 * rank + 1) * choices[group] // (2 * sizes[group])
    spread = events.copy()
    spread["time"][rounded[order]] = minutes[able][(choices.cumsum() - choices)[group] + pick]
    return by_time(spread)
