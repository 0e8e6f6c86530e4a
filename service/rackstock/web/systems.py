"""The front page: choose a system, or create one."""

from functools import cache
from typing import Annotated

from fastapi import Form, Request, Response
from starlette.concurrency import run_in_threadpool

from rackstock.api.access import authorize
from rackstock.api.parameters import Cursor, caller_of
from rackstock.api.systems import get_system, list_systems, put_system
from rackstock.errors import ConflictError, InvalidError, NotFoundError
from rackstock.schemas.common import Id
from rackstock.schemas.systems import System, SystemPut, zone_names
from rackstock.web.links import system_link
from rackstock.web.rendering import redirect, render
from rackstock.web.routing import new_router

router = new_router()


@router.get("/")
def front_page(request: Request, cursor: Cursor = None) -> Response:
    systems = list_systems(request, cursor=cursor)
    return render(request, "systems.html", systems=systems, zones=_zones())


@router.post("/systems")
async def create_system(
    request: Request,
    system: Annotated[Id, Form(alias="id")],
    timezone: Annotated[str, Form()],
    name: Annotated[str | None, Form()] = None,
    day_start: Annotated[str, Form()] = "00:00",
    country: Annotated[str | None, Form()] = None,
) -> Response:
    authorize(caller_of(request), "write", system)
    if system in (".", ".."):
        raise InvalidError(f"browsers read {system!r} as a folder; choose another", field="id")
    body = SystemPut(name=name, timezone=timezone, day_start=day_start, country=country)
    try:
        await find_system(request, system)
    except NotFoundError:
        await put_system(request, system, body)
        return redirect(system_link(system, "data"))
    raise ConflictError(f"There is already a system {system!r}. Choose another id.")


async def find_system(request: Request, system_id: str) -> System:
    return await run_in_threadpool(get_system, request, system_id)


@cache
def _zones() -> list[str]:
    return sorted(zone for zone in zone_names() if "/" in zone or zone == "UTC")
