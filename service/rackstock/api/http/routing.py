"""The kind of route that everything under /v1 is: it checks the key, then reads the body."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from rackstock.api.http.bodies import BodyReader
from rackstock.operations.access import authorize
from rackstock.store.keys import Role

SYSTEM = "/v1/systems/{system}"
RACK = SYSTEM + "/racks/{rack}"

# Stands for %2F while a path is routed, so that an id may hold a slash. No id holds this.
ESCAPED_SLASH = "\ud800"

_ROLE, _MAX_ITEMS = "x-role", "x-max-items"


def needs(role: Role) -> dict[str, Any]:
    """As a route's `openapi_extra`. By default a GET needs `read`, and all else `write`."""
    return {_ROLE: role}


def at_most(items: int) -> dict[str, Any]:
    """Return the `openapi_extra` of a route whose body is a list of up to so many items."""
    return {_MAX_ITEMS: items}


def new_router(tag: str) -> APIRouter:
    """A router of guarded routes, which /docs lists under `tag`."""
    return APIRouter(route_class=GuardedRoute, tags=[tag])


class GuardedRoute(APIRoute):
    """Admits the caller before it reads any of the body, and reads JSON within our limits."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        default = needs("read" if "GET" in options["methods"] else "write")
        options["openapi_extra"] = default | (options.get("openapi_extra") or {})
        super().__init__(*arguments, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        extra, reader = self.openapi_extra or {}, None
        role = extra[_ROLE]
        if self.body_field:
            reader = BodyReader(self.body_field.field_info.annotation, extra.get(_MAX_ITEMS))

        async def guarded(request: Request) -> Response:
            path = request.scope["path_params"]
            for name, value in path.items():
                path[name] = value.replace(ESCAPED_SLASH, "/")
            await admit(request, role, path.get("system"))
            return await handle(await reader.read(request) if reader else request)

        return guarded


async def admit(request: Request, role: Role, system_id: str | None) -> None:
    """Refuse a caller who lacks the role or the system, and note who any other is."""
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    keyring = await request.app.state.service.current_keyring()
    key = keyring.identify(secret.strip() if scheme.lower() == "bearer" else None)
    authorize(key, role, system_id)
    request.scope["caller"] = key
