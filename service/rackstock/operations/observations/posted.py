"""Between an observation's JSON and the day that is stored."""

from datetime import date

import numpy as np

from rackstock.clock import now
from rackstock.errors import InvalidError
from rackstock.limits import MAX_EVENTS_PER_DAY
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import (
    NOT_DEMAND,
    RENTING,
    RETURNING,
    UNKNOWN,
    Events,
    Readings,
    by_time,
    make_events,
    make_readings,
)
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.posted_day import PostedDay
from rackstock.model.units import DROPOFF, PICKUP, Floats
from rackstock.operations.observations.day_clock import DayClock
from rackstock.operations.racks.settings import settings_of
from rackstock.schemas.observations import BinTotals, Observation, Reading
from rackstock.store.racks import Rack
from rackstock.store.systems import System

# Simulated days may lie ahead, but a date further off than this is a slip of the finger.
_MOST_DAYS_AHEAD = 3653


def to_stored(system: System, rack: Rack, sent: Observation, warnings: set[str]) -> PostedDay:
    """Check a day that was sent, and give it its stored form.

    Remarks for the receipt are added to `warnings`. Raises `InvalidError`, naming the field.
    """
    day, today = sent.date.toordinal(), system.calendar.day_of(now())
    if day > today + _MOST_DAYS_AHEAD:
        raise InvalidError(f"{sent.date} is years from now; check the year", field="date")
    if day > today:
        warnings.add("A posted day is in the future, and the default date has moved on with it.")
    clock = DayClock(system.calendar, day)
    if clock.span.start == clock.span.end:
        raise InvalidError(f"{system.timezone} skipped {sent.date}", field="date")
    bins = None if sent.bins is None else _bins(system, rack, sent)
    has_riders = sent.pickups is not None or sent.dropoffs is not None
    events = _events(clock, sent) if has_riders and bins is None else None
    posted = PostedDay(day, system.day_start, events, _readings(clock, rack, sent), bins)
    warnings.update(clock.warnings)
    return posted


def _events(clock: DayClock, sent: Observation) -> Events:
    pickups = clock.instants(sent.pickups or (), "pickups[{}]")
    dropoffs = clock.instants(sent.dropoffs or (), "dropoffs[{}]")
    _check_riders(len(pickups) + len(dropoffs), "pickups")
    events = make_events(np.concatenate([pickups, dropoffs]), DROPOFF)
    events["kind"][: len(pickups)] = PICKUP
    return by_time(events)


def _readings(clock: DayClock, rack: Rack, sent: Observation) -> Readings | None:
    levels = sent.levels or []
    times = clock.instants([level.time for level in levels], "levels[{}].time").tolist()
    rows = [
        (
            time,
            UNKNOWN if level.bikes is None else level.bikes,
            UNKNOWN if level.docks is None else level.docks,
            level.renting * RENTING | level.returning * RETURNING,
        )
        for time, level in zip(times, levels, strict=True)
    ]
    at_start = {bikes for time, bikes, _, _ in rows if time == clock.span.start}
    if sent.start_level is not None and sent.start_level not in at_start:
        if at_start:
            raise InvalidError(
                "it differs from the first of levels; send one", field="start_level"
            )
        capacity = rack.capacity_on(sent.date.toordinal())
        if capacity and sent.start_level > capacity and not rack.overflow:
            raise InvalidError(
                f"{sent.start_level} is more than the capacity of rack {rack.id!r}, which is "
                f"{capacity}; correct one of them, or set the rack's overflow",
                field="start_level",
            )
        rows.insert(0, (clock.span.start, sent.start_level, UNKNOWN, RENTING | RETURNING))
    return by_time(make_readings(*zip(*rows, strict=True))) if rows else None


def _bins(system: System, rack: Rack, sent: Observation) -> Floats:
    width = sent.bin_minutes or settings_of(system, rack).bin_minutes
    totals = [(b.pickups, b.dropoffs, b.empty_minutes, b.full_minutes) for b in sent.bins or ()]
    if len(totals) != MINUTES_PER_DAY // width:
        raise InvalidError(
            f"there are {len(totals)}, but a day has {MINUTES_PER_DAY // width} bins of {width} "
            "minutes; send them all, or give their width in bin_minutes",
            field="bins",
        )
    bins, day = np.array(totals, float), sent.date.toordinal()
    _check_riders(int(bins[:, :2].sum()), "bins")
    minutes = np.maximum(system.calendar.grid(day, day, width).bin_hours()[0] * 60, width)
    # A rack that is out of service is both empty and full, so the two may add up to more.
    for position, column in np.argwhere(bins[:, 2:] > minutes[:, None] + 1e-6):
        raise InvalidError(
            f"{bins[position, 2 + column]:g} is more than the bin's {minutes[position]:g} minutes",
            field=f"bins[{position}].{('empty_minutes', 'full_minutes')[column]}",
        )
    return bins


def _check_riders(riders: int, field: str) -> None:
    if riders > MAX_EVENTS_PER_DAY:
        raise InvalidError(
            f"the day has {riders:,} riders, and the limit for one rack is {MAX_EVENTS_PER_DAY:,}",
            field=field,
        )


def to_json(evidence: Evidence, day: int) -> Observation | None:
    """A day as the service holds it, from whatever source; None if it holds nothing."""
    clock = DayClock(evidence.calendar, day)
    posted = next((each for each in evidence.posted if each.day == day), None)
    span = posted.span(evidence.calendar) if posted else clock.span
    shown: dict[str, object] = {}
    if posted and posted.bins is not None:
        names = tuple(BinTotals.model_fields)
        shown["bins"] = [dict(zip(names, row, strict=True)) for row in posted.bins.tolist()]
        shown["bin_minutes"] = MINUTES_PER_DAY // len(posted.bins)
        if posted.readings is not None:
            shown["start_level"] = int(posted.readings["bikes"][0])
        return Observation(date=date.fromordinal(day), **shown)

    if evidence.has_trips(np.array([span.start, span.end - 1])).any():
        events = evidence.events()
        events = events[slice(*events["time"].searchsorted((span.start, span.end)))]
        for name, side in (("pickups", PICKUP), ("dropoffs", DROPOFF)):
            riders = events["time"][events["kind"] & (DROPOFF | NOT_DEMAND) == side]
            shown[name] = [clock.show(time) for time in riders.tolist()]
    own = posted.readings if posted else None
    readings = evidence.logged_readings() if own is None else own
    # The level that a log carries into the day is part of it.
    first, stop = readings["time"].searchsorted((span.start + 1, span.end))
    if first and (own is not None or readings["until"][first - 1] > span.start):
        first -= 1
    if first < stop:
        shown["levels"] = [
            Reading(
                time=clock.show(max(time, span.start)),
                bikes=None if bikes == UNKNOWN else bikes,
                docks=None if docks == UNKNOWN else docks,
                renting=bool(flags & RENTING),
                returning=bool(flags & RETURNING),
            )
            for time, bikes, docks, flags, _, _ in readings[first:stop].tolist()
        ]
        if own is not None and own["time"][0] == span.start and own["bikes"][0] != UNKNOWN:
            shown["start_level"] = int(own["bikes"][0])
    return Observation(date=date.fromordinal(day), **shown) if shown else None
