"""Systems: one city's scheme each."""

from fastapi import Request

from rackstock.api.http.parameters import (
    DEFAULT_LIMIT,
    Cursor,
    Limit,
    SystemId,
    Wait,
    backend_of,
    caller_of,
)
from rackstock.api.http.routing import SYSTEM, needs, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.operations import systems
from rackstock.schemas.common import Page
from rackstock.schemas.systems import System, SystemPatch, SystemPut

router = new_router("systems")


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
