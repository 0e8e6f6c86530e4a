"""The middleware around every request: its id, a cross-site check, a log line and metrics."""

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

_VALID_REQUEST_ID = re.compile(rb"[\w.:-]{1,100}")
_SLASH = re.compile(rb"%2[Ff]")
_PROBES = {"/healthz", "/readyz", "/metrics"}


class RequestMiddleware:
    """Gives each request an id, logs and counts it, and turns an unhandled error into a 500.

    It also routes HEAD as GET, and refuses requests from other sites while the service has no API
    key.
    """

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        own_id = given.decode() if _VALID_REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        request_id.set(own_id)
        method = scope["method"]
        if method == "HEAD":
            # The server still has the original scope, so it omits the response's body.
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
            app = await self._cross_site_refusal(headers) or self._app
            await app(scope, receive, send_with_id)
        except Exception:
            logger.exception("A request failed")
            if status:
                raise
            detail = f"The service failed. Its log has the cause, under request id {own_id}."
            await problem(500, detail)(scope, receive, send_with_id)
        finally:
            self._log_and_count(scope, method, status, time.perf_counter() - started)
        return None

    async def _cross_site_refusal(self, headers: dict[bytes, bytes]) -> ASGIApp | None:
        """Return a 403 response if there is no API key and the request is from another site."""
        keyring = self._service.keyring
        if not keyring.is_open:
            return None
        origin = headers[b"origin"].decode("latin-1") if b"origin" in headers else None
        if not (header := _cross_site_header(headers.get(b"host", b"").decode("latin-1"), origin)):
            return None
        # The first key may just have been created. If the database is down, the 403 stands.
        with suppress(RefusalError):
            await self._service.current_keyring()
        detail = (
            f"The {header} header names another site. With no API key the service only answers "
            "on localhost: set RACKSTOCK_API_KEY, or run `rackstock keys create`."
        )
        return problem(403, detail) if keyring.is_open else None

    def _log_and_count(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        """Add a finished request to the metrics and write its log line."""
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
    """Return whether a host name or IP address refers to this machine."""
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def _cross_site_header(host: str, origin: str | None) -> str | None:
    """Return "Host" or "Origin" if that header shows a request from another site, or else None.

    While the service has no API key, only this check stops another site's page in the operator's
    browser from using the service.
    """
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return "Host"
    except ValueError:
        return "Host"
    return None if origin is None or origin.partition("://")[2] == host else "Origin"
