"""Routes for shifts: planning the trucks' routes, and crews' reports of their stops."""

from typing import Annotated

from fastapi import Path, Request, Response

from rackstock.api.http.routing import (
    AS_CSV,
    SYSTEM,
    Cursor,
    Documented,
    Format,
    Limit,
    RackId,
    SystemId,
    Wait,
    needs,
    new_router,
    pending,
)
from rackstock.api.http.service import backend_of, run_waiting
from rackstock.api.http.spreadsheets import shift_csv
from rackstock.operations.shifts import lifecycle, reports
from rackstock.schemas.common import Id, Page
from rackstock.schemas.shifts import Shift, ShiftCreate, ShiftSummary, StopReport

router = new_router("shifts")

ShiftId = Annotated[Id, Path(alias="id")]

_SHIFT = SYSTEM + "/shifts/{id}"
_PLANNING: Documented = {202: {"model": Shift, "description": "It is still being planned."}}
_CREW = needs("crew")


@router.post(SYSTEM + "/shifts", status_code=201, response_model=Shift, responses=_PLANNING)
async def create_shift(
    request: Request, system: SystemId, body: ShiftCreate, wait: Wait = 0
) -> Shift | Response:
    """Store a shift, and have the worker plan its routes."""
    return _or_pending(await run_waiting(request, wait, lifecycle.create_shift, system, body))


@router.get(SYSTEM + "/shifts")
def list_shifts(
    request: Request, system: SystemId, limit: Limit = 100, cursor: Cursor = None
) -> Page[ShiftSummary]:
    """List a system's shifts without their routes, newest first."""
    return lifecycle.list_shifts(backend_of(request), system, limit, cursor)


@router.get(_SHIFT, response_model=Shift, responses=_PLANNING | AS_CSV)
async def get_shift(
    request: Request, system: SystemId, shift_id: ShiftId, wait: Wait = 0, form: Format = "json"
) -> Shift | Response:
    """Return a shift with its routes. The CSV has a row for each stop."""
    shift = await run_waiting(request, wait, lifecycle.get_shift, system, shift_id)
    if form == "json" or shift.state == "planning":
        return _or_pending(shift)
    return Response(shift_csv(shift), media_type="text/csv")


@router.delete(_SHIFT, status_code=204)
def delete_shift(request: Request, system: SystemId, shift_id: ShiftId) -> None:
    """Delete a shift. The visits that crews reported stay in their racks' histories."""
    lifecycle.delete_shift(backend_of(request), system, shift_id)


@router.put(_SHIFT + "/stops/{rack}", openapi_extra=_CREW)
async def report_stop(
    request: Request,
    system: SystemId,
    shift_id: ShiftId,
    rack: RackId,
    body: StopReport,
    wait: Wait = 0,
) -> Shift:
    """Report a stop as done or skipped. A later report of the same stop replaces this one."""
    return await run_waiting(request, wait, reports.report_stop, system, shift_id, rack, body)


@router.post(_SHIFT + "/replan", response_model=Shift, responses=_PLANNING, openapi_extra=_CREW)
async def replan_shift(
    request: Request, system: SystemId, shift_id: ShiftId, wait: Wait = 0
) -> Shift | Response:
    """Plan the remaining stops again from each truck's position and load. Reported stops stay."""
    return _or_pending(await run_waiting(request, wait, lifecycle.replan_shift, system, shift_id))


def _or_pending(shift: Shift) -> Shift | Response:
    """Return the shift, wrapped in a 202 response if it is still being planned."""
    return pending(shift) if shift.state == "planning" else shift
