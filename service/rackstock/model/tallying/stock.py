"""What a rack holds now: its newest count, moved on by what has happened since."""

import sys
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.logs import ROUNDED, UNKNOWN, Readings
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.stream import READ, VISIT, Entry
from rackstock.model.units import DROPOFF, PICKUP, Ints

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
    stock = _after_counts(stock, entries, rack)
    steps = [
        (entry.time, _RIDER_STEPS.get(entry.kind, entry.move))
        for entry in entries
        if entry.kind != READ and entry.bikes == UNKNOWN
    ]
    if stock is None or not steps:
        return stock
    times, bikes = np.transpose(steps)
    return _after_steps(stock, times, bikes, rack)


def newest_stock(evidence: Evidence, rack: Bounds, now: int) -> Stock | None:
    """The stock as all of the evidence leaves it, whichever source has the newest count.

    Trips from files and posted days move a count on only to the end of the next day, since they
    leave out what trucks did. The stream's events move it on for as long as they come. A streamed
    count is a real one, so riders that a simulated day puts after the instant `now` leave it be.
    """
    logged = [(_last_known(log.readings), log) for log in evidence.logs]
    counts = list(map(Entry._make, evidence.visits.tolist()))
    counts += [entry for entry, _ in logged if entry]
    counts += filter(None, map(_last_known, evidence.other_readings()))
    if not (stock := _after_counts(None, sorted(counts, key=attrgetter("time")), rack)):
        return None

    events = evidence.events[evidence.events["time"].searchsorted(stock.counted_at) :]
    end = rack.calendar.start(rack.calendar.day_of(stock.counted_at) + 2)
    if stock.counted_at in evidence.streamed["time"]:
        end = min(end, now)
    moving = (events["kind"] & ROUNDED == 0) & (events["time"] < end)
    if len(evidence.streamed):
        moving |= np.isin(events["time"], evidence.streamed["time"])
    times, steps = events["time"][moving], np.where(events["kind"][moving] & DROPOFF, 1, -1)
    if len(evidence.visits):
        moves = evidence.visits[evidence.visits["bikes"] == UNKNOWN]
        times, steps = np.append(times, moves["time"]), np.append(steps, moves["move"])
        order = times.argsort()
        times, steps = times[order], steps[order]
    stock = _after_steps(stock, times, steps, rack)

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


def _after_counts(stock: Stock | None, entries: Iterable[Entry], rack: Bounds) -> Stock | None:
    """The stock as the newest of the counts among some entries, which are by time, left it."""
    for entry in entries:
        if entry.bikes == UNKNOWN or (stock and entry.time < stock.known_at):
            continue
        if entry.kind == VISIT:
            docks, closed = (stock.usable_docks, stock.closed) if stock else (None, False)
        else:
            docks = None if entry.docks == UNKNOWN else entry.bikes + entry.docks
            closed = not entry.flags or (docks == 0 and not rack.overflow)
        stock = Stock(entry.bikes, entry.time, entry.time, docks or None, closed)
    return stock


def _after_steps(stock: Stock, times: Ints, steps: Ints, rack: Bounds) -> Stock:
    """The stock after those changes in bikes, by time, that it does not hold yet."""
    # A count includes the events of its own instant, unless it is the level that a day starts at.
    since, calendar = stock.known_at, rack.calendar
    is_start_level = since == stock.counted_at == calendar.start(calendar.day_of(since))
    first = times.searchsorted(since + (not is_start_level))
    if first == len(times):
        return stock
    times, bikes = times[first:], stock.bikes
    # What happens at one instant is netted, and then the level is kept within the rack.
    totals = steps[first:].cumsum()[np.append(times[1:] > times[:-1], True)].tolist()
    size = sys.maxsize if rack.overflow else max(stock.usable_docks or rack.capacity, bikes)
    before = 0
    for total in totals:
        bikes += total - before
        before = total
        if not 0 <= bikes <= size:
            bikes = 0 if bikes < 0 else size
    return stock._replace(bikes=bikes, known_at=int(times[-1]))
