"""Follow a rack's level through its events and readings, and measure what it could see."""

from collections.abc import Sequence

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import (
    NOT_DEMAND,
    RENTING,
    RETURNING,
    ROUNDED,
    UNKNOWN,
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
CENSORED = 6
KNOWN = 8
CLOSED = 9
ELAPSED = 10
UNEXPLAINED = 11
"""Bikes that came or went between readings with no event to show for it."""
COLUMNS = 12

# Trip clocks and log clocks differ a little: a mismatch undone this soon is no unexplained move.
_CLOCK_SLACK = 5 * MINUTE
_LONG_AGO = -(2**60)


@compiled
def follow(
    events: Events,
    readings: Readings,
    edges: Ints,
    slots: Ints,
    totals: Floats,
    capacity: int,
    overflow: bool,
) -> tuple[Ints, Ints]:
    """Walk the rack from reading to reading, and total what happened in each piece of time.

    Piece i runs from edges[i] to edges[i + 1] and adds to row slots[i] of `totals`, unless that is
    negative. Returns the level as each piece begins and the level as it ends (or UNKNOWN).
    """
    opening = np.full(len(slots), UNKNOWN)
    closing = np.full(len(slots), UNKNOWN)
    level = size = flags = mismatch = mismatch_slot = 0
    known_until = mismatch_time = _LONG_AGO
    event = reading = 0
    piece = -1
    now = edges[0]
    if len(readings):
        now = min(now, readings[0]["time"])
    while event < len(events) and events[event]["time"] < now:
        event += 1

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

        while reading < len(readings) and readings[reading]["time"] == now:
            seen = readings[reading]
            reading += 1
            # A reading that shares an instant with events shows the level after them, unless it
            # is the first we have or plainly still shows the level before.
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
    return opening, closing


def tally_day(
    capacity: int,
    start_level: int,
    pickup_hours: Sequence[float] | Floats,
    dropoff_hours: Sequence[float] | Floats,
    bin_minutes: int,
    overflow: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """Counts, exposure hours and censored hours of a plain 24-hour day, each of shape (2, bins).

    Times are hours since the day began, and are those of riders served.
    """
    hours = np.concatenate([pickup_hours, dropoff_hours])
    events = make_events(np.minimum(np.rint(hours * HOUR), DAY - 1), PICKUP)
    events["kind"][len(pickup_hours) :] = DROPOFF
    start = make_readings([0], start_level)
    start["until"] = DAY
    bins = MINUTES_PER_DAY // bin_minutes
    edges = np.arange(bins + 1) * bin_minutes * MINUTE
    rows = np.zeros((bins, COLUMNS))
    follow(by_time(events), start, edges, np.arange(bins), rows, int(capacity), bool(overflow))
    totals = rows.T
    return (
        totals[WATCHED : WATCHED + 2].copy(),
        np.ascontiguousarray(totals[EXPOSED : EXPOSED + 2]) / HOUR,
        np.ascontiguousarray(totals[CENSORED : CENSORED + 2]) / HOUR,
    )
