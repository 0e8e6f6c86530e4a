"""Racks."""

from fastapi import Request

from rackstock.api.http.parameters import (
    DEFAULT_LIMIT,
    Cursor,
    Limit,
    RackId,
    SystemId,
    Wait,
    backend_of,
)
from rackstock.api.http.routing import RACK, SYSTEM, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.operations.racks import describing, editing
from rackstock.schemas.common import Page
from rackstock.schemas.systems import Rack, RackPatch, RackPut

router = new_router("racks")


@router.get(SYSTEM + "/racks")
def list_racks(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Rack]:
    """A system's racks, by id."""
    return describing.list_racks(backend_of(request), system, limit, cursor)


@router.put(RACK)
async def put_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPut, wait: Wait = 0
) -> Rack:
    """Create a rack, or replace its description. Its data stays."""
    return await run_waiting(request, wait, editing.save_rack, system, rack, body)


@router.patch(RACK)
async def patch_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPatch, wait: Wait = 0
) -> Rack:
    """Change some fields of a rack."""
    return await run_waiting(request, wait, editing.save_rack, system, rack, body)


@router.get(RACK)
def get_rack(request: Request, system: SystemId, rack: RackId) -> Rack:
    """A rack, with its level when last seen."""
    return describing.get_rack(backend_of(request), system, rack)


@router.delete(RACK, status_code=204)
def delete_rack(request: Request, system: SystemId, rack: RackId) -> None:
    """Delete a rack with its posted days and recommendations. Imported rows stay, unmatched."""
    editing.delete_rack(backend_of(request), system, rack)
