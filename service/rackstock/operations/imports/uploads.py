"""Store an uploaded file in chunks: `begin_upload`, then `add_chunk`, then `finish_upload`."""

from rackstock.errors import BusyError, InvalidError, NotFoundError
from rackstock.operations.backend import Backend
from rackstock.schemas.imports import Kind, Options, bare_name
from rackstock.store import packing, systems
from rackstock.store.files import imports
from rackstock.store.files.imports import Import

CHUNK_BYTES = 8 * 2**20


def begin_upload(
    backend: Backend, system_id: str, kind: Kind, key_id: str, options: Options
) -> Import:
    """Create an import in the state "uploading", and return its row.

    Raises `BusyError` if the sender, whose API key is `key_id`, has too many imports waiting.
    """
    most = backend.settings.max_queued_jobs
    with backend.database.write() as connection:
        system = systems.get(connection, system_id, lock=True)
        if imports.count_waiting(connection, key_id) >= most:
            raise BusyError(
                f"You have {most} imports waiting. Send this one when some have ended."
            )
        return imports.begin(connection, system, kind, key_id, options.model_dump())


def add_chunk(backend: Backend, upload: Import, position: int, chunk: bytes) -> None:
    """Compress and store one chunk of an upload. Positions count from 0."""
    packed = packing.compress(chunk)
    with backend.database.write() as connection:
        if not imports.update(connection, upload.pk, if_in=["uploading"]):
            raise _upload_gone()
        imports.add_chunk(connection, upload.pk, position, packed)


def finish_upload(backend: Backend, upload: Import, size: int, file_name: str | None) -> None:
    """Enqueue the import of a file whose `size` bytes are all stored. An empty one is refused."""
    if not size:
        raise InvalidError("it is empty; send the file as the body, or as a form", field="body")
    options = upload.options | {"file_name": bare_name(file_name or "")}
    with backend.database.write() as connection:
        if not imports.update(
            connection, upload.pk, if_in=["uploading"], state="queued", size=size, options=options
        ):
            raise _upload_gone()
        backend.queue.enqueue(connection, upload.system_pk, "import", upload.pk)


def abandon_upload(backend: Backend, upload: Import) -> None:
    """Delete an upload that was not finished, with the chunks that it has stored."""
    with backend.database.write() as connection:
        imports.abandon(connection, upload.pk)


def _upload_gone() -> NotFoundError:
    return NotFoundError(
        "The upload stalled for too long, or its system was deleted. Send it again."
    )
