"""Combine a shift's plan with its reports, to give each truck's progress and the API's view."""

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
from rackstock.store.systems import StoredSystem


class RouteStart(NamedTuple):
    """The place, load and time from which a truck would start a new route."""

    stop: PlannedStop | None
    """The last stop that the truck made, or None if it is still at the depot."""
    load: int
    free_at: int


class ShiftProgress:
    """A shift with its reports. Methods identify a truck by its index in the shift's trucks."""

    def __init__(self, shift: StoredShift, reports: Sequence[StopReportRow]) -> None:
        self.shift = shift
        self.reports = {report.stop.rack: report for report in reports}
        """The reports by rack id."""

    def reported(self, truck: int) -> list[StopReportRow]:
        """Return a truck's reports, in the order in which they first arrived."""
        return [report for report in self.reports.values() if report.truck == truck]

    def remaining(self, truck: int) -> list[PlannedStop]:
        """Return a truck's planned stops that have no report."""
        stops = self.shift.plan.routes[truck].stops if self.shift.plan else []
        return [stop for stop in stops if stop.rack not in self.reports]

    def follows_clock(self, time: int) -> bool:
        """Return whether real times apply at `time`, instead of the planned ones.

        They do once the shift has started, unless it was created after its own end.
        """
        return time >= self.shift.start and self.shift.created_at < self.shift.end

    def route_start(self, truck: int, time: int) -> RouteStart:
        """Return a truck's last stop, its load, and when it can leave, given the `time` now."""
        terms = self.shift.terms
        last, load, free_at = None, terms.trucks[truck].load, self.shift.start
        for report in self.reported(truck):
            # A crew that skips a stop and sends no count may never have gone there.
            if report.move is not None or report.bikes is not None:
                move = report.move or 0
                last, load = report.stop, _clamp_load(load - move, terms.trucks[truck])
                stood = round((terms.stop_seconds + terms.bike_seconds * abs(move)) * SECOND)
                free_at = max(free_at, report.stop.arrival + stood)
        is_replanning = self.shift.plan is not None
        return RouteStart(
            last, load, time if is_replanning and self.follows_clock(time) else free_at
        )

    def describe(self, system: StoredSystem) -> Shift:
        """Return the shift in the API's form, with times in the system's zone."""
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

    def _route(self, system: StoredSystem, position: int) -> tuple[Route, list[Notice]]:
        """Return a truck's reported and remaining stops, and warnings about impossible loads."""
        assert self.shift.plan
        truck = self.shift.terms.trucks[position]
        name, load, stops, warnings = truck.name or "", truck.load, [], []
        for report in self.reported(position):
            planned, move = report.stop, report.move or 0
            if load - move != _clamp_load(load - move, truck):
                warnings.append(
                    Notice(
                        Code.IMPOSSIBLE_LOAD,
                        truck=name,
                        load=load - move,
                        rack=planned.name or planned.rack,
                    )
                )
            load = _clamp_load(load - move, truck)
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
            move = load - _clamp_load(load - planned.move, truck)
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


def load_progress(connection: sa.Connection, shift: StoredShift) -> ShiftProgress:
    """Load a shift's reports, and return them together with the shift."""
    return ShiftProgress(shift, shifts.reports(connection, shift))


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


def _clamp_load(load: int, truck: Truck) -> int:
    """Clamp a load between 0 and the truck's capacity."""
    return min(max(load, 0), truck.capacity)


def _local(system: StoredSystem, time: int) -> datetime:
    """Convert epoch milliseconds to a time in the system's zone, in whole seconds."""
    return from_millis(time // SECOND * SECOND).astimezone(system.calendar.zone)


def _stop(
    planned: PlannedStop, arrival: datetime, move: int, level: int, load: int, state: StopState
) -> Stop:
    """Return a stop in the API's form, with the riders saved by its actual `move` and `level`."""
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
