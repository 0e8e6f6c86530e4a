"""The kinds of route that pages are: they check the key, then the form, and show refusals."""

from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BeforeValidator, ValidationError
from starlette.exceptions import HTTPException
from starlette.types import Message

from rackstock.api.http.bodies import check_length
from rackstock.api.http.parameters import service_of
from rackstock.api.http.routing import ESCAPED_SLASH
from rackstock.errors import DiskFullError, InvalidError, RefusalError, UnauthorizedError
from rackstock.operations.access import authorize
from rackstock.operations.stoppages import find_stoppages
from rackstock.operations.threads import in_thread
from rackstock.schemas.common import Day
from rackstock.store.keys import Role
from rackstock.web import cookies
from rackstock.web.links import link
from rackstock.web.rendering import redirect, render

SYSTEM = "/systems/{system}"
RACK = SYSTEM + "/racks/{rack}"

Blank = BeforeValidator(lambda text: text or None)
"""A form sends its empty fields too."""
ForDate = Annotated[Annotated[Day | None, Blank], Query()]

_FORM_BYTES = 2**16
_MOST_FILES = 100

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class PublicRoute(APIRoute):
    """A page that needs no key. A POST must still carry the form token."""

    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                response = await self._answer(request, handle)
            except UnauthorizedError:
                response = _to_sign_in(request)
            except RefusalError as refusal:
                response = _refused(request, refusal)
            except (RequestValidationError, ValidationError) as invalid:
                response = _refused(request, _bad_field(invalid.errors()))
            cookies.keep_nonce(request, response)
            return response

        return guarded

    async def admit(self, request: Request) -> None:
        """Runs before any of the body is read."""

    def most_bytes(self, request: Request) -> int:
        return _FORM_BYTES

    async def _answer(self, request: Request, handle: Handler) -> Response:
        await self.admit(request)
        if request.method == "GET":
            return await handle(request)
        cookies.check_site(request)
        request = _limited(request, self.most_bytes(request))
        try:
            form = await request.form(max_files=_MOST_FILES)
        except (HTTPException, ValueError):
            raise RefusalError(
                f"The form cannot be read. Send it again, with at most {_MOST_FILES} files."
            ) from None
        except OSError:
            raise DiskFullError("The service's temporary folder is full.") from None
        try:
            cookies.check_token(request, form.get("csrf"))
            return await handle(request)
        finally:
            await form.close()


class PageRoute(PublicRoute):
    """As in the API, a GET needs a key with the role `read`, and a POST one with `write`."""

    def role(self, request: Request) -> Role:
        return "read" if request.method == "GET" else "write"

    async def admit(self, request: Request) -> None:
        path = request.scope["path_params"]
        for name, value in path.items():
            path[name] = value.replace(ESCAPED_SLASH, "/")
        key = await service_of(request).keyring.identify(cookies.secret_of(request))
        request.scope["caller"] = key
        authorize(key, self.role(request), path.get("system"))
        stoppages = await in_thread(find_stoppages)(service_of(request).backend)
        request.scope["notice"] = stoppages.notice


class AdminRoute(PageRoute):
    def role(self, request: Request) -> Role:
        return "admin"


class UploadRoute(PageRoute):
    def most_bytes(self, request: Request) -> int:
        return service_of(request).backend.settings.max_upload_bytes


def new_router(kind: type[PublicRoute] = PageRoute) -> APIRouter:
    return APIRouter(route_class=kind)


def _limited(request: Request, most: int) -> Request:
    """The same request, refused as soon as its body passes `most` bytes."""
    remedy = "Send less at once, or compress the files."
    check_length(request, most, remedy)
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        check_length(request, most, remedy, received)
        return message

    return Request(request.scope, receive)


def _to_sign_in(request: Request) -> Response:
    path, query = request.scope["raw_path"], request.scope["query_string"]
    here = (path + b"?" + query if query else path).decode("latin-1")
    return redirect(link("sign-in", then=here if request.method == "GET" else None))


def _refused(request: Request, refusal: RefusalError) -> Response:
    return render(request, "refusal.html", status=refusal.status, refusal=refusal)


def _bad_field(errors: Sequence[Mapping[str, Any]]) -> InvalidError:
    first = errors[0]
    names = [part for part in first["loc"] if isinstance(part, str) and part.isidentifier()]
    detail = first["msg"].removeprefix("Value error, ")
    return InvalidError(detail, field=names[-1] if names else None)
