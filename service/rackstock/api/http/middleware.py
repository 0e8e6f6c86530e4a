"""What happens around every request: its id, its log line, its metrics and the last resort."""

import logging
import re
import secrets
import time
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rackstock.api.http.problems import problem
from rackstock.api.http.routing import ESCAPED_SLASH
from rackstock.api.http.service import Service
from rackstock.errors import RefusalError
from rackstock.logging_setup import request_id

logger = logging.getLogger("rackstock.requests")

_GOOD_ID = re.compile(rb"[\w.:-]{1,100}")
_SLASH = re.compile(rb"%2[Ff]")
_PROBES = {"/healthz", "/readyz", "/metrics"}


class Envelope:
    """Wraps the whole application. An error that nothing else handled leaves it as a 500."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        own_id = given.decode() if _GOOD_ID.fullmatch(given) else secrets.token_hex(8)
        request_id.set(own_id)
        method = scope["method"]
        if method == "HEAD":
            # The server, which keeps the scope that it made, leaves the body out.
            scope = {**scope, "method": "GET"}
        if _SLASH.search(scope["raw_path"]):
            parts = _SLASH.split(scope["raw_path"])
            scope["path"] = ESCAPED_SLASH.join(unquote(part) for part in parts)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", own_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            app = await self._refusal(headers) or self._app
            await app(scope, receive, send_with_id)
        except Exception:
            logger.exception("A request failed")
            if status:
                raise
            detail = f"The service failed. Its log has the cause, under request id {own_id}."
            await problem(500, detail)(scope, receive, send_with_id)
        finally:
            self._record(scope, method, status, time.perf_counter() - started)
        return None

    async def _refusal(self, headers: dict[bytes, bytes]) -> ASGIApp | None:
        keyring = self._service.keyring
        if not keyring.is_open:
            return None
        origin = headers[b"origin"].decode("latin-1") if b"origin" in headers else None
        if not (header := foreign_header(headers.get(b"host", b"").decode("latin-1"), origin)):
            return None
        # The first key may just have been made. With the database down, it stays refused.
        with suppress(RefusalError):
            await self._service.current_keyring()
        detail = (
            f"The {header} header names another site. With no API key the service only answers "
            "on localhost: set RACKSTOCK_API_KEY, or run `rackstock keys create`."
        )
        return problem(403, detail) if keyring.is_open else None

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", None)
        self._service.metrics.count_request(
            method if route else "other", route or "other", status, seconds
        )
        level = logging.DEBUG if route in _PROBES and status == 200 else logging.INFO
        if logger.isEnabledFor(level):
            path = scope["raw_path"].decode("latin-1")
            fields = {"method": method, "path": path, "status": status}
            fields["milliseconds"] = round(seconds * 1000, 1)
            if caller := scope.get("caller"):
                fields["key"] = caller.id
            logger.log(level, "%s %s %s", method, path, status, extra={"fields": fields})


def is_loopback(host: str) -> bool:
    """Whether a host's name or address means this machine."""
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def foreign_header(host: str, origin: str | None) -> str | None:
    """The header, if any, that shows a request to come from some other site's page.

    Without keys, that is all that stops a page in the operator's browser from using the service.
    """
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return "Host"
    except ValueError:
        return "Host"
    return None if origin is None or origin.partition("://")[2] == host else "Origin"
