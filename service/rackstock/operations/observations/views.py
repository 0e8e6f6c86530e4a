"""The conversion of a day of a rack's history to an `Observation`, the form that is posted."""

from datetime import date
from typing import Any

import numpy as np

from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import (
    NOT_DEMAND,
    READING,
    RENTING,
    RETURNING,
    ROUNDED,
    STREAMED,
    UNKNOWN,
    Events,
    Readings,
    Span,
    by_time,
    changes_of,
    make_readings,
    rows_within,
    subtract,
    within,
)
from rackstock.model.reconciliation.entries import Entry
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.reconciliation.reconcile import RackHistory
from rackstock.model.reconciliation.stock import Bounds
from rackstock.model.tallying.levels import LevelPath, level_path
from rackstock.model.units import DROPOFF, PICKUP, SECOND
from rackstock.operations.observations.parser import DayClock
from rackstock.schemas.observations import BinTotals, Observation, Reading, RecordGap, Visit

Fields = dict[str, Any]


class DayViews:
    """Converts the days of one rack's history to observations."""

    def __init__(self, history: RackHistory, rack: Bounds, *, for_export: bool = False) -> None:
        """Prepare to convert the days of `history`, for a rack with the given bounds.

        With `for_export`, a day also has all that is needed to get the same tally by posting it:
        its gaps, its staff moves and its poll interval.
        """
        self._history, self._rack, self._for_export = history, rack, for_export
        self._paths = [level_path(history, timeline) for timeline in history.timelines]

    def show(self, day: int, **extra: object) -> Observation | None:
        """Return a day as an observation with any `extra` fields, or None if it has no data."""
        history = self._history
        clock = DayClock(history.calendar, day)
        totals = next((posted for posted in history.totals if posted.day == day), None)
        # A day that was posted under another day start is shown as it was posted. An export
        # cuts it at the present day start instead, so that it can be posted again.
        is_recut = self._for_export and not totals
        span = clock.span if is_recut else history.posted_spans.get(day, clock.span)
        riders = rows_within(history.riders, span)
        if totals:
            shown, gaps = _totals(totals), totals.unknown(history.calendar)
        else:
            gaps = subtract([span], history.covered)
            shown = self._riders(clock, span, gaps) | self._levels(clock, span)

        visits = [
            _visit(clock, Entry._make(each)) for each in rows_within(history.visits, span).tolist()
        ]
        if self._for_export and not totals:
            visits += _staff_moves(clock, riders)
        if self._for_export and gaps and shown:
            shown["gaps"] = [
                RecordGap(
                    start=clock.show(gap.start),
                    end=clock.show(gap.end) if gap.end < span.end else None,
                )
                for gap in gaps
            ]
        shown |= {"visits": visits} if visits else {}
        # Not validated: several sources together may exceed what one request is allowed.
        fields: Fields = {"date": date.fromordinal(day), **shown, **extra}
        return Observation.model_construct(**fields) if shown else None

    def _riders(self, clock: DayClock, span: Span, gaps: list[Span]) -> Fields:
        """Return the fields `pickups` and `dropoffs` of a day, or {} if its riders are unknown."""
        riders = rows_within(self._history.riders, span)
        # On a day that no file covers, a few trips that run past midnight would look like low
        # demand. An export lists them, because its gaps say that the day is not covered.
        is_listed = len(riders) > 0 if self._for_export else (riders["kind"] & STREAMED).any()
        if gaps == [span] and not is_listed:
            return {}
        if self._for_export and (riders["kind"] & ROUNDED).any():
            riders = self._spread_riders(span, riders)
        kinds = riders["kind"] & (DROPOFF | NOT_DEMAND)
        return {
            name: [clock.show(time) for time in riders["time"][kinds == side].tolist()]
            for name, side in (("pickups", PICKUP), ("dropoffs", DROPOFF))
        }

    def _spread_riders(self, span: Span, riders: Events) -> Events:
        """Return the riders, with times that were rounded to the hour replaced by estimates.

        The estimates are the ones that the tallies use.
        """
        is_posted = within(self._history.timelines[-1].spans, np.array([span.start]))[0]
        spread = rows_within(self._paths[-1 if is_posted else 0].events, span)
        exact = riders[riders["kind"] & ROUNDED == 0]
        return by_time(np.concatenate([exact, spread[spread["kind"] & ROUNDED > 0]]))

    def _levels(self, clock: DayClock, span: Span) -> Fields:
        """Return the fields that hold a day's readings, or {} if it has none."""
        shown: Fields = {}
        parts = []
        for position, timeline in enumerate(self._history.timelines):
            for part in subtract([span], subtract([span], timeline.spans)):
                readings = self._readings(timeline.readings, self._paths[position], part, span)
                parts.append(readings)
                is_start = len(readings) and readings["time"][0] == span.start
                if position and is_start and readings["bikes"][0] != UNKNOWN:
                    shown["start_level"] = int(readings["bikes"][0])
        readings = by_time(np.concatenate([np.zeros(0, READING), *parts], dtype=READING))
        if not len(readings):
            return {}
        shown["levels"] = [_reading(clock, each) for each in readings.tolist()]
        if self._for_export:
            lags = readings["lag"][readings["lag"] > 0]
            shown["poll_seconds"] = float(np.median(lags)) / SECOND
        return shown

    def _readings(self, timeline: Readings, path: LevelPath, part: Span, day: Span) -> Readings:
        """Return one source's readings for the `part` of a day in which that source is used.

        They begin with any earlier reading that is still valid. An export also gets an unknown
        reading wherever a reading expires before the next.
        """
        readings = rows_within(timeline, part)
        if not len(readings) or readings["time"][0] > part.start:
            carried = path.reading_before(part.start, self._rack)
            carried = carried[carried["until"] > part.start]
            readings = np.concatenate([carried, readings], dtype=READING)
        if not (self._for_export and len(readings)):
            return readings

        next_times = np.append(readings["time"][1:], day.end)
        ends = np.minimum(readings["until"], part.end)
        is_cut = (ends < next_times) & (readings["bikes"] != UNKNOWN)
        # The next part of the day, if it has readings, begins with one at this same instant.
        extra = [make_readings(ends[is_cut], UNKNOWN)]
        # Riders inferred from a reading of the next day may fall in this one.
        inferred = rows_within(path.events, Span(int(readings["time"][-1]) + 1, day.end))
        if not is_cut[-1] and not within(self._history.covered, inferred["time"]).all():
            last = path.reading_before(day.end, self._rack)
            last["time"] -= 1
            extra.append(last)
        return by_time(np.concatenate([readings, *extra], dtype=READING))


def _totals(posted: PostedDay) -> Fields:
    """Return the observation fields of a day that was posted as totals for each time bin."""
    assert posted.bins is not None
    names = tuple(BinTotals.model_fields)
    shown: Fields = {
        "bins": [BinTotals(**dict(zip(names, row, strict=True))) for row in posted.bins.tolist()],
        "bin_minutes": MINUTES_PER_DAY // len(posted.bins),
    }
    if posted.readings is not None:
        shown["start_level"] = int(posted.readings["bikes"][0])
    return shown


def _reading(clock: DayClock, reading: tuple[int, ...]) -> Reading:
    time, bikes, docks, flags, _, _ = reading
    return Reading(
        time=clock.show(time),
        bikes=None if bikes == UNKNOWN else bikes,
        docks=None if docks == UNKNOWN else docks,
        renting=bool(flags & RENTING),
        returning=bool(flags & RETURNING),
    )


def _visit(clock: DayClock, visit: Entry) -> Visit:
    bikes = None if visit.bikes == UNKNOWN else visit.bikes
    move = visit.move if visit.move or bikes is None else None
    return Visit(time=clock.show(visit.time), move=move, bikes=bikes)


def _staff_moves(clock: DayClock, riders: Events) -> list[Visit]:
    """Return a one-bike visit for each staff move and false start, since neither is demand."""
    changes = changes_of(riders[riders["kind"] & (NOT_DEMAND | ROUNDED) == NOT_DEMAND])
    pairs = zip(changes.time.tolist(), changes.bikes.tolist(), strict=True)
    return [Visit(time=clock.show(time), move=move, bikes=None) for time, move in pairs]
