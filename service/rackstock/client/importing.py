"""Send a file, and follow its import to the end."""

import time
from collections.abc import Callable, Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any, Literal

from rackstock.client.transport import ServiceError, Transport, parse
from rackstock.schemas.imports import Import, bare_name

Progress = Callable[[Literal["uploading", "queued", "running"], float], None]
"""Told the stage, and how far that stage has come from 0 to 1."""

_PIECE_BYTES = 2**20
_POLL_SECONDS = 0.5


def send(transport: Transport, route: str, path: Path, progress: Progress, **query: Any) -> Import:
    """Upload a file to `route`, with the import's options in `query`. Its reading comes later."""
    # A log that is still being written is sent as it was at this moment.
    size = path.stat().st_size

    def pieces() -> Iterator[bytes]:
        with path.open("rb") as file:
            while piece := file.read(min(_PIECE_BYTES, size - file.tell())):
                yield piece
                progress("uploading", file.tell() / size)

    return parse(
        Import, transport.upload(route, size, pieces, file_name=bare_name(path.name), **query)
    )


def follow(transport: Transport, route: str, current: Import, progress: Progress) -> Import:
    """Ask at `route` until the import has ended, and raise if it failed.

    It may take any time, as long as it never stands still for the transport's `wait`.
    """
    moved_at = time.monotonic()
    while current.state == "queued" or current.state == "running":
        progress(current.state, current.progress)
        if time.monotonic() - moved_at > transport.wait:
            raise ServiceError(
                f"Import {current.id} is still {current.state}, with no progress for "
                f"{transport.wait:g} seconds. It is not cancelled. Check that a worker is running."
            )
        before, current = current, parse(Import, transport.call("GET", route, wait=_POLL_SECONDS))
        if (current.state, current.progress) != (before.state, before.progress):
            moved_at = time.monotonic()
    if current.error:
        raise ServiceError(current.error, HTTPStatus.UNPROCESSABLE_ENTITY.value)
    return current
