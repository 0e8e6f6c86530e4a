"""Read a request's JSON within our limits, and check it away from the event loop.

A wrong body must cost less than a right one, however large it is. So an array is parsed and
checked an item at a time, and given up once there are enough faults to report. Within an item,
`schemas.common.Input` bounds the faults.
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


def check_length(request: Request, most: int, remedy: str, received: int = 0) -> None:
    """Refuse a body that is, or says that it will be, too large."""
    declared = request.headers.get("content-length", "")
    if max(received, int(declared) if declared.isdecimal() else 0) > most:
        raise TooLargeError(f"The body is larger than the limit of {most:,} bytes. {remedy}")


class BodyReader:
    """Reads the bodies of one route, whose `kind` is a model or a list of models."""

    def __init__(self, kind: Any, max_items: int | None = None) -> None:
        self._max_items = max_items
        self._whole: TypeAdapter[object] = TypeAdapter(kind)
        self._item: TypeAdapter[object] | None = None
        if get_origin(kind) is list:
            self._item = TypeAdapter(get_args(kind)[0])

    async def read(self, request: Request) -> Request:
        """The same request with its body as checked models, whatever its Content-Type said."""
        remedy = "Send it in parts, or as a file to import."
        check_length(request, MAX_JSON_BYTES, remedy)
        chunks, received = [], 0
        async for chunk in request.stream():
            chunks.append(chunk)
            received += len(chunk)
            check_length(request, MAX_JSON_BYTES, remedy, received)
        body = b"".join(chunks)
        chunks.clear()
        return _ReadRequest(request, body, body and await run_in_threadpool(self._check, body))

    def _check(self, body: bytes) -> object:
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
            raise RequestValidationError(_faults(invalid)) from None

    def _check_item_count(self, body: bytes) -> None:
        """Refuse a list of too many objects, before any of them is validated."""
        most = self._max_items
        if most and body.count(b"{") > most:
            count = sum(1 for _ in islice(array_items(body) or (), most + 1))
            if count > most:
                raise TooLargeError(
                    f"The body lists more than the limit of {most:,} items. Send them in parts."
                )


def _check_items(kind: TypeAdapter[object], items: Iterable[object]) -> list[object]:
    checked, faults = [], []
    for position, item in enumerate(items):
        try:
            model = kind.validate_python(item)
        except ValidationError as invalid:
            faults += _faults(invalid, position)
            if len(faults) >= LISTED_ERRORS:
                break
        else:
            if not faults:
                checked.append(model)
    if faults:
        raise RequestValidationError(faults)
    return checked


def _faults(invalid: ValidationError, *place: int) -> list[dict[str, Any]]:
    return [
        {**fault, "loc": ("body", *place, *fault["loc"])}
        for fault in invalid.errors(include_url=False)
    ]


class _ReadRequest(Request):
    """What FastAPI is handed. It finds the models that it wants, and leaves them as they are."""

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
