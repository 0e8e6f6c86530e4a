"""Routes for systems, each of which is one city's bike-share scheme, and for their racks."""

from fastapi import Request
from fastapi.responses import StreamingResponse

from rackstock.api.http.routing import (
    DEFAULT_LIMIT,
    RACK,
    SYSTEM,
    Cursor,
    Limit,
    RackId,
    SystemId,
    Wait,
    needs,
    new_router,
)
from rackstock.api.http.service import backend_of, caller_of, run_waiting
from rackstock.operations import systems
from rackstock.operations.export import export_lines
from rackstock.operations.racks import inventory
from rackstock.schemas.common import Page
from rackstock.schemas.systems import Rack, RackPatch, RackPut, System, SystemPatch, SystemPut

router = new_router("systems")

racks_router = new_router("racks")


@router.get("/v1/systems")
def list_systems(
    request: Request, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[System]:
    """List the systems that the caller's key may see."""
    return systems.list_systems(backend_of(request), caller_of(request).system, limit, cursor)


@router.put(SYSTEM)
async def put_system(
    request: Request, system: SystemId, body: SystemPut, wait: Wait = 0
) -> System:
    """Create a system, or replace its settings. Affected recommendations are recomputed."""
    return await run_waiting(request, wait, systems.save_system, system, body)


@router.patch(SYSTEM)
async def patch_system(
    request: Request, system: SystemId, body: SystemPatch, wait: Wait = 0
) -> System:
    """Change some of a system's settings. Affected recommendations are recomputed."""
    return await run_waiting(request, wait, systems.save_system, system, body)


@router.get(SYSTEM)
def get_system(request: Request, system: SystemId) -> System:
    """Return a system's settings, its default date, and the dates of today and tomorrow."""
    return systems.get_system(backend_of(request), system)


@router.delete(SYSTEM, status_code=204, openapi_extra=needs("admin"))
def delete_system(request: Request, system: SystemId) -> None:
    """Permanently delete a system and all its data."""
    systems.delete_system(backend_of(request), system)


class JsonLines(StreamingResponse):
    media_type = "application/x-ndjson"


@router.get(SYSTEM + "/export", response_class=JsonLines, status_code=200)
def export_system(request: Request, system: SystemId) -> JsonLines:
    """Download all of a system's data, with one JSON object on each line.

    Each object has one key: `system`, `rack`, `override`, `mapping`, `former_site`, `observation`,
    `recommendation`, `shift` or, on the last line, `end`. The values of `system`, `rack` and
    `observation` can be sent back to the API unchanged.
    """
    return JsonLines(export_lines(backend_of(request), system))


@racks_router.get(SYSTEM + "/racks")
def list_racks(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Rack]:
    """List a system's racks in order of id."""
    return inventory.list_racks(backend_of(request), system, limit, cursor)


@racks_router.put(RACK)
async def put_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPut, wait: Wait = 0
) -> Rack:
    """Create a rack, or replace its description. Its observations are kept."""
    return await run_waiting(request, wait, inventory.save_rack, system, rack, body)


@racks_router.patch(RACK)
async def patch_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPatch, wait: Wait = 0
) -> Rack:
    """Change some fields of a rack."""
    return await run_waiting(request, wait, inventory.save_rack, system, rack, body)


@racks_router.get(RACK)
def get_rack(request: Request, system: SystemId, rack: RackId) -> Rack:
    """Return a rack, with its latest known number of bikes."""
    return inventory.get_rack(backend_of(request), system, rack)


@racks_router.delete(RACK, status_code=204)
def delete_rack(request: Request, system: SystemId, rack: RackId) -> None:
    """Delete a rack with its posted days and recommendations. Imported rows stay, unmatched."""
    inventory.delete_rack(backend_of(request), system, rack)
