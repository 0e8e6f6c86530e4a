"""The file that a request carries, a piece at a time."""

from collections.abc import AsyncGenerator, AsyncIterator

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from rackstock.api.http.bodies import check_length
from rackstock.errors import DiskFullError, InvalidError
from rackstock.operations.imports.uploads import CHUNK_BYTES, SentFile

_TOO_LARGE = "Compress the file, or send it in parts."


def file_of(request: Request, most_bytes: int, name: str | None) -> SentFile:
    """The body or, if that is a form, the file in it, whose own name serves if `name` is None."""
    check_length(request, most_bytes, _TOO_LARGE)

    async def body() -> AsyncGenerator[bytes]:
        received = 0
        async for piece in request.stream():
            received += len(piece)
            check_length(request, most_bytes, _TOO_LARGE, received)
            yield piece

    content_type = request.headers.get("content-type", "").lower()
    is_form = content_type.startswith("multipart/form-data") and "boundary=" in content_type
    pieces = body()
    file = SentFile(pieces, name)
    if is_form:
        file.pieces = _form_file(request, pieces, file)
    return file


async def pieces_of(file: UploadFile) -> AsyncIterator[bytes]:
    """The content of a form's file."""
    while piece := await file.read(CHUNK_BYTES):
        yield piece


async def _form_file(
    request: Request, body: AsyncGenerator[bytes], file: SentFile
) -> AsyncIterator[bytes]:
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
