"""Calls to the service: how they are repeated, how they wait, and how they fail."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from rackstock.clock import seconds_to_wait
from rackstock.schemas.common import FieldError, Page, Problem

Model = TypeVar("Model", bound=BaseModel)

_RETRY_PAUSES = (0.25, 0.5, 1.0)
_LONGEST_RETRY_AFTER = 60
# Proxies commonly drop a call that is silent for a minute.
_HOLD_SECONDS = 30
_TIMEOUT = httpx.Timeout(300, connect=10)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout)
_TEMPORARY_STATUSES = (
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class ServiceError(Exception):
    """A call to the service failed.

    Args:
        detail: The cause and the remedy, in a sentence or two.
        status: The HTTP status, or None if no usable answer came.
        errors: The bad fields of a request, each with its `field` and `detail`.

    Each is also an attribute.
    """

    def __init__(
        self, detail: str, status: int | None = None, errors: Sequence[FieldError] = ()
    ) -> None:
        super().__init__(detail)
        self.detail, self.status, self.errors = detail, status, list(errors)


class Transport:
    """A pool of connections to one service. The arguments are those of `Client`."""

    def __init__(self, base_url: str, api_key: str | None, wait: float) -> None:
        url, api_key = _address(base_url), (api_key or "").strip()
        if not (api_key.isascii() and api_key.isprintable()):
            raise ServiceError("The API key holds a character that no key has. Copy it again.")
        self.wait = wait
        self._public_url = str(url.copy_with(userinfo=b"")).rstrip("/")
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            timeout=_TIMEOUT,
            # A proxy from the environment would look for this machine's service on its own.
            trust_env=url.host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def call(
        self, method: str, path: str, body: object = None, *, repeatable: bool = True, **query: Any
    ) -> httpx.Response:
        """Send `body` as JSON and `query` in the URL, and return a successful response.

        A call is `repeatable` if sending it twice does no harm. Only such a call is sent again
        when its answer was lost. Values of None are left out of the query.
        """
        content = None if body is None else to_json(body, fallback=_from_numpy)
        headers = {"Content-Type": "application/json"} if content else {}
        return self._send(method, path, query, headers, lambda: content, repeatable)

    def upload(
        self, path: str, size: int, pieces: Callable[[], Iterable[bytes]], **query: Any
    ) -> httpx.Response:
        """Stream a file of `size` bytes. `pieces` gives it from its start, anew for each try."""
        headers = {"Content-Type": "application/octet-stream", "Content-Length": str(size)}
        return self._send("POST", path, query, headers, pieces, repeatable=False)

    def answer(self, method: str, path: str, body: object = None, **query: Any) -> httpx.Response:
        """`call` for what the worker computes: ask again until the answer is current.

        When `wait` is up, a stale answer is returned, and having none raises.
        """
        deadline = time.monotonic() + self.wait
        while True:
            asked_at = time.monotonic()
            hold = round(min(max(deadline - asked_at, 0), _HOLD_SECONDS), 3)
            response = self.call(method, path, body, wait=hold, **query)
            now, is_pending = time.monotonic(), response.status_code == HTTPStatus.ACCEPTED
            # The service lets a call go early only when there is nothing left to wait for.
            if not is_pending and (now - asked_at < hold or now >= deadline):
                return response
            if now >= deadline:
                raise ServiceError(
                    f"The worker has not answered within {self.wait:g} seconds. "
                    "Check that one is running, or wait longer."
                )
            if is_pending:
                time.sleep(
                    min(
                        seconds_to_wait(response.headers.get("Retry-After", ""))
                        or _RETRY_PAUSES[0],
                        deadline - now,
                    )
                )

    def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any],
        headers: Mapping[str, str],
        content: Callable[[], bytes | Iterable[bytes] | None],
        repeatable: bool,
    ) -> httpx.Response:
        given = {name: value for name, value in query.items() if value is not None}
        pauses = iter(_RETRY_PAUSES)
        while True:
            pause = next(pauses, None)
            try:
                response = self._http.request(
                    method, path, params=given, headers=headers, content=content()
                )
            except httpx.RequestError as error:
                if pause is None or not (repeatable or isinstance(error, _NEVER_SENT)):
                    raise self._no_answer(error, repeatable) from error
            else:
                if response.is_success:
                    return response
                asked = seconds_to_wait(response.headers.get("Retry-After", ""))
                may_repeat = response.status_code == HTTPStatus.TOO_MANY_REQUESTS or (
                    repeatable and response.status_code in _TEMPORARY_STATUSES
                )
                if pause is None or not may_repeat or asked > _LONGEST_RETRY_AFTER:
                    raise self._refusal(response)
                pause = max(pause, asked)
            time.sleep(pause)

    def _no_answer(self, error: httpx.RequestError, repeatable: bool) -> ServiceError:
        cause = str(error).rstrip(".") or type(error).__name__
        if isinstance(error, _NEVER_SENT):
            return ServiceError(
                f"Cannot reach the service at {self._public_url} ({cause}). "
                "Check the address, or start it with `rackstock serve`."
            )
        remedy = "Try again." if repeatable else "The call may have taken effect: check first."
        return ServiceError(f"No answer came from {self._public_url} ({cause}). {remedy}")

    def _refusal(self, response: httpx.Response) -> ServiceError:
        with suppress(ValidationError):
            problem = Problem.model_validate_json(response.content)
            return ServiceError(problem.detail, response.status_code, problem.errors)
        return ServiceError(
            f"{self._public_url} answered {response.status_code} {response.reason_phrase}, "
            "and not as rackstock does. Check the address, and any proxy in front of the service.",
            response.status_code,
        )


class Caller:
    """What each group of the client's methods calls the service through."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._call, self._answer = transport.call, transport.answer


def route_of(*parts: str | date) -> str:
    """The path under /v1/systems with these parts, each escaped.

    Dots are escaped too, or an id of `..` would name its parent.

    >>> route_of("oslo", "racks", "5905.10/b")
    '/v1/systems/oslo/racks/5905%2E10%2Fb'
    """
    escaped = (quote(str(part), safe="").replace(".", "%2E") for part in parts)
    return "/".join(["/v1/systems", *escaped])


def all_items(model: type[Page[Model]], ask: Callable[..., httpx.Response]) -> list[Model]:
    """The items of every page of a list. `ask` gets the first page, or the one at `cursor=`."""
    pages = [parse(model, ask())]
    while cursor := pages[-1].next:
        pages.append(parse(model, ask(cursor=cursor)))
    return [item for page in pages for item in page.items]


def parse(model: type[Model], response: httpx.Response) -> Model:
    """A response's JSON as a `model`. Any field that a later service adds is ignored."""
    try:
        return model.model_validate_json(response.content, extra="ignore")
    except ValidationError as invalid:
        fault = invalid.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "body"
        raise ServiceError(
            f"The answer to {response.request.method} {response.url.path} is not understood "
            f"({where}: {fault['msg']}). Check the address, or upgrade rackstock here."
        ) from invalid


def _address(base_url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(base_url)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    raise ServiceError("The service's address is not a URL. Write it as http://127.0.0.1:8000.")


def _from_numpy(value: Any) -> object:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")
    return value.tolist()
