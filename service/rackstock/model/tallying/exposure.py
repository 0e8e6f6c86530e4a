"""Reconstruct a rack's level over time, and total its riders and exposure in each bin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import (
    NO_CHANGES,
    NOT_DEMAND,
    RENTING,
    RETURNING,
    ROUNDED,
    UNKNOWN,
    Changes,
    Events,
    Readings,
    by_time,
    make_events,
    make_readings,
)
from rackstock.model.units import DAY, DROPOFF, HOUR, MINUTE, PICKUP, Floats, Ints

# Columns of the totals. The first four are pairs: add PICKUP or DROPOFF. Times are milliseconds.
RECORDED = 0
"""Every rider."""
WATCHED = 2
"""Riders while the rack's state was known and it was open."""
EXPOSED = 4
"""Time in which a rider would have been served."""
CENSORED = 6
"""Time open but empty (for pickups) or full (for dropoffs)."""
KNOWN = 8
"""Time in which a reading is valid."""
CLOSED = 9
"""Time known to be neither renting nor taking returns."""
ELAPSED = 10
"""All time."""
UNEXPLAINED = 11
"""Bikes that came or went between readings without a recorded event."""
COLUMNS = 12

# Trip clocks and log clocks differ a little: a mismatch that is reversed this soon is ignored.
_CLOCK_SLACK = 5 * MINUTE
_LONG_AGO = -(2**60)


class DayTally(NamedTuple):
    """One day at one rack. Each array has shape (2, bins)."""

    counts: Floats
    """Riders served."""
    exposure: Floats
    """Hours in which an attempt would have been served."""
    censored: Floats
    """Hours empty, and hours full."""


def add_exposure(
    events: Events,
    readings: Readings,
    edges: Ints,
    slots: Ints,
    totals: Floats,
    capacity: int,
    overflow: bool,
    moves: Changes = NO_CHANGES,
) -> tuple[Ints, Ints]:
    """Reconstruct a rack's level, and add its riders and time in each state to `totals`.

    Between readings the events move the level. A reading that disagrees resets the level.

    Args:
        events: By time.
        readings: By time, with `until` filled in.
        edges: Piece i runs from edges[i] to edges[i + 1].
        slots: The row of `totals` that each piece adds to; negative for none.
        totals: Shape (rows, COLUMNS). It is added to.
        capacity: The rack's size, used where a reading gives no free docks.
        overflow: Whether the rack takes returns when its docks are full.
        moves: The bikes that trucks added or removed.

    Returns:
        The level as each piece begins, and the level as it ends; UNKNOWN where no reading is
        valid.
    """
    opening = np.full(len(slots), UNKNOWN)
    closing = np.full(len(slots), UNKNOWN)
    _walk(events, *moves, readings, edges, slots, totals, capacity, overflow, opening, closing)
    return opening, closing


@in_place
def _walk(
    events: Events,
    move_times: Ints,
    move_bikes: Ints,
    readings: Readings,
    edges: Ints,
    slots: Ints,
    totals: Floats,
    capacity: int,
    overflow: bool,
    opening: Ints,
    closing: Ints,
) -> None:
    level = size = flags = mismatch = mismatch_slot = 0
    known_until = mismatch_time = _LONG_AGO
    event = move = reading = 0
    piece = -1
    now = edges[0]
    if len(readings):
        now = min(now, readings[0]["time"])
    while event < len(events) and events[event]["time"] < now:
        event += 1
    while move < len(move_times) and move_times[move] < now:
        move += 1

    while now < edges[-1]:
        begins = now == edges[piece + 1]
        piece += begins
        slot = slots[piece] if piece >= 0 else -1
        known = now < known_until

        first_event, net = event, 0
        while event < len(events) and events[event]["time"] == now:
            kind = events[event]["kind"]
            if not kind & ROUNDED:
                net += 1 if kind & DROPOFF else -1
            event += 1
        while move < len(move_times) and move_times[move] == now:
            net += move_bikes[move]
            move += 1

        while reading < len(readings) and readings[reading]["time"] == now:
            seen = readings[reading]
            reading += 1
            # A reading that shares an instant with events shows the level after them, unless it
            # is the first reading or still shows the level before.
            if known and seen["bikes"] not in (level, UNKNOWN):
                if now - mismatch_time > _CLOCK_SLACK:
                    totals[mismatch_slot, UNEXPLAINED] += abs(mismatch)
                    mismatch, mismatch_time, mismatch_slot = 0, now, max(slot, 0)
                mismatch += (seen["bikes"] - level - net) * (slot >= 0)
                net = 0
            level, flags, known_until = seen["bikes"], seen["flags"], seen["until"]
            size = level + seen["docks"] if seen["docks"] != UNKNOWN else max(capacity, level)
            if size == 0 and not overflow:
                flags = 0
            if level == UNKNOWN:
                known_until = now
            known = now < known_until
        if begins and known:
            opening[piece] = level
        level = max(level + net, 0) if overflow else min(max(level + net, 0), size)

        after = edges[piece + 1]
        if event < len(events):
            after = min(after, events[event]["time"])
        if move < len(move_times):
            after = min(after, move_times[move])
        if reading < len(readings):
            after = min(after, readings[reading]["time"])
        if known:
            after = min(after, known_until)

        if slot >= 0:
            row, length = totals[slot], after - now
            row[ELAPSED] += length
            for index in range(first_event, event):
                kind = events[index]["kind"]
                if not kind & NOT_DEMAND:
                    side = kind & DROPOFF
                    row[RECORDED + side] += 1
                    if known and flags & (RETURNING if side else RENTING):
                        row[WATCHED + side] += 1
            if known:
                full = level >= size and not overflow
                row[KNOWN] += length
                closing[piece] = level
                if flags & RENTING:
                    row[(CENSORED if level == 0 else EXPOSED) + PICKUP] += length
                if flags & RETURNING:
                    row[(CENSORED if full else EXPOSED) + DROPOFF] += length
                if not flags:
                    row[CLOSED] += length
        now = after

    totals[mismatch_slot, UNEXPLAINED] += abs(mismatch)


def tally_day(
    capacity: int,
    start_level: int,
    pickup_hours: Sequence[float] | Floats,
    dropoff_hours: Sequence[float] | Floats,
    bin_minutes: int,
    overflow: bool = False,
) -> DayTally:
    """Return the counts and exposure of a 24-hour day, from its start level and riders served.

    Times are hours since the day began. A rack whose one bike leaves at 06:00 can serve
    pickups for six hours of the morning and none of the afternoon:

    >>> tally_day(10, 1, [6.0], [], bin_minutes=720).exposure[PICKUP].tolist()
    [6.0, 0.0]
    """
    hours = np.concatenate([pickup_hours, dropoff_hours])
    events = make_events(np.minimum(np.rint(hours * HOUR), DAY - 1), PICKUP)
    events["kind"][len(pickup_hours) :] = DROPOFF
    start = make_readings([0], start_level)
    start["until"] = DAY
    bins = MINUTES_PER_DAY // bin_minutes
    edges = np.arange(bins + 1) * bin_minutes * MINUTE
    rows = np.zeros((bins, COLUMNS))
    add_exposure(
        by_time(events), start, edges, np.arange(bins), rows, int(capacity), bool(overflow)
    )
    totals = rows.T
    return DayTally(
        totals[WATCHED : WATCHED + 2].copy(),
        np.ascontiguousarray(totals[EXPOSED : EXPOSED + 2]) / HOUR,
        np.ascontiguousarray(totals[CENSORED : CENSORED + 2]) / HOUR,
    )
