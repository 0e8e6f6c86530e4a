"""The worker's job for a shift: plan and store a route for each truck that is waiting for one."""

import logging
from typing import NamedTuple

from rackstock.clock import now
from rackstock.errors import DiskFullError, NotFoundError, RefusalError, UnavailableError
from rackstock.model.fleet.route_problem import DEPOT, TruckState
from rackstock.model.fleet.shift import ShiftProblem, ShiftRoute
from rackstock.model.units import HOUR, MINUTE, SECOND
from rackstock.notices import Code, Notice
from rackstock.operations.backend import Backend
from rackstock.operations.shifts.candidates import Candidates, find_candidates
from rackstock.operations.shifts.driving_times import find_driving_times
from rackstock.operations.shifts.progress import ShiftProgress, load_progress
from rackstock.schemas.recommendations import Skipped
from rackstock.store import shifts, systems, webhooks
from rackstock.store.shifts import PlannedRoute, PlannedStop, ShiftPlan, StoredShift
from rackstock.store.systems import StoredSystem

logger = logging.getLogger(__name__)

# A shift fails once this many workers in a row have died while planning it.
_MOST_ATTEMPTS = 6
# The share of `effort` used when a crew is waiting, and to estimate the gain from another truck.
_QUICK_EFFORT = 0.2
# A shift that is planned further from its start than this gets a warning.
_EARLY, _LATE = 6 * HOUR, 15 * MINUTE


class _Failure(NamedTuple):
    cause: str


def plan_shift(backend: Backend, system_pk: int, shift_pk: int) -> None:
    """Plan and store a shift's routes, repeating until no truck is waiting for a new one."""
    while begun := _begin(backend, system_pk, shift_pk):
        system, progress = begun
        _save(backend, system, progress.shift, _try(backend, system, progress))


def _begin(
    backend: Backend, system_pk: int, shift_pk: int
) -> tuple[StoredSystem, ShiftProgress] | None:
    """Count an attempt and load the shift. Return None if it is deleted or needs no planning."""
    with backend.database.write() as connection:
        system = systems.by_pk(connection, system_pk, hold=True)
        shift = shifts.by_pk(connection, shift_pk)
        if not (system and shift and shift.awaiting_route):
            return None
        shifts.update(connection, shift, attempts=shift.attempts + 1)
        return system, load_progress(connection, shift)


def _try(backend: Backend, system: StoredSystem, progress: ShiftProgress) -> ShiftPlan | _Failure:
    """Return a new plan, or a failure with its message. Errors of the database are raised."""
    if progress.shift.attempts >= _MOST_ATTEMPTS:
        return _Failure("The worker stopped each time it tried. Use fewer racks, or less effort.")
    try:
        return _plan(backend, system, progress)
    except (UnavailableError, DiskFullError, NotFoundError):
        raise
    except RefusalError as refusal:
        return _Failure(str(refusal))
    except Exception as error:
        logger.exception("Shift %s could not be planned", progress.shift.id)
        return _Failure(f"The worker failed on it ({type(error).__name__}). See the log.")


def _save(
    backend: Backend, system: StoredSystem, began: StoredShift, outcome: ShiftPlan | _Failure
) -> None:
    """Store a plan or failure, and emit `shift.ready` if the shift needs no further planning.

    `began` is the shift as it was when this attempt started.
    """
    with backend.change(system.id) as change:
        shift = shifts.by_pk(change.connection, began.pk)
        # The job may have run twice at once. The first result is kept.
        if shift is None or shift.answered != began.answered:
            return
        plan, error = (outcome, None) if isinstance(outcome, ShiftPlan) else (None, outcome.cause)
        is_settled = shift.asked == began.asked
        shifts.update(
            change.connection,
            shift,
            plan,
            state="planning" if not is_settled else "ready" if plan else "failed",
            answered=began.asked,
            attempts=0,
            error=error,
        )
        if plan and is_settled:
            webhooks.emit(change.connection, change.system, "shift.ready", {"id": shift.id})


def _plan(backend: Backend, system: StoredSystem, progress: ShiftProgress) -> ShiftPlan:
    """Return a plan with new routes for the waiting trucks. Other trucks keep their routes."""
    stored, terms, waiting = progress.shift, progress.shift.terms, progress.shift.awaiting_route
    all_trucks = range(len(terms.trucks))
    assigned = progress.reports.keys() | {
        stop.rack
        for truck in all_trucks
        if truck not in waiting
        for stop in progress.remaining(truck)
    }
    candidates = find_candidates(backend, system, stored, assigned)
    trucks, last_stops = _trucks(progress, len(candidates.racks))
    driving = find_driving_times(backend, system, stored, [*candidates.racks, *last_stops])
    shift = ShiftProblem(
        candidates.forecasts,
        candidates.bounds,
        driving.seconds,
        stored.start,
        stored.end,
        terms.stop_seconds,
        terms.bike_seconds,
        terms.drive_cost,
    )
    effort = (
        terms.effort * len(waiting) / len(all_trucks) * (_QUICK_EFFORT if progress.reports else 1)
    )
    routes = shift.plan(trucks, effort, terms.seed)
    one_more = stored.plan.one_more_truck_saves if stored.plan else None
    if not progress.reports and len(waiting) == len(all_trucks):
        larger = shift.plan([*trucks, trucks[-1]], terms.effort * _QUICK_EFFORT, terms.seed)
        one_more = max(_riders_saved(larger) - _riders_saved(routes), 0)

    fresh = {
        truck: _stored(route, candidates) for truck, route in zip(waiting, routes, strict=True)
    }
    kept = dict(enumerate(stored.plan.routes)) if stored.plan else {}
    joined = [(kept | fresh)[truck] for truck in all_trucks]
    warnings = _timing_warnings(stored) + _depot_warnings(shift) + candidates.warnings
    return ShiftPlan(
        made_at=now(),
        routes=joined,
        dropped=[_dropped(progress, truck, joined[truck]) for truck in all_trucks],
        driving_times=driving.source,
        one_more_truck_saves=one_more,
        skipped=[Skipped(rack=rack, reason=str(why)) for rack, why in candidates.skipped.items()],
        skip_notices={rack: why.to_stored() for rack, why in candidates.skipped.items()},
        warnings=list(map(str, warnings + driving.warnings)),
    )


def _trucks(progress: ShiftProgress, racks: int) -> tuple[list[TruckState], list[PlannedStop]]:
    """Return the starting state of each waiting truck, and the stops at which they last were.

    Those stops are numbered as places after the depot and the `racks` candidate racks.
    """
    shift, trucks, last_stops = progress.shift, [], []
    for position in shift.awaiting_route:
        stop, load, free_at = progress.route_start(position, now())
        if stop:
            last_stops.append(stop)
        place = racks + len(last_stops) if stop else DEPOT
        seconds = max(shift.end - free_at, 0) / SECOND
        trucks.append(TruckState(shift.terms.trucks[position].capacity, load, seconds, place))
    return trucks, last_stops


def _riders_saved(routes: list[ShiftRoute]) -> float:
    return sum(stop.riders_saved for route in routes for stop in route.stops)


def _stored(route: ShiftRoute, candidates: Candidates) -> PlannedRoute:
    """Convert a route from the search to its stored form, with each rack's id, name and place."""
    stops = []
    for stop in route.stops:
        rack = candidates.racks[stop.rack]
        stops.append(
            PlannedStop(
                rack=rack.id,
                name=rack.name,
                lat=rack.lat,
                lon=rack.lon,
                arrival=stop.arrival,
                move=stop.move,
                level=stop.level,
                riders=(stop.riders - stop.riders.min()).round(3).tolist(),
            )
        )
    return PlannedRoute(stops=stops, back_at=route.back_at)


def _dropped(progress: ShiftProgress, truck: int, route: PlannedRoute) -> list[PlannedStop]:
    """Return a truck's stops from earlier plans that are unreported and not on its new `route`."""
    old = progress.shift.plan
    earlier = [*old.dropped[truck], *old.routes[truck].stops] if old else []
    settled = progress.reports.keys() | {stop.rack for stop in route.stops}
    return [stop for stop in earlier if stop.rack not in settled]


def _depot_warnings(shift: ShiftProblem) -> list[Notice]:
    """Return a warning if no rack can be reached from the depot and back within the shift.

    Without it, a depot with latitude and longitude swapped would only give empty routes.
    """
    outward = shift.travel_seconds[DEPOT, 1 : len(shift.racks) + 1] * SECOND
    if len(outward) and 2 * outward.min() > shift.end - shift.start:
        return [Notice(Code.DEPOT_TOO_FAR, minutes=float(outward.min() / MINUTE))]
    return []


def _timing_warnings(shift: StoredShift) -> list[Notice]:
    """Return a warning if the shift is planned long before its start, late, or after its end."""
    ahead = shift.start - now()
    if shift.created_at >= shift.end:
        return [Notice(Code.ALREADY_ENDED)]
    if ahead > _EARLY:
        return [Notice(Code.PLANNED_EARLY, hours=ahead // HOUR)]
    if shift.plan is None and ahead < -_LATE:
        return [Notice(Code.PLANNED_LATE, minutes=-ahead // MINUTE)]
    return []
