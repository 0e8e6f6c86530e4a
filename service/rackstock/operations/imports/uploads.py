"""Take a file into the database, a piece at a time."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass

import anyio

from rackstock.errors import BusyError, InvalidError, NotFoundError, RefusalError
from rackstock.operations.backend import Backend
from rackstock.operations.threads import in_thread
from rackstock.schemas.imports import Kind, Options, bare_name
from rackstock.store import packing, systems
from rackstock.store.files import imports
from rackstock.store.files.imports import Import

CHUNK_BYTES, _CHUNKS_AT_ONCE = 8 * 2**20, 2


@dataclass
class SentFile:
    """A file on its way in. A form's `name` is known only once its `pieces` have been read."""

    pieces: AsyncIterator[bytes]
    name: str | None = None


async def upload(
    backend: Backend,
    system_id: str,
    kind: Kind,
    caller: str,
    options: Options,
    file: SentFile,
) -> str:
    """Store a file of some `kind` for the worker to read with `options`. Returns the import's
    id.

    `caller` is the id of the sender's key, which may only have so many imports waiting. The
    import is enqueued once the whole file is stored; otherwise nothing is left.
    """
    begun = await _begin(backend, system_id, kind, caller, options)
    try:
        if not (size := await _store(backend, begun, file.pieces)):
            raise InvalidError(
                "it is empty; send the file as the body, or as a form", field="body"
            )
        await _enqueue(backend, begun, size, bare_name(file.name or ""))
    except BaseException:
        # If this fails too, the worker prunes what is left.
        with anyio.CancelScope(shield=True), suppress(RefusalError):
            await _abandon(backend, begun)
        raise
    return begun.id


async def _store(backend: Backend, begun: Import, file: AsyncIterator[bytes]) -> int:
    """Returns the file's size. Two chunks are stored while the next is received."""
    storing: deque[asyncio.Future[None]] = deque()
    position = size = 0
    try:
        async for chunk in _in_chunks(file):
            size += len(chunk)
            storing.append(asyncio.ensure_future(_add(backend, begun, position, chunk)))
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
        if size >= CHUNK_BYTES:
            yield b"".join(pieces)
            pieces, size = [], 0
    if size:
        yield b"".join(pieces)


@in_thread
def _begin(backend: Backend, system_id: str, kind: Kind, caller: str, options: Options) -> Import:
    most = backend.settings.max_queued_jobs
    with backend.database.write() as connection:
        system = systems.get(connection, system_id, lock=True)
        if imports.count_waiting(connection, caller) >= most:
            raise BusyError(
                f"You have {most} imports waiting. Send this one when some have ended."
            )
        return imports.begin(connection, system, kind, caller, options.model_dump())


@in_thread
def _add(backend: Backend, begun: Import, position: int, chunk: bytes) -> None:
    packed = packing.compress(chunk)
    with backend.database.write() as connection:
        if not imports.update(connection, begun.pk, if_in=["uploading"]):
            raise _gone()
        imports.add_chunk(connection, begun.pk, position, packed)


@in_thread
def _enqueue(backend: Backend, begun: Import, size: int, file_name: str | None) -> None:
    options = begun.options | {"file_name": file_name}
    with backend.database.write() as connection:
        if not imports.update(
            connection, begun.pk, if_in=["uploading"], state="queued", size=size, options=options
        ):
            raise _gone()
        backend.queue.enqueue(connection, begun.system_pk, "import", begun.pk)


@in_thread
def _abandon(backend: Backend, begun: Import) -> None:
    with backend.database.write() as connection:
        imports.abandon(connection, begun.pk)


def _gone() -> NotFoundError:
    return NotFoundError(
        "The upload stalled for too long, or its system was deleted. Send it again."
    )
