"""Sign in with an API key, and out again."""

import re
from typing import Annotated

from fastapi import Form, Request, Response

from rackstock.api.http.service import service_of
from rackstock.errors import UnauthorizedError
from rackstock.operations.access import ANYONE
from rackstock.web import cookies
from rackstock.web.responses import redirect, render
from rackstock.web.route_classes import PublicRoute, new_router

router = new_router(PublicRoute)

# Browsers read `//host` and `/\host` as another site, and skip tabs and newlines.
_OWN_PAGE = re.compile(r"/(?![/\\])[!-~]*")


@router.get("/sign-in")
async def sign_in_page(request: Request, then: str = "/") -> Response:
    keyring = await service_of(request).current_keyring()
    if keyring.is_open:
        return redirect("/")
    return render(request, "sign_in.html", then=then, refusal=None)


@router.post("/sign-in")
async def sign_in(
    request: Request, key: Annotated[str, Form()] = "", then: Annotated[str, Form()] = "/"
) -> Response:
    try:
        caller = (await service_of(request).current_keyring()).identify(key.strip())
    except UnauthorizedError:
        refusal = "That key is unknown or revoked. Check that you pasted all of it."
        return render(request, "sign_in.html", status=401, then=then, refusal=refusal)
    response = redirect(then if _OWN_PAGE.fullmatch(then) else "/")
    if caller is not ANYONE:
        cookies.keep_secret(request, response, key.strip())
    return response


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    response = redirect("/sign-in")
    cookies.forget_secret(request, response)
    return response
