"""Take a file from a request into the database, a piece at a time."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import suppress

import anyio
from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from rackstock.api.routing import check_length
from rackstock.errors import BusyError, DiskFullError, InvalidError, NotFoundError, RefusalError
from rackstock.jobs.backend import Backend
from rackstock.schemas.imports import Kind, Options
from rackstock.store import imports, packing, systems
from rackstock.store.imports import Import

_CHUNK_BYTES, _CHUNKS_AT_ONCE = 8 * 2**20, 2
_TOO_LARGE = "Compress the file, or send it in parts."


async def upload(
    backend: Backend,
    system_id: str,
    kind: Kind,
    caller: str,
    options: Options,
    file: AsyncIterator[bytes],
) -> Import:
    """The import is enqueued only once the whole file is stored; otherwise nothing is left."""
    begun = await run_in_threadpool(_begin, backend, system_id, kind, caller, options)
    try:
        if not (size := await _store(backend, begun, file)):
            raise InvalidError(
                "it is empty; send the file as the body, or as a form", field="body"
            )
        await run_in_threadpool(_enqueue, backend, begun, size)
    except BaseException:
        # If this fails too, the worker prunes what is left.
        with anyio.CancelScope(shield=True), suppress(RefusalError):
            await run_in_threadpool(_abandon, backend, begun)
        raise
    return begun


def file_of(request: Request, most_bytes: int) -> AsyncIterator[bytes]:
    """The body or, if that is a form, the file in it."""
    check_length(request, most_bytes, _TOO_LARGE)

    async def body() -> AsyncGenerator[bytes]:
        received = 0
        async for piece in request.stream():
            received += len(piece)
            check_length(request, most_bytes, _TOO_LARGE, received)
            yield piece

    content_type = request.headers.get("content-type", "").lower()
    is_form = content_type.startswith("multipart/form-data") and "boundary=" in content_type
    return _form_file(request, body()) if is_form else body()


async def pieces_of(file: UploadFile) -> AsyncIterator[bytes]:
    while piece := await file.read(_CHUNK_BYTES):
        yield piece


async def _form_file(request: Request, body: AsyncGenerator[bytes]) -> AsyncIterator[bytes]:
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
        async for piece in pieces_of(parts[0]):
            yield piece
    finally:
        await form.close()


async def _store(backend: Backend, begun: Import, file: AsyncIterator[bytes]) -> int:
    """Returns the file's size. Two chunks are stored while the next is received."""
    storing: deque[asyncio.Future[None]] = deque()
    position = size = 0
    try:
        async for chunk in _in_chunks(file):
            size += len(chunk)
            storing.append(
                asyncio.ensure_future(run_in_threadpool(_add, backend, begun, position, chunk))
            )
            position += 1
            if len(storing) > _CHUNKS_AT_ONCE:
                await storing.popleft()
        while storing:
            await storing.popleft()
    finally:
        await asyncio.gather(*storing, return_exceptions=True)
    return size


async def _in_chunks(file: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    pieces, size = [], 0
    async for piece in file:
        pieces.append(piece)
        size += len(piece)
        if size >= _CHUNK_BYTES:
            yield b"".join(pieces)
            pieces, size = [], 0
    if size:
        yield b"".join(pieces)


def _begin(backend: Backend, system_id: str, kind: Kind, caller: str, options: Options) -> Import:
    most = backend.settings.max_queued_jobs
    with backend.database.write() as connection:
        system = systems.get(connection, system_id, lock=True)
        if imports.count_waiting(connection, caller) >= most:
            raise BusyError(
                f"You have {most} imports waiting. Send this one when some have ended."
            )
        return imports.begin(connection, system, kind, caller, options.model_dump())


def _add(backend: Backend, begun: Import, position: int, chunk: bytes) -> None:
    packed = packing.compress(chunk)
    with backend.database.write() as connection:
        if not imports.update(connection, begun.pk, if_in=["uploading"]):
            raise _gone()
        imports.add_chunk(connection, begun.pk, position, packed)


def _enqueue(backend: Backend, begun: Import, size: int) -> None:
    with backend.database.write() as connection:
        if not imports.update(
            connection, begun.pk, if_in=["uploading"], state="queued", size=size
        ):
            raise _gone()
        backend.queue.enqueue(connection, begun.system_pk, "import", begun.pk)


def _abandon(backend: Backend, begun: Import) -> None:
    with backend.database.write() as connection:
        imports.abandon(connection, begun.pk)


def _gone() -> NotFoundError:
    return NotFoundError(
        "The upload stalled for too long, or its system was deleted. Send it again."
    )
