"""The kind of route that everything under /v1 is: it checks the key, then reads the body."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from rackstock.errors import RefusalError, TooLargeError
from rackstock.ingest.formats.json_text import parse_json
from rackstock.ingest.records import UnreadableError
from rackstock.limits import MAX_JSON_BYTES
from rackstock.operations.access import authorize
from rackstock.store.keys import Role

SYSTEM = "/v1/systems/{system}"
RACK = SYSTEM + "/racks/{rack}"

# Stands for %2F while a path is routed, so that an id may hold a slash. No id holds this.
ESCAPED_SLASH = "\ud800"

_ROLE = "x-role"


def needs(role: Role) -> dict[str, Any]:
    """As a route's `openapi_extra`. By default a GET needs `read`, and all else `write`."""
    return {_ROLE: role}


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
        role, takes_json = (self.openapi_extra or {})[_ROLE], self.body_field is not None

        async def guarded(request: Request) -> Response:
            path = request.scope["path_params"]
            for name, value in path.items():
                path[name] = value.replace(ESCAPED_SLASH, "/")
            await admit(request, role, path.get("system"))
            return await handle(await _JsonRequest.read(request) if takes_json else request)

        return guarded


async def admit(request: Request, role: Role, system_id: str | None) -> None:
    """Refuse a caller who lacks the role or the system, and note who any other is."""
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    keyring = request.app.state.service.keyring
    key = await keyring.identify(secret.strip() if scheme.lower() == "bearer" else None)
    authorize(key, role, system_id)
    request.scope["caller"] = key


def check_length(request: Request, most: int, remedy: str, received: int = 0) -> None:
    """Refuse a body that is, or says that it will be, too large."""
    declared = request.headers.get("content-length", "")
    if max(received, int(declared) if declared.isdecimal() else 0) > most:
        raise TooLargeError(f"The body is larger than the limit of {most:,} bytes. {remedy}")


class _JsonRequest(Request):
    """A request whose body was parsed within our limits, whatever its Content-Type said."""

    _value: object
    _bytes: bytes

    @classmethod
    async def read(cls, request: Request) -> "_JsonRequest":
        remedy = "Send it in parts, or as a file to import."
        check_length(request, MAX_JSON_BYTES, remedy)
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            check_length(request, MAX_JSON_BYTES, remedy, len(body))
        scope = request.scope
        others = [header for header in scope["headers"] if header[0] != b"content-type"]
        scope["headers"] = [*others, (b"content-type", b"application/json")]
        parsed = cls(scope, request.receive)
        parsed._bytes = bytes(body)
        try:
            # NaN is let through so that the schema, which refuses it, can name its field.
            parsed._value = body and await run_in_threadpool(
                parse_json, parsed._bytes, allow_nan=True
            )
        except UnreadableError as error:
            raise RefusalError(str(error), field="body") from None
        return parsed

    async def body(self) -> bytes:
        return self._bytes

    async def json(self) -> object:
        return self._value
