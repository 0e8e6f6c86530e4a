"""A short way to the call that is made most, `GET R/recommendation` with no parameters.

FastAPI's routing and parameter checks cost several times what the answer does. Only a plain,
successful call is answered here; every other goes the usual way, refusals included.
"""

import re

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from rackstock.api import recommendations
from rackstock.api.routing import admit
from rackstock.errors import RefusalError

_PLAIN_ID = r"[\w .:-]{1,200}"
_PATH = re.compile(rf"/v1/systems/({_PLAIN_ID})/racks/({_PLAIN_ID})/recommendation")


class Shortcut:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._route = next(
            route
            for route in recommendations.router.routes
            if getattr(route, "endpoint", None) is recommendations.get_recommendation
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        plain = scope.get("method") == "GET" and not scope["query_string"]
        if plain and (ids := _PATH.fullmatch(scope["path"])):
            request = Request(scope)
            try:
                await admit(request, "read", ids[1])
                answer = await recommendations.get_recommendation(request, ids[1], ids[2])
                scope["route"] = self._route
            except RefusalError:
                pass
        await answer(scope, receive, send)
