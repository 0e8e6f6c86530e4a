"""Join a shift's plan with its reports: how far each truck has got, and what callers see."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from rackstock.model.calendar import from_millis
from rackstock.model.units import MINUTE, SECOND
from rackstock.notices import Code, Notice
from rackstock.operations.answers.recommendations import SkippedRack
from rackstock.schemas.recommendations import Skipped
from rackstock.schemas.shifts import Route, Shift, Stop, StopState, Truck
from rackstock.store import shifts
from rackstock.store.shifts import PlannedStop, ShiftPlan, StopReportRow, StoredShift
from rackstock.store.systems import System


class Whereabouts(NamedTuple):
    """Where a truck sets out from, if it is given a new route."""

    stop: PlannedStop | None
    """The last at which it was; None while it is at the depot."""
    load: int
    free_at: int


class Progress:
    """A shift with its reports. A truck is given by its position among the shift's."""

    def __init__(self, shift: StoredShift, reports: Sequence[StopReportRow]) -> None:
        self.shift = shift
        self.reports = {report.stop.rack: report for report in reports}
        """By rack."""

    def reported(self, truck: int) -> list[StopReportRow]:
        """A truck's reports, in order."""
        return [report for report in self.reports.values() if report.truck == truck]

    def remaining(self, truck: int) -> list[PlannedStop]:
        """A truck's planned stops that nobody has reported."""
        stops = self.shift.plan.routes[truck].stops if self.shift.plan else []
        return [stop for stop in stops if stop.rack not in self.reports]

    def follows_clock(self, time: int) -> bool:
        """Whether the shift has really begun by `time`.

        One that is tried out beforehand, or was made for the past, keeps to its planned times.
        """
        return time >= self.shift.start and self.shift.created_at < self.shift.end

    def whereabouts(self, truck: int, time: int) -> Whereabouts:
        """A truck's place and load by its reports, and when it can go on if it is `time` now."""
        terms = self.shift.terms
        last, load, free_at = None, terms.trucks[truck].load, self.shift.start
        for report in self.reported(truck):
            # A crew that skips a stop and sends no count may never have gone there.
            if report.move is not None or report.bikes is not None:
                move = report.move or 0
                last, load = report.stop, _within(load - move, terms.trucks[truck])
                stood = round((terms.stop_seconds + terms.bike_seconds * abs(move)) * SECOND)
                free_at = max(free_at, report.stop.arrival + stood)
        is_replanning = self.shift.plan is not None
        return Whereabouts(
            last, load, time if is_replanning and self.follows_clock(time) else free_at
        )

    def describe(self, system: System) -> Shift:
        """The shift as callers see it, with times in the system's zone."""
        shift, plan = self.shift, self.shift.plan
        routes, warnings = [], []
        for truck in range(len(plan.routes) if plan else 0):
            route, remarks = self._route(system, truck)
            routes.append(route)
            warnings += remarks
        return Shift(
            id=shift.id,
            state=shift.state,
            error=shift.error,
            start=_local(system, shift.start),
            **{name: value for name, value in shift.terms if name in Shift.model_fields},
            created_at=_local(system, shift.created_at),
            planned_at=plan and _local(system, plan.made_at),
            riders_saved=sum(route.riders_saved for route in routes),
            one_more_truck_saves=plan.one_more_truck_saves if plan else None,
            driving_times=plan and plan.driving_times,
            routes=routes,
            skipped=_skipped_racks(plan) if plan else [],
            warnings=[*map(str, warnings), *(plan.warnings if plan else [])],
        )

    def _route(self, system: System, position: int) -> tuple[Route, list[Notice]]:
        """A truck's route, and warnings of where its reports are at odds with the plan."""
        assert self.shift.plan
        truck = self.shift.terms.trucks[position]
        name, load, stops, warnings = truck.name or "", truck.load, [], []
        for report in self.reported(position):
            planned, move = report.stop, report.move or 0
            if load - move != _within(load - move, truck):
                warnings.append(
                    Notice(
                        Code.IMPOSSIBLE_LOAD,
                        truck=name,
                        load=load - move,
                        rack=planned.name or planned.rack,
                    )
                )
            load = _within(load - move, truck)
            level = (
                max(planned.level - planned.move + move, 0)
                if report.bikes is None
                else report.bikes
            )
            arrival = report.time if self.follows_clock(report.time) else planned.arrival
            state: StopState = "skipped" if report.move is None else "done"
            stops.append(_stop(planned, _local(system, arrival), move, level, load, state))
        is_cut = False
        for planned in self.remaining(position):
            move = load - _within(load - planned.move, truck)
            load, is_cut = load - move, is_cut or move != planned.move
            level = planned.level - planned.move + move
            stops.append(
                _stop(planned, _local(system, planned.arrival), move, level, load, "planned")
            )
        if is_cut:
            warnings.append(Notice(Code.MOVES_CUT, truck=name))
        route = Route(
            truck=name,
            minutes=(self.shift.plan.routes[position].back_at - self.shift.start) / MINUTE,
            riders_saved=sum(stop.riders_saved for stop in stops),
            stops=stops,
        )
        return route, warnings


def load_progress(connection: sa.Connection, shift: StoredShift) -> Progress:
    """A shift with the reports that it has had."""
    return Progress(shift, shifts.reports(connection, shift))


def _skipped_racks(plan: ShiftPlan) -> list[Skipped]:
    """Return the racks that a plan leaves out, each with its stored reason and its notice."""
    return [
        SkippedRack(
            **vars(each),
            notice=Notice.from_stored(plan.skip_notices[each.rack])
            if each.rack in plan.skip_notices
            else Notice.from_codeless(each.reason, is_reason=True),
        )
        for each in plan.skipped
    ]


def _within(load: int, truck: Truck) -> int:
    return min(max(load, 0), truck.capacity)


def _local(system: System, time: int) -> datetime:
    return from_millis(time // SECOND * SECOND).astimezone(system.calendar.zone)


def _stop(
    planned: PlannedStop, arrival: datetime, move: int, level: int, load: int, state: StopState
) -> Stop:
    top = len(planned.riders) - 1
    before, after = (planned.riders[min(max(at, 0), top)] for at in (level - move, level))
    return Stop(
        **planned.model_dump(include={"rack", "name", "lat", "lon"}),
        arrival=arrival,
        move=move,
        level=level,
        load=load,
        riders_saved=before - after,
        state=state,
    )
