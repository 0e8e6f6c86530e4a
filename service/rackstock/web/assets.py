"""Serve the dashboard's scripts and styles, and plotly's script from its installed package."""

import gzip
import hashlib
import re
from functools import cache
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from rackstock.errors import NotFoundError

router = APIRouter()

_PLOTLY = "plotly.min.js"
_FILES = {file.name: file for file in (files("rackstock.web") / "static").iterdir()} | {
    _PLOTLY: files("plotly") / "package_data" / _PLOTLY
}
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_STYLE_ID = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')


@router.get("/static/{name}")
def get_asset(request: Request, name: str) -> Response:
    """Serve a static file, gzipped if the browser accepts that, to be cached for a year."""
    if name not in _FILES:
        raise NotFoundError(f"There is no file {name!r}. Reload the page that asked for it.")
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        content, headers["Content-Encoding"] = _compressed(name), "gzip"
    else:
        content = _FILES[name].read_bytes()
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[PurePath(name).suffix])


@cache
def address(name: str) -> str:
    """Return a static file's URL. It includes a hash of the content, so it is safe to cache."""
    return f"/static/{name}?v={hashlib.sha256(_FILES[name].read_bytes()).hexdigest()[:12]}"


@cache
def plotly_style_ids() -> list[str]:
    """Return the element ids whose presence on a page stops plotly from adding inline styles.

    The styles are for plotly's tile maps, which are not used. The Content-Security-Policy would
    refuse them.
    """
    return [found.decode() for found in _STYLE_ID.findall(_FILES[_PLOTLY].read_bytes())]


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_FILES[name].read_bytes(), compresslevel=6)
