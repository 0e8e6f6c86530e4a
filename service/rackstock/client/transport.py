"""The client's HTTP requests, with their retries, long polling and error messages."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from http import HTTPStatus
from pathlib import Path
from typing import Any, Literal, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from rackstock.clock import seconds_to_wait
from rackstock.schemas.common import FieldError, Page, Problem
from rackstock.schemas.imports import Import, bare_name

Model = TypeVar("Model", bound=BaseModel)
Progress = Callable[[Literal["uploading", "queued", "running"], float], None]
"""A callback that receives an import's stage and the fraction of that stage that is complete."""

_CHUNK_BYTES = 2**20
_IMPORT_POLL_SECONDS = 0.5
_RETRY_PAUSES = (0.25, 0.5, 1.0)
_LONGEST_RETRY_AFTER = 60
# Proxies commonly drop a call that is silent for a minute.
_LONG_POLL_SECONDS = 30
_TIMEOUT = httpx.Timeout(300, connect=10)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout)
_TEMPORARY_STATUSES = (
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class ServiceError(Exception):
    """A call to the service failed. Each argument is also an attribute.

    Args:
        detail: The cause and the remedy, in a sentence or two.
        status: The HTTP status, or None if there was no usable response.
        errors: The invalid fields of the request, each with its `field` and `detail`.
    """

    def __init__(
        self, detail: str, status: int | None = None, errors: Sequence[FieldError] = ()
    ) -> None:
        super().__init__(detail)
        self.detail, self.status, self.errors = detail, status, list(errors)


class Transport:
    """A pool of connections to one service. The arguments are those of `Client`."""

    def __init__(self, base_url: str, api_key: str | None, wait: float) -> None:
        url, api_key = _parse_base_url(base_url), (api_key or "").strip()
        if not (api_key.isascii() and api_key.isprintable()):
            raise ServiceError("The API key contains an invalid character. Copy it again.")
        self.wait = wait
        self._public_url = str(url.copy_with(userinfo=b"")).rstrip("/")
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            timeout=_TIMEOUT,
            # Bypass any proxy for loopback, which would mean the proxy's own machine.
            trust_env=url.host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def call(
        self, method: str, path: str, body: object = None, *, repeatable: bool = True, **query: Any
    ) -> httpx.Response:
        """Send a request with `body` as JSON and `query` in the URL, and return the response.

        Raises `ServiceError` unless the status is a success. Query values of None are omitted. Set
        `repeatable` to false if sending the request twice could do harm. It is then retried only
        if the service certainly did not carry it out.
        """
        content = None if body is None else to_json(body, fallback=_from_numpy)
        headers = {"Content-Type": "application/json"} if content else {}
        return self._send(method, path, query, headers, lambda: content, repeatable)

    def upload(self, path: str, file: Path, progress: Progress, **query: Any) -> Import:
        """Stream a file to the URL `path`, and return the import that the service has queued."""
        # If the file is still growing, send only the bytes that it has now.
        size = file.stat().st_size

        def chunks() -> Iterator[bytes]:
            with file.open("rb") as content:
                while chunk := content.read(min(_CHUNK_BYTES, size - content.tell())):
                    yield chunk
                    progress("uploading", content.tell() / size)

        query = {"file_name": bare_name(file.name), **query}
        headers = {"Content-Type": "application/octet-stream", "Content-Length": str(size)}
        return parse(Import, self._send("POST", path, query, headers, chunks, repeatable=False))

    def wait_for_import(self, path: str, current: Import, progress: Progress) -> Import:
        """Poll the URL `path` until the import ends, and return its result.

        Raises `ServiceError` if the import fails, or makes no progress for `self.wait` seconds.
        """
        progressed_at = time.monotonic()
        while current.state == "queued" or current.state == "running":
            progress(current.state, current.progress)
            if time.monotonic() - progressed_at > self.wait:
                raise ServiceError(
                    f"Import {current.id} is still {current.state}, with no progress for "
                    f"{self.wait:g} seconds. It is not cancelled. Check that a worker is running."
                )
            before, current = (
                current,
                parse(Import, self.call("GET", path, wait=_IMPORT_POLL_SECONDS)),
            )
            if (current.state, current.progress) != (before.state, before.progress):
                progressed_at = time.monotonic()
        if current.error:
            raise ServiceError(current.error, HTTPStatus.UNPROCESSABLE_ENTITY.value)
        return current

    def poll(self, method: str, path: str, body: object = None, **query: Any) -> httpx.Response:
        """Repeat a request for a result that the worker computes, until the result is up to date.

        After `self.wait` seconds, return a stale result, or raise `ServiceError` if there is none.
        """
        deadline = time.monotonic() + self.wait
        while True:
            asked_at = time.monotonic()
            wait = round(min(max(deadline - asked_at, 0), _LONG_POLL_SECONDS), 3)
            response = self.call(method, path, body, wait=wait, **query)
            now, is_pending = time.monotonic(), response.status_code == HTTPStatus.ACCEPTED
            # The service responds before `wait` has passed only if the result is up to date.
            if not is_pending and (now - asked_at < wait or now >= deadline):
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
        """Send a request, retrying temporary failures. `content` is called for each attempt."""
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
                    raise self._connection_error(error, repeatable) from error
            else:
                if response.is_success:
                    return response
                retry_after = seconds_to_wait(response.headers.get("Retry-After", ""))
                may_repeat = response.status_code == HTTPStatus.TOO_MANY_REQUESTS or (
                    repeatable and response.status_code in _TEMPORARY_STATUSES
                )
                if pause is None or not may_repeat or retry_after > _LONGEST_RETRY_AFTER:
                    raise self._status_error(response)
                pause = max(pause, retry_after)
            time.sleep(pause)

    def _connection_error(self, error: httpx.RequestError, repeatable: bool) -> ServiceError:
        """Return the error to raise for a request that got no response."""
        cause = str(error).rstrip(".") or type(error).__name__
        if isinstance(error, _NEVER_SENT):
            return ServiceError(
                f"Cannot reach the service at {self._public_url} ({cause}). "
                "Check the address, or start it with `rackstock serve`."
            )
        remedy = "Try again." if repeatable else "The call may have taken effect: check first."
        return ServiceError(f"No answer came from {self._public_url} ({cause}). {remedy}")

    def _status_error(self, response: httpx.Response) -> ServiceError:
        """Return the error to raise for a response whose status is not a success."""
        with suppress(ValidationError):
            problem = Problem.model_validate_json(response.content)
            return ServiceError(problem.detail, response.status_code, problem.errors)
        return ServiceError(
            f"{self._public_url} answered {response.status_code} {response.reason_phrase}, "
            "and not as rackstock does. Check the address, and any proxy in front of the service.",
            response.status_code,
        )


def system_path(*parts: str | date) -> str:
    """Return the URL path under /v1/systems that has these segments, each percent-encoded.

    Dots are encoded too, since an id of `..` would otherwise mean the parent path.

    >>> system_path("oslo", "racks", "5905.10/b")
    '/v1/systems/oslo/racks/5905%2E10%2Fb'
    """
    escaped = (quote(str(part), safe="").replace(".", "%2E") for part in parts)
    return "/".join(["/v1/systems", *escaped])


def all_items(model: type[Page[Model]], fetch: Callable[..., httpx.Response]) -> list[Model]:
    """Return the items of every page of a list.

    `fetch()` must request the first page, and `fetch(cursor=...)` a later one.
    """
    pages = [parse(model, fetch())]
    while cursor := pages[-1].next:
        pages.append(parse(model, fetch(cursor=cursor)))
    return [item for page in pages for item in page.items]


def parse(model: type[Model], response: httpx.Response) -> Model:
    """Parse a response's JSON as `model`, ignoring any fields that a newer service adds."""
    try:
        return model.model_validate_json(response.content, extra="ignore")
    except ValidationError as invalid:
        error = invalid.errors()[0]
        where = ".".join(map(str, error["loc"])) or "body"
        raise ServiceError(
            f"The answer to {response.request.method} {response.url.path} is not understood "
            f"({where}: {error['msg']}). Check the address, or upgrade rackstock here."
        ) from invalid


def _parse_base_url(base_url: str) -> httpx.URL:
    """Parse the service's address. Raise `ServiceError` unless it is an http(s) URL."""
    with suppress(httpx.InvalidURL):
        url = httpx.URL(base_url)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    raise ServiceError("The service's address is not a URL. Write it as http://127.0.0.1:8000.")


def _from_numpy(value: Any) -> object:
    """Convert a NumPy array or scalar to plain Python values, for JSON encoding."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")
    return value.tolist()
