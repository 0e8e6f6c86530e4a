"""Routes for overrides, with which a dispatcher adjusts some racks on some days."""

from typing import Annotated

from fastapi import Path, Request

from rackstock.api.http.routing import (
    DEFAULT_LIMIT,
    SYSTEM,
    Cursor,
    Limit,
    SystemId,
    Wait,
    new_router,
)
from rackstock.api.http.service import backend_of, run_waiting
from rackstock.operations import overrides
from rackstock.schemas.common import Id, Page
from rackstock.schemas.overrides import Override, OverrideCreate

router = new_router("overrides")

OverrideId = Annotated[Id, Path(alias="id")]


@router.post(SYSTEM + "/overrides", status_code=201)
async def create_override(
    request: Request, system: SystemId, body: OverrideCreate, wait: Wait = 0
) -> Override:
    """Create an override that closes racks, bounds levels, scales demand or leaves days out."""
    return await run_waiting(request, wait, overrides.create_override, system, body)


@router.get(SYSTEM + "/overrides")
def list_overrides(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Override]:
    """List a system's overrides, newest first."""
    return overrides.list_overrides(backend_of(request), system, limit, cursor)


@router.delete(SYSTEM + "/overrides/{id}", status_code=204)
async def delete_override(
    request: Request, system: SystemId, override_id: OverrideId, wait: Wait = 0
) -> None:
    """Delete an override. The recommendations of its racks are recomputed without it."""
    await run_waiting(request, wait, overrides.delete_override, system, override_id)
