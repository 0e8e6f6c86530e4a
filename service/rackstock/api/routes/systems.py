"""Systems: one city's scheme each."""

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
    """The systems that the key may see."""
    return systems.list_systems(backend_of(request), caller_of(request).system, limit, cursor)


@router.put(SYSTEM)
async def put_system(
    request: Request, system: SystemId, body: SystemPut, wait: Wait = 0
) -> System:
    """Create a system, or replace its settings. What they affect is worked out again."""
    return await run_waiting(request, wait, systems.save_system, system, body)


@router.patch(SYSTEM)
async def patch_system(
    request: Request, system: SystemId, body: SystemPatch, wait: Wait = 0
) -> System:
    """Change some of a system's settings. What they affect is worked out again."""
    return await run_waiting(request, wait, systems.save_system, system, body)


@router.get(SYSTEM)
def get_system(request: Request, system: SystemId) -> System:
    """A system's settings, its default date, and today's and tomorrow's."""
    return systems.get_system(backend_of(request), system)


@router.delete(SYSTEM, status_code=204, openapi_extra=needs("admin"))
def delete_system(request: Request, system: SystemId) -> None:
    """Delete a system with all its data, for good."""
    systems.delete_system(backend_of(request), system)


class JsonLines(StreamingResponse):
    media_type = "application/x-ndjson"


@router.get(SYSTEM + "/export", response_class=JsonLines, status_code=200)
def export_system(request: Request, system: SystemId) -> JsonLines:
    """Everything in a system, one JSON object a line.

    Each has one key: `system`, `rack`, `observation`, `recommendation`, `shift` or,
    last of all, `end`.
    The first three hold bodies that can be sent again as they are.
    """
    return JsonLines(export_lines(backend_of(request), system))


@racks_router.get(SYSTEM + "/racks")
def list_racks(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Rack]:
    """A system's racks, by id."""
    return inventory.list_racks(backend_of(request), system, limit, cursor)


@racks_router.put(RACK)
async def put_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPut, wait: Wait = 0
) -> Rack:
    """Create a rack, or replace its description. Its data stays."""
    return await run_waiting(request, wait, inventory.save_rack, system, rack, body)


@racks_router.patch(RACK)
async def patch_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPatch, wait: Wait = 0
) -> Rack:
    """Change some fields of a rack."""
    return await run_waiting(request, wait, inventory.save_rack, system, rack, body)


@racks_router.get(RACK)
def get_rack(request: Request, system: SystemId, rack: RackId) -> Rack:
    """A rack, with its level when last seen."""
    return inventory.get_rack(backend_of(request), system, rack)


@racks_router.delete(RACK, status_code=204)
def delete_rack(request: Request, system: SystemId, rack: RackId) -> None:
    """Delete a rack with its posted days and recommendations. Imported rows stay, unmatched."""
    inventory.delete_rack(backend_of(request), system, rack)
