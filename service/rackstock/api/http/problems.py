"""Every error leaves as an RFC 9457 problem document."""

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
    """A problem document, with the headers that its status calls for."""
    body = Problem(
        title=HTTPStatus(status).phrase, status=status, detail=_encodable(detail), errors=[*errors]
    )
    sent = {**_HEADERS.get(status, {}), **(headers or {})}
    return Response(body.model_dump_json(), status, sent, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    """Have the application answer every refusal with a problem document."""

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
        more = "; and more, which `errors` begins to list" * (len(errors) > _ERRORS_IN_DETAIL)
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
    async def hung_up(_request: Request, _error: ClientDisconnect) -> Response:
        return problem(400, "The connection closed before the body was whole. Nothing was stored.")


def _wrong_method(request: Request) -> Response:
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
    """Whether a route takes this method at the request's path, with `suffix` added."""
    scope = {"type": "http", "method": method, "path": request.scope["path"] + suffix}
    return any(route.matches(dict(scope))[0] is Match.FULL for route in request.app.routes)


def _field_error(error: Mapping[str, Any]) -> FieldError:
    # Names of pydantic's own, for the arms of a union, stand in `loc` beside those of the fields.
    path = [part for part in error["loc"][1:] if "[" not in str(part)]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    detail, value = error["msg"].removeprefix("Value error, "), error.get("input")
    if error["type"] == "extra_forbidden":
        detail = "there is no such field; check its spelling"
    elif isinstance(value, str | int | float) and _SECRET_FIELDS.isdisjoint(path):
        detail += f" (got {value!r:.80})"
    return FieldError(field=_encodable(field.lstrip(".") or error["loc"][0])[:300], detail=detail)


def _encodable(text: str) -> str:
    """JSON can carry half a surrogate pair in, but UTF-8 cannot carry it out."""
    return text.encode(errors="backslashreplace").decode()
