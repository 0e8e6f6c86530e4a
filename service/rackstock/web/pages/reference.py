"""The API's reference page, rendered from its OpenAPI schema."""

import re

from fastapi import Request, Response

from rackstock.api.http.routing import RACK, SYSTEM
from rackstock.api.http.service import service_of
from rackstock.web.api_reference import ApiOperation, Reference
from rackstock.web.responses import render
from rackstock.web.route_classes import PublicRoute, new_router

router = new_router(PublicRoute)

_FIRST_TAGS = ("systems", "racks")
# The address goes into commands that are pasted into a shell, and the caller chooses its Host.
_PLAIN_ADDRESS = re.compile(r"https?://[\w.:\[\]-]+/", re.ASCII)


@router.get("/docs")
def reference_page(request: Request) -> Response:
    """Render the API reference from the OpenAPI schema. It needs no API key and no database."""
    document, address = request.app.openapi(), str(request.base_url)
    needs_key = not service_of(request).keyring.is_open
    reference = Reference(
        document,
        address if _PLAIN_ADDRESS.fullmatch(address) else "http://127.0.0.1:8000",
        needs_key=needs_key,
    )
    groups: dict[str, list[ApiOperation]] = {tag: [] for tag in _FIRST_TAGS}
    for route in reference.routes():
        groups.setdefault(route.tag, []).append(route)
    first_calls = {
        "Create a system for your city.": reference.route("put", SYSTEM),
        "Give it a rack.": reference.route("put", RACK),
        "Send a day that the rack saw.": reference.route("post", RACK + "/observations"),
        "Ask for its level.": reference.route(
            "get", RACK + "/recommendation", date="tomorrow", wait=60
        ),
    }
    return render(
        request,
        "reference.html",
        info=document["info"],
        first_calls=first_calls,
        groups=groups,
        problem=reference.model_fields("Problem"),
        needs_key=needs_key,
    )
