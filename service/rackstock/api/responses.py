"""Responses that are not plain JSON: cacheable, pending and CSV."""

import csv
import hashlib
import io
from collections.abc import Iterable, Sequence
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel

from rackstock.schemas.common import Pending

Documented = dict[int | str, dict[str, Any]]

PENDING: Documented = {202: {"model": Pending, "description": "Not computed yet."}}
CACHEABLE: Documented = {304: {"description": "It still has the ETag given in If-None-Match."}}
AS_CSV: Documented = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}

# A spreadsheet runs a cell that begins with one of these.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def pending(body: BaseModel | None = None) -> Response:
    text = (body or Pending()).model_dump_json()
    return Response(text, 202, {"Retry-After": "1"}, "application/json")


def tagged(request: Request, body: bytes, media_type: str = "application/json") -> Response:
    """With an ETag; or 304, if the caller already holds it."""
    tag = f'"{hashlib.sha1(body, usedforsecurity=False).hexdigest()}"'
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    held = request.headers.get("if-none-match", "")
    if tag in held or held == "*":
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type=media_type)


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA):
        return f"'{value}"
    if isinstance(value, bool):
        return str(value).lower()
    return round(value, 3) if isinstance(value, float) else value
