"""Error responses, which are all RFC 9457 problem documents."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from rackstock.errors import RefusalError
from rackstock.schemas.common import LISTED_ERRORS, FieldError, Problem

MEDIA_TYPE = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}
_ERRORS_IN_DETAIL = 3
_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_SECRET_FIELDS = {"url", "headers"}


def problem(
    status: int,
    detail: str,
    errors: Sequence[FieldError] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    """Return an error response with a problem document and the headers that its status needs."""
    body = Problem(
        title=HTTPStatus(status).phrase, status=status, detail=_encodable(detail), errors=[*errors]
    )
    sent = {**_HEADERS.get(status, {}), **(headers or {})}
    return Response(body.model_dump_json(), status, sent, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    """Register the exception handlers that turn errors into problem documents."""

    @app.exception_handler(RefusalError)
    async def refused(_request: Request, error: RefusalError) -> Response:
        errors = (
            [FieldError(field=error.field, detail=_encodable(error.detail))] if error.field else []
        )
        return problem(error.status, str(error), errors)

    @app.exception_handler(RequestValidationError)
    async def invalid(_request: Request, error: RequestValidationError) -> Response:
        errors = [_field_error(each) for each in error.errors()[:LISTED_ERRORS]]
        detail = "; ".join(f"{each.field}: {each.detail}" for each in errors[:_ERRORS_IN_DETAIL])
        more = "; and more: see the list in `errors`" * (len(errors) > _ERRORS_IN_DETAIL)
        return problem(422, detail + more, errors)

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        detail = str(error.detail)
        if error.status_code == 405:
            return _wrong_method(request)
        if error.status_code == 404:
            detail = f"There is no {request.method} {request.url.path}. See /docs for the routes."
        return problem(error.status_code, detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def disconnected(_request: Request, _error: ClientDisconnect) -> Response:
        return problem(400, "The connection closed in the middle of the body. Nothing was stored.")


def _wrong_method(request: Request) -> Response:
    """Return a 405 response that lists the path's methods or suggests the right call."""
    path = request.url.path
    allowed = [method for method in _METHODS if _is_routed(request, method)]
    remedy = f"It takes {', '.join(allowed)}. See /docs for the routes."
    if request.method == "POST" and "PUT" in allowed:
        remedy = f"To create or replace it, use PUT {path}."
    elif request.method in ("POST", "PUT") and _is_routed(request, "PUT", "/id"):
        remedy = f"To create one, choose its id and use PUT {path}/{{id}}."
    allow = ", ".join(allowed).replace("GET", "GET, HEAD")
    return problem(405, f"There is no {request.method} {path}. {remedy}", headers={"Allow": allow})


def _is_routed(request: Request, method: str, suffix: str = "") -> bool:
    """Return whether any route accepts `method` at the request's path followed by `suffix`."""
    scope = {"type": "http", "method": method, "path": request.scope["path"] + suffix}
    return any(route.matches(dict(scope))[0] is Match.FULL for route in request.app.routes)


def _field_error(error: Mapping[str, Any]) -> FieldError:
    """Convert a pydantic error to a field path and a message that quotes no secret value."""
    # Besides field names, `loc` holds pydantic's names for the members of a union.
    path = [part for part in error["loc"][1:] if "[" not in str(part)]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    detail, value = error["msg"].removeprefix("Value error, "), error.get("input")
    if error["type"] == "extra_forbidden":
        detail = "there is no such field; check its spelling"
    elif isinstance(value, str | int | float) and _SECRET_FIELDS.isdisjoint(path):
        detail += f" (got {value!r:.80})"
    return FieldError(field=_encodable(field.lstrip(".") or error["loc"][0])[:300], detail=detail)


def _encodable(text: str) -> str:
    """Return the text with lone surrogates escaped. JSON may hold them, but UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
