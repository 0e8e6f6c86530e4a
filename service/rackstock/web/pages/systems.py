"""The front page: choose a system, or create one."""

from functools import cache
from typing import Annotated

from fastapi import Form, Request, Response

from rackstock.api.http.parameters import DEFAULT_LIMIT, Cursor, backend_of, caller_of
from rackstock.errors import InvalidError
from rackstock.operations import systems
from rackstock.operations.access import authorize
from rackstock.schemas.common import Id
from rackstock.schemas.systems import SystemPut, zone_names
from rackstock.web.links import system_link
from rackstock.web.rendering import redirect, render
from rackstock.web.routing import new_router

router = new_router()


@router.get("/")
async def front_page(request: Request, cursor: Cursor = None) -> Response:
    only = caller_of(request).system
    page = await systems.list_systems(backend_of(request), only, DEFAULT_LIMIT, cursor)
    return render(request, "systems.html", systems=page, zones=_zones())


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
    await systems.create_system(backend_of(request), system, body)
    return redirect(system_link(system, "data"))


@cache
def _zones() -> list[str]:
    return sorted(zone for zone in zone_names() if "/" in zone or zone == "UTC")
