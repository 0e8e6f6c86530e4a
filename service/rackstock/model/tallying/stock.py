"""What a rack holds now: its newest count, moved on by what has happened since."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.logs import ROUNDED, UNKNOWN, Readings
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.stream import READ, VISIT, Entry
from rackstock.model.units import DROPOFF, PICKUP

_RIDER_STEPS = {PICKUP: -1, DROPOFF: 1}


class Stock(NamedTuple):
    """A rack's bikes, and what that figure rests on. Instants are in milliseconds."""

    bikes: int
    counted_at: int
    """When a reading or a crew last counted them."""
    known_at: int
    """That, or the time of the last event that has moved them on since."""
    usable_docks: int | None
    """Bikes + docks at the newest reading, if it gave docks."""
    closed: bool
    """At its newest reading it neither rented nor took returns, or had no bikes and no docks."""


class Bounds(NamedTuple):
    """What bounds a rack's level, and when its days begin."""

    calendar: Calendar
    capacity: int
    overflow: bool


def move_on(stock: Stock | None, entries: Sequence[Entry], rack: Bounds) -> Stock | None:
    """The stock after some entries, which are by time. None if nothing has counted the rack.

    Entries from before the stock's `known_at` are taken to be in it already.

    >>> from zoneinfo import ZoneInfo
    >>> entries = [Entry(5, READ, bikes=1, flags=3), Entry(6, PICKUP), Entry(7, VISIT, move=4)]
    >>> move_on(None, entries, Bounds(Calendar(ZoneInfo("UTC")), 10, False))
    Stock(bikes=4, counted_at=5, known_at=7, usable_docks=None, closed=False)
    """
    for entry in entries:
        if entry.bikes != UNKNOWN and (stock is None or entry.time >= stock.known_at):
            stock = _counted(stock, entry, rack)
    if stock is None or not entries:
        return stock
    # A count includes the events of its own instant, unless it is the level that a day starts at.
    since = stock.known_at
    if since != stock.counted_at or since != rack.calendar.start(rack.calendar.day_of(since)):
        since += 1
    steps = (
        (entry.time, _RIDER_STEPS.get(entry.kind, entry.move))
        for entry in entries
        if entry.time >= since and entry.kind != READ and entry.bikes == UNKNOWN
    )
    return _stepped(stock, steps, rack)


def newest_stock(evidence: Evidence, rack: Bounds) -> Stock | None:
    """The stock as all of the evidence leaves it, whichever source has the newest count.

    Trips from files and posted days move a count on only to the end of the next day, since they
    leave out what trucks did. The stream's events move it on for as long as they come.
    """
    logged = [(_last_known(log.readings), log) for log in evidence.logs]
    counts = [entry for entry, _ in logged if entry]
    counts += filter(None, map(_last_known, evidence.other_readings()))
    visits = list(map(Entry._make, evidence.visits.tolist()))
    newest = max(reversed(counts), key=itemgetter(0), default=None)
    times = [visit.time for visit in visits if visit.bikes != UNKNOWN]
    if newest:
        times.append(newest.time)
    if not times:
        return None

    events = evidence.events
    events = events[events["time"].searchsorted(max(times)) :]
    end = rack.calendar.start(rack.calendar.day_of(max(times)) + 2)
    moving = (events["kind"] & ROUNDED == 0) & (events["time"] < end)
    if len(evidence.streamed):
        moving |= np.isin(events["time"], evidence.streamed["time"])
    sides = (events["kind"][moving] & DROPOFF).tolist()
    riders = map(Entry, events["time"][moving].tolist(), sides)
    entries = sorted([*riders, *visits, *([newest] if newest else [])], key=itemgetter(0))
    stock = move_on(None, entries, rack)
    assert stock

    # A log of changes only says that its last reading still stood when it ended.
    for entry, log in logged:
        is_last = entry and entry.time == stock.counted_at == log.readings["time"][-1]
        if is_last and log.poll_interval is None:
            stock = stock._replace(counted_at=log.end, known_at=max(stock.known_at, log.end))
    return stock


def _last_known(readings: Readings) -> Entry | None:
    known = np.flatnonzero(readings["bikes"] != UNKNOWN)
    if not len(known):
        return None
    time, bikes, docks, flags, _, _ = readings[known[-1]].tolist()
    return Entry(time, READ, bikes=bikes, docks=docks, flags=flags)


def _counted(before: Stock | None, count: Entry, rack: Bounds) -> Stock:
    if count.kind == VISIT:
        docks, closed = (before.usable_docks, before.closed) if before else (None, False)
    else:
        docks = None if count.docks == UNKNOWN else count.bikes + count.docks
        closed = not count.flags or (docks == 0 and not rack.overflow)
    return Stock(count.bikes, count.time, count.time, docks or None, closed)


def _stepped(stock: Stock, steps: Iterable[tuple[int, int]], rack: Bounds) -> Stock:
    """After pairs of an instant and a change in bikes. The level stays within the rack."""
    bikes, known_at = stock.bikes, stock.known_at
    size = max(stock.usable_docks or rack.capacity, bikes)
    for time, at_once in groupby(steps, itemgetter(0)):
        bikes, known_at = max(bikes + sum(step for _, step in at_once), 0), time
        if not rack.overflow:
            bikes = min(bikes, size)
    return stock._replace(bikes=bikes, known_at=known_at)
