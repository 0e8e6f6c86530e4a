"""Store crews' reports of their stops, and record each as a visit in its rack's history."""

from rackstock.clock import now
from rackstock.errors import ConflictError, InvalidError, NotFoundError
from rackstock.model.calendar import from_millis
from rackstock.model.reconciliation.entries import REPORTED, Entry
from rackstock.operations.backend import Backend
from rackstock.operations.events.stream import replace_reported_visit
from rackstock.operations.events.validation import to_entries
from rackstock.operations.shifts.lifecycle import ask_for_routes, get_shift
from rackstock.operations.shifts.progress import ShiftProgress, load_progress
from rackstock.operations.waits import Steps, answers_ready, waitable
from rackstock.schemas.events import Event
from rackstock.schemas.shifts import Shift, StopReport
from rackstock.store import racks, shifts
from rackstock.store.shifts import PlannedStop, StopReportRow, StoredShift
from rackstock.store.systems import StoredSystem


@waitable
def report_stop(
    backend: Backend,
    system_id: str,
    shift_id: str,
    rack_id: str,
    body: StopReport,
    *,
    truck: int | None = None,
) -> Steps[Shift]:
    """Record a stop as done or skipped, and return the shift.

    Repeating a report changes nothing, and a different report corrects the first. If `truck` gives
    the index of the reporting truck and its move differs from the plan, that truck is replanned.
    """
    with backend.change(system_id) as change:
        connection = change.connection
        progress = load_progress(connection, shifts.get(connection, change.system, shift_id))
        shift, earlier = progress.shift, progress.reports.get(rack_id)
        report = _report(progress, rack_id, body, truck)
        rack = racks.by_id(connection, change.system, [rack_id]).get(rack_id)
        if rack:
            old, new = (_visit(change.system, shift, each) for each in (earlier, report))
            replace_reported_visit(change, rack.pk, old, new)
        if report != earlier:
            shifts.save_report(connection, shift, report)
            departs = report.move != (earlier.move if earlier else report.stop.move)
            # A search that is running started from the truck's previous stop, so it must rerun.
            if report.truck in shift.awaiting_route or (departs and truck is not None):
                ask_for_routes(backend, change, shift, [report.truck])
    yield answers_ready(change.system, [rack.pk] if rack else [])
    return get_shift(backend, system_id, shift_id)


def _report(
    progress: ShiftProgress, rack_id: str, body: StopReport, truck: int | None
) -> StopReportRow:
    """Validate a report and return its row. A correction keeps the first one's truck and time."""
    if earlier := progress.reports.get(rack_id):
        if truck not in (None, earlier.truck):
            name = progress.shift.terms.trucks[earlier.truck].name
            raise ConflictError(f"{name} has reported this rack already. Go on to the next stop.")
        truck, stop, time = earlier.truck, earlier.stop, earlier.time
    else:
        (truck, stop), time = _find_stop(progress, rack_id, truck), now()
    move = None if body.skipped else stop.move if body.move is None else body.move
    if abs(move or 0) > (capacity := progress.shift.terms.trucks[truck].capacity):
        raise InvalidError(
            f"{abs(move or 0)} bikes are more than the {capacity} that the truck holds",
            field="move",
        )
    return StopReportRow(truck, time, move, body.bikes, stop)


def _find_stop(
    progress: ShiftProgress, rack_id: str, truck: int | None
) -> tuple[int, PlannedStop]:
    """Return the truck's index and planned stop for a rack, or raise `NotFoundError`.

    The current routes are searched first, and then the stops that only earlier plans had.
    """
    plan = progress.shift.plan
    for routes in ([route.stops for route in plan.routes], plan.dropped) if plan else ():
        for position, stops in enumerate(routes):
            for stop in stops:
                if stop.rack == rack_id and truck in (None, position):
                    return position, stop
    raise NotFoundError(
        f"Shift {progress.shift.id!r} has no stop at rack {rack_id!r}. "
        "Its routes list the racks that can be reported."
    )


def _visit(system: StoredSystem, shift: StoredShift, report: StopReportRow | None) -> Entry | None:
    """Return a report's visit, unless the crew neither moved nor counted bikes."""
    if report is None or not (report.move or report.bikes is not None):
        return None
    visit = Event(
        rack=report.stop.rack,
        time=from_millis(report.time),
        event="visit",
        id=f"shift-{shift.id}",
        move=report.move,
        bikes=report.bikes,
    )
    [entry] = to_entries(system.calendar, [visit], set())
    return entry._replace(flags=REPORTED)
