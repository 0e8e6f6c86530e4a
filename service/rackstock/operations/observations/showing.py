"""A day as the service holds it from every source, in the form in which a day is posted."""

from datetime import date

import numpy as np

from rackstock.clock import now
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import NOT_DEMAND, RENTING, RETURNING, UNKNOWN, Readings, Span
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.posted_day import PostedDay
from rackstock.model.tallying.stream import Entry
from rackstock.model.units import DROPOFF, PICKUP
from rackstock.operations.observations.day_clock import DayClock
from rackstock.schemas.observations import BinTotals, Observation, Reading, RecordGap, Visit

Fields = dict[str, object]


def to_json(evidence: Evidence, day: int, *, with_gaps: bool = False) -> Observation | None:
    """None if nothing is held of the day.

    `with_gaps` adds the time that is not on record, so that posting it gives the same tallies.
    """
    clock = DayClock(evidence.calendar, day)
    posted = next((each for each in evidence.posted if each.day == day), None)
    span = posted.span(evidence.calendar) if posted else clock.span
    if posted and posted.bins is not None:
        shown, gaps = _totals(posted), posted.unknown(evidence.calendar)
    else:
        gaps = _time_without_trips(evidence, span)
        shown = _riders(evidence, clock, span) if _has_riders(evidence, span, gaps) else {}
        gaps = gaps if shown else []
        shown |= _levels(evidence, clock, span, posted, with_gaps)
    visits = evidence.visits[slice(*evidence.visits["time"].searchsorted((span.start, span.end)))]
    if len(visits):
        shown["visits"] = [_visit(clock, Entry._make(visit)) for visit in visits.tolist()]
    if with_gaps and gaps:
        shown["gaps"] = [
            RecordGap(
                start=clock.show(gap.start),
                end=clock.show(gap.end) if gap.end < span.end else None,
            )
            for gap in gaps
        ]
    return Observation(date=date.fromordinal(day), **shown) if shown else None


def _totals(posted: PostedDay) -> Fields:
    assert posted.bins is not None
    names = tuple(BinTotals.model_fields)
    shown: Fields = {
        "bins": [dict(zip(names, row, strict=True)) for row in posted.bins.tolist()],
        "bin_minutes": MINUTES_PER_DAY // len(posted.bins),
    }
    if posted.readings is not None:
        shown["start_level"] = int(posted.readings["bikes"][0])
    return shown


def _time_without_trips(evidence: Evidence, span: Span) -> list[Span]:
    edges = np.unique(np.clip([span.start, span.end, *evidence.edges], span.start, span.end))
    turns = np.diff(evidence.has_trips(edges[:-1]), prepend=True, append=True)
    gaps = [Span(*ends) for ends in edges[turns].reshape(-1, 2).tolist()]
    # The stream's coverage is only worked out once a day has ended. Until then it runs to now.
    if gaps == [span] and span.start <= now() < span.end and _streams_riders(evidence, span):
        return [Span(now(), span.end)]
    return gaps


def _has_riders(evidence: Evidence, span: Span, gaps: list[Span]) -> bool:
    """Whether the day's riders are shown: they are on record for some of it, or were streamed."""
    return gaps != [span] or _streams_riders(evidence, span)


def _streams_riders(evidence: Evidence, span: Span) -> bool:
    own = slice(*evidence.streamed["time"].searchsorted((span.start, span.end)))
    return bool((evidence.streamed["kind"][own] <= DROPOFF).any())


def _riders(evidence: Evidence, clock: DayClock, span: Span) -> Fields:
    events = evidence.events[slice(*evidence.events["time"].searchsorted((span.start, span.end)))]
    kinds = events["kind"] & (DROPOFF | NOT_DEMAND)
    return {
        name: [clock.show(time) for time in events["time"][kinds == side].tolist()]
        for name, side in (("pickups", PICKUP), ("dropoffs", DROPOFF))
    }


def _levels(
    evidence: Evidence, clock: DayClock, span: Span, posted: PostedDay | None, with_gaps: bool
) -> Fields:
    shown: Fields = {}
    if posted is None or posted.readings is None:
        levels = _logged(evidence, clock, span, span.start)
    else:
        known = posted.known_span(evidence.calendar)
        levels = _readings(clock, span.start, evidence.with_streamed(posted.readings, known))
        if posted.readings["time"][0] == span.start and posted.readings["bikes"][0] != UNKNOWN:
            shown["start_level"] = int(posted.readings["bikes"][0])
        if known.end < span.end:
            rest = _logged(evidence, clock, span, known.end)
            unknown = [Reading(time=clock.show(known.end), bikes=None)]
            levels += rest or (unknown if with_gaps else [])
    return shown | {"levels": levels} if levels else shown


def _logged(evidence: Evidence, clock: DayClock, span: Span, since: int) -> list[Reading]:
    readings = evidence.logged_readings()
    first, stop = readings["time"].searchsorted((since + 1, span.end))
    # The level that a log carries into the day is part of it.
    if first and readings["until"][first - 1] > since:
        first -= 1
    return _readings(clock, since, readings[first:stop])


def _readings(clock: DayClock, since: int, readings: Readings) -> list[Reading]:
    return [
        Reading(
            time=clock.show(max(time, since)),
            bikes=None if bikes == UNKNOWN else bikes,
            docks=None if docks == UNKNOWN else docks,
            renting=bool(flags & RENTING),
            returning=bool(flags & RETURNING),
        )
        for time, bikes, docks, flags, _, _ in readings.tolist()
    ]


def _visit(clock: DayClock, visit: Entry) -> Visit:
    bikes = None if visit.bikes == UNKNOWN else visit.bikes
    move = visit.move if visit.move or bikes is None else None
    return Visit(time=clock.show(visit.time), move=move, bikes=bikes)
