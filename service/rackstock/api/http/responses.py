"""Responses that are not plain JSON: cacheable and pending ones."""

import hashlib
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel

from rackstock.schemas.common import Pending

Documented = dict[int | str, dict[str, Any]]

PENDING: Documented = {202: {"model": Pending, "description": "Not computed yet."}}
CACHEABLE: Documented = {304: {"description": "It still has the ETag given in If-None-Match."}}
AS_CSV: Documented = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def pending(body: BaseModel | None = None) -> Response:
    """202, which asks the caller to come again. `body` is what there is so far."""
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
