"""The racks among which a shift may choose, each with its count and its demand; and the others."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from statistics import median_high

import numpy as np
import sqlalchemy as sa

from rackstock.clock import now
from rackstock.limits import MAX_CAPACITY
from rackstock.model.decision import Band
from rackstock.model.fleet.visit_curve import DayForecast, RackForecast
from rackstock.model.steering import Steering
from rackstock.model.tallying.stock import Stock
from rackstock.model.units import DAY, HOUR
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.answers.refresh import answer_ahead
from rackstock.operations.answers.saving import unweighted_curve, usable_curve
from rackstock.operations.answers.warnings import age_warnings, why_closed
from rackstock.operations.backend import Backend
from rackstock.operations.change import RACKS_PER_JOB
from rackstock.operations.racks.settings import settings_of
from rackstock.operations.racks.stock import is_recent, stock_now
from rackstock.operations.shifts.managing import check_rack_count
from rackstock.schemas.recommendations import Skipped
from rackstock.store import overrides, racks, recommendations, systems
from rackstock.store.database import batched
from rackstock.store.racks import Rack
from rackstock.store.recommendations import Answer
from rackstock.store.shifts import StoredShift
from rackstock.store.systems import System

_CLOSED_DAY = DayForecast(np.zeros((2, 24)), np.zeros(2))
# If most counts are older than this, the dispatcher is told.
_OLD_COUNT = 3 * HOUR


@dataclass(frozen=True)
class Candidates:
    """The first three lists run side by side."""

    racks: list[Rack] = field(default_factory=list)
    forecasts: list[RackForecast] = field(default_factory=list)
    bounds: list[Band] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _UnfitError(Exception):
    """A rack cannot be planned for. The message is the reason that the shift gives."""


def find_candidates(
    backend: Backend, system: System, shift: StoredShift, spoken_for: Collection[str]
) -> Candidates:
    """Every rack of the shift but those `spoken_for`, by id.

    Any recommendations that it lacks are worked out here and now. Waiting for their jobs would
    hold a slot of the queue behind a whole night's work.
    """
    days = _days(system, shift)
    # A rack that gets new data during the first round is left for a second.
    for day in 2 * [day for day in days if system.is_answerable(day)]:
        with backend.database.read() as connection:
            behind = sorted(racks.behind(connection, system, day))
        for batch in batched(behind, RACKS_PER_JOB):
            # The racks that fail are noted, and are skipped below with the cause.
            with suppress(RuntimeError):
                answer_ahead(backend, system.pk, list(batch), day)
    with backend.database.read() as connection:
        survey = _Survey(connection, systems.get(connection, system.id), shift, days)
        return survey.candidates(spoken_for)


def _main_day(system: System, shift: StoredShift) -> int:
    """The service day that holds most of the 24 hours that a shift is for."""
    return system.calendar.day_of(shift.start + DAY // 2)


def _days(system: System, shift: StoredShift) -> list[int]:
    """The days whose demand matters: those that the shift is for, and today's before it."""
    first, last = map(system.calendar.day_of, (shift.start, shift.start + DAY - 1))
    days = {min(first, system.today), *range(first, last + 1)}
    # A past day may never have had a recommendation. The default date then stands in for it.
    return sorted(days if system.is_answerable(last) else days | {system.next_day})


def _narrowed(bounds: Band, steerings: Sequence[Steering], docks: int) -> Band:
    """Bounds within those of each steering. Where two do not meet, the later holds."""
    widest = bounds.high
    for steering in steerings:
        low, high = min(steering.min_level, docks), min(steering.max_level, widest)
        bounds = Band(min(max(bounds.low, low), high), max(min(bounds.high, high), low))
    return bounds


class _Survey:
    """What is known of a system's racks at one moment, as it bears on one shift."""

    def __init__(
        self, connection: sa.Connection, system: System, shift: StoredShift, days: list[int]
    ) -> None:
        self._system, self._shift = system, shift
        self._main_day = _main_day(system, shift)
        self._answers = {
            day: {
                answer.rack: answer
                for answer in recommendations.page(connection, system, day, curves=True)
            }
            for day in sorted(days, key=lambda day: abs(day - self._main_day))
        }
        """By day and rack. The days that matter most come first."""
        self._rates = {day: recommendations.mean_rates(connection, system, day) for day in days}
        self._overrides = overrides.of_system(connection, system)
        self._racks = racks.page(connection, system)
        self._stock = stock_now(connection, system, self._racks)

    def candidates(self, spoken_for: Collection[str]) -> Candidates:
        listed = self._shift.terms.racks
        wanted = {rack.id for rack in self._racks} if listed is None else set(listed)
        check_rack_count(len(wanted))
        found = Candidates()
        for rack in self._racks:
            if rack.id in wanted and rack.id not in spoken_for:
                try:
                    forecast, bounds = self._assess(rack)
                except _UnfitError as unfit:
                    found.skipped.append(Skipped(rack=rack.id, reason=str(unfit)))
                else:
                    found.racks.append(rack)
                    found.forecasts.append(forecast)
                    found.bounds.append(bounds)
        found.warnings.extend(self._warnings(found))
        return found

    def _assess(self, rack: Rack) -> tuple[RackForecast, Band]:
        """A rack's forecast, and the levels at which a stop may leave it. Raises `_UnfitError`."""
        calendar, shift, stock = self._system.calendar, self._shift, self._stock.get(rack.id)
        trucks_out = range(calendar.day_of(shift.start), calendar.day_of(shift.end - 1) + 1)
        steerings = [self._overrides.on(rack.id, day) for day in (*trucks_out, self._main_day)]
        for steering in steerings:
            if steering.closed:
                raise _UnfitError(why_closed(steering))
        if rack.inactive:
            raise _UnfitError(rack.inactive)
        if stock and stock.closed:
            raise _UnfitError("It was closed at its newest reading.")
        if not shift.has_travel and None in (rack.lat, rack.lon):
            raise _UnfitError("It has no coordinates. Set its `lat` and `lon`.")
        bikes, counted_at = self._count(rack, stock)
        answers = self._answers_of(rack)
        summary = next(iter(answers.values())).summary
        assert summary
        docks = summary["usable_docks"]
        if stock and stock.usable_docks and not rack.overflow:
            docks = min(stock.usable_docks, summary["capacity"])

        days = {
            day: DayForecast(
                self._rates[day][rack.pk], usable_curve(answer), unweighted_curve(answer)
            )
            for day, answer in answers.items()
        }
        # Bikes that stand beside a rack that takes overflow may stay there.
        anywhere = Band(0, MAX_CAPACITY if rack.overflow else docks)
        bounds = _narrowed(anywhere, steerings, docks)
        is_known = summary["days_observed"] or any(day.rates.any() for day in days.values())
        # Its curve is flat, so trucks would use it as a store of bikes and docks.
        if bounds == anywhere and not is_known:
            raise _UnfitError("Nothing is known of its demand yet.")
        days |= {
            day: _CLOSED_DAY for day in self._answers if self._overrides.on(rack.id, day).closed
        }
        settings = settings_of(self._system, rack)
        return RackForecast(calendar, days, settings, docks, bikes, counted_at), bounds

    def _count(self, rack: Rack, stock: Stock | None) -> tuple[int, int]:
        """A rack's bikes and their instant: as the shift was sent them, unless counted since."""
        shift = self._shift
        sent = shift.terms.current if isinstance(shift.terms.current, dict) else {}
        if rack.id in sent and not (stock and shift.plan and stock.counted_at > shift.created_at):
            return sent[rack.id], shift.start
        if stock is None:
            raise _UnfitError("Its bikes have never been counted. Give them in `current`.")
        if not is_recent(
            self._system, stock.counted_at, self._system.calendar.day_of(shift.start)
        ):
            day = date.fromordinal(self._system.calendar.day_of(stock.counted_at))
            raise _UnfitError(f"It has no recent count of bikes: the last is from {day}.")
        return stock.bikes, stock.known_at

    def _answers_of(self, rack: Rack) -> Mapping[int, Answer]:
        """Its recommendations by day, those that matter most first. It has at least one."""
        answers = {day: by_rack[rack.id] for day, by_rack in self._answers.items()}
        if ready := {day: answer for day, answer in answers.items() if answer.level is not None}:
            return ready
        day = next(filter(self._system.is_answerable, answers))
        raise _UnfitError(AnswerQuery(self._system, day).why_no_level(answers[day]))

    def _warnings(self, found: Candidates) -> list[str]:
        warnings = []
        if self._system.importing:
            warnings.append("A file was still being read, so its data may be missing from this.")
        if found.skipped and not found.racks:
            warnings.append("Every rack was skipped. Each is listed with its reason.")
        counts = [forecast.counted_at for forecast in found.forecasts]
        if counts and (age := min(now(), self._shift.start) - median_high(counts)) > _OLD_COUNT:
            warnings.append(
                f"Most racks were last counted {age // HOUR} or more hours ago, so their bikes "
                "are a forecast. Have crews count each one."
            )
        answers = (self._answers[self._main_day][rack.id] for rack in found.racks)
        old = sum(
            bool(
                answer.summary and age_warnings(answer.summary, self._main_day, self._system.today)
            )
            for answer in answers
        )
        if 2 * old > len(found.racks):
            warnings.append(
                "Demand is forecast from data that is some days old. Send newer trips."
            )
        return warnings
