"""The parsing and validation of JSON request bodies, within size limits and off the event loop.

An invalid body must cost less than a valid one, however large it is. An array is therefore parsed
and validated one item at a time, and abandoned once there are enough errors to report. Within an
item, `schemas.common.Input` limits the number of errors.
"""

from collections.abc import Iterable
from itertools import islice
from typing import Any, get_args, get_origin

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import TypeAdapter, ValidationError
from starlette.concurrency import run_in_threadpool

from rackstock.errors import RefusalError, TooLargeError
from rackstock.ingest.formats.json_text import array_items, parse_json
from rackstock.ingest.records import UnreadableError
from rackstock.limits import MAX_JSON_BYTES
from rackstock.schemas.common import LISTED_ERRORS


def check_length(request: Request, limit: int, remedy: str, received: int = 0) -> None:
    """Raise `TooLargeError` if the declared or `received` body size is over `limit` bytes.

    `remedy` is the sentence in the error that tells the caller what to do.
    """
    declared = request.headers.get("content-length", "")
    if max(received, int(declared) if declared.isdecimal() else 0) > limit:
        raise TooLargeError(f"The body is larger than the limit of {limit:,} bytes. {remedy}")


class BodyReader:
    """Reads and validates one route's JSON bodies. `kind` is a model or a list of models."""

    def __init__(self, kind: Any, max_items: int | None = None) -> None:
        self._max_items = max_items
        self._whole: TypeAdapter[object] = TypeAdapter(kind)
        self._item: TypeAdapter[object] | None = None
        if get_origin(kind) is list:
            self._item = TypeAdapter(get_args(kind)[0])

    async def read(self, request: Request) -> Request:
        """Read and validate the body as JSON, and return a request that holds the models.

        The Content-Type header is ignored.
        """
        remedy = "Send it in parts, or as a file to import."
        check_length(request, MAX_JSON_BYTES, remedy)
        chunks, received = [], 0
        async for chunk in request.stream():
            chunks.append(chunk)
            received += len(chunk)
            check_length(request, MAX_JSON_BYTES, remedy, received)
        body = b"".join(chunks)
        chunks.clear()
        return _ValidatedRequest(
            request, body, body and await run_in_threadpool(self._check, body)
        )

    def _check(self, body: bytes) -> object:
        """Parse a body and return it as validated models."""
        try:
            self._check_item_count(body)
            if self._item and (items := array_items(body)) is not None:
                return _check_items(self._item, items)
            # NaN is let through so that the schema, which refuses it, can name its field.
            value = parse_json(body, allow_nan=True)
            return self._whole.validate_python(value)
        except UnreadableError as error:
            raise RefusalError(str(error), field="body") from None
        except ValidationError as invalid:
            raise RequestValidationError(_located_errors(invalid)) from None

    def _check_item_count(self, body: bytes) -> None:
        """Raise `TooLargeError` if the body is a list of too many items, before validating any."""
        limit = self._max_items
        if limit and body.count(b"{") > limit:
            count = sum(1 for _ in islice(array_items(body) or (), limit + 1))
            if count > limit:
                raise TooLargeError(
                    f"The body lists more than the limit of {limit:,} items. Send them in parts."
                )


def _check_items(kind: TypeAdapter[object], items: Iterable[object]) -> list[object]:
    """Validate items one at a time and return the models. Stop early after many errors."""
    checked, errors = [], []
    for position, item in enumerate(items):
        try:
            model = kind.validate_python(item)
        except ValidationError as invalid:
            errors += _located_errors(invalid, position)
            if len(errors) >= LISTED_ERRORS:
                break
        else:
            if not errors:
                checked.append(model)
    if errors:
        raise RequestValidationError(errors)
    return checked


def _located_errors(invalid: ValidationError, *place: int) -> list[dict[str, Any]]:
    """Return pydantic's errors, with "body" and `place` put in front of each location."""
    return [
        {**fault, "loc": ("body", *place, *fault["loc"])}
        for fault in invalid.errors(include_url=False)
    ]


class _ValidatedRequest(Request):
    """A request whose `json()` returns validated models, which FastAPI then uses unchanged."""

    def __init__(self, request: Request, body: bytes, value: object) -> None:
        scope = request.scope
        others = [header for header in scope["headers"] if header[0] != b"content-type"]
        scope["headers"] = [*others, (b"content-type", b"application/json")]
        super().__init__(scope, request.receive)
        self._bytes, self._value = body, value

    async def body(self) -> bytes:
        return self._bytes

    async def json(self) -> object:
        return self._value
