"""File uploads, which are received and stored in chunks so that none is held whole in memory."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import suppress
from dataclasses import dataclass

import anyio
from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from rackstock.api.http.bodies import check_length
from rackstock.api.http.service import backend_of, caller_of
from rackstock.errors import DiskFullError, InvalidError, RefusalError
from rackstock.operations.backend import Backend
from rackstock.operations.imports.lifecycle import (
    CHUNK_BYTES,
    abandon_upload,
    add_chunk,
    begin_upload,
    finish_upload,
)
from rackstock.schemas.imports import Kind, Options
from rackstock.store.files.imports import StoredImport

_CHUNKS_AT_ONCE = 2
_TOO_LARGE = "Compress the file, or send it in parts."


@dataclass
class SentFile:
    """A file that is being received. In a form, its `name` is known only once `pieces` is read."""

    pieces: AsyncIterator[bytes]
    name: str | None = None


async def upload(
    request: Request, system_id: str, kind: Kind, options: Options, file: SentFile
) -> str:
    """Store a file, enqueue its import and return the import's id.

    If that fails or the request is cancelled, the chunks stored so far are deleted.
    """
    backend, key_id = backend_of(request), caller_of(request).id
    begun = await run_in_threadpool(begin_upload, backend, system_id, kind, key_id, options)
    try:
        size = await _store_chunks(backend, begun, file.pieces)
        await run_in_threadpool(finish_upload, backend, begun, size, file.name)
    except BaseException:
        # If this fails too, the worker prunes what is left.
        with anyio.CancelScope(shield=True), suppress(RefusalError):
            await run_in_threadpool(abandon_upload, backend, begun)
        raise
    return begun.id


def file_of(request: Request, max_bytes: int, name: str | None) -> SentFile:
    """Return the file that a request carries, either as its body or as a multipart form.

    Nothing is read yet. If `name` is None, a form's file keeps its own name. A body of more than
    `max_bytes` raises `TooLargeError`.
    """
    check_length(request, max_bytes, _TOO_LARGE)

    async def body() -> AsyncGenerator[bytes]:
        received = 0
        async for piece in request.stream():
            received += len(piece)
            check_length(request, max_bytes, _TOO_LARGE, received)
            yield piece

    content_type = request.headers.get("content-type", "").lower()
    is_form = content_type.startswith("multipart/form-data") and "boundary=" in content_type
    pieces = body()
    file = SentFile(pieces, name)
    if is_form:
        file.pieces = _form_file(request, pieces, file)
    return file


async def pieces_of(file: UploadFile) -> AsyncIterator[bytes]:
    """Yield the content of a form's file, `CHUNK_BYTES` at a time."""
    while piece := await file.read(CHUNK_BYTES):
        yield piece


async def _form_file(
    request: Request, body: AsyncGenerator[bytes], file: SentFile
) -> AsyncIterator[bytes]:
    """Parse a form that must hold exactly one file, and yield the content of that file.

    Sets `file.name` from the form, unless it is already set.
    """
    try:
        form = await MultiPartParser(request.headers, body, max_files=1).parse()
    except (MultiPartException, ValueError) as error:
        cause = getattr(error, "message", error)
        raise InvalidError(
            f"the form cannot be read ({cause}); send one file", field="body"
        ) from None
    except OSError:
        raise DiskFullError(
            "The service's temporary folder is full. Nothing was stored."
        ) from None
    try:
        parts = [value for _, value in form.multi_items()]
        if len(parts) != 1 or not isinstance(parts[0], UploadFile):
            raise InvalidError(
                "the form must hold one file alone; options go in the URL", field="body"
            )
        file.name = file.name or parts[0].filename
        async for piece in pieces_of(parts[0]):
            yield piece
    finally:
        await form.close()


async def _store_chunks(
    backend: Backend, begun: StoredImport, pieces: AsyncIterator[bytes]
) -> int:
    """Store a file's chunks, two at a time while the next is received, and return its size."""
    storing: deque[asyncio.Future[None]] = deque()
    position = size = 0
    try:
        async for chunk in _join_into_chunks(pieces):
            size += len(chunk)
            store = run_in_threadpool(add_chunk, backend, begun, position, chunk)
            storing.append(asyncio.ensure_future(store))
            position += 1
            if len(storing) > _CHUNKS_AT_ONCE:
                await storing.popleft()
        while storing:
            await storing.popleft()
    finally:
        await asyncio.gather(*storing, return_exceptions=True)
    return size


async def _join_into_chunks(pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Yield the same bytes in chunks of at least `CHUNK_BYTES`, apart from the last."""
    held, size = [], 0
    async for piece in pieces:
        held.append(piece)
        size += len(piece)
        if size >= CHUNK_BYTES:
            yield b"".join(held)
            held, size = [], 0
    if size:
        yield b"".join(held)
