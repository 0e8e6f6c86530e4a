"""Routes for the sources of a system's data: imported files and a live GBFS feed."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from rackstock.api.http.routing import (
    SYSTEM,
    Cursor,
    ImportId,
    Limit,
    SystemId,
    Wait,
    needs,
    new_router,
)
from rackstock.api.http.service import backend_of, run_waiting
from rackstock.api.http.uploads import file_of, upload
from rackstock.operations.feeds import subscription
from rackstock.operations.imports import lifecycle
from rackstock.schemas.common import Name, Page
from rackstock.schemas.feeds import Feed, FeedPut
from rackstock.schemas.imports import FileOptions, Import, Kind, Options, column_mapping
from rackstock.store.files.imports import UNFINISHED

imports_router = new_router("imports")

feeds_router = new_router("feeds")


class _ImportQuery(FileOptions):
    """The query parameters of an upload. FastAPI needs them all in one model."""

    wait: Wait = 0
    dry_run: bool = Field(False, description="Show how the file would be read, and store nothing.")
    columns: list[Name] | None = Field(
        None,
        description="`meaning=column`, by name or position from 1. Repeat it for each column. "
        "The system remembers it for the next file with these headings.",
    )
    file_name: Name | None = Field(
        None, description="The name to show with the import. A form supplies its file's name."
    )


_UNFINISHED: dict[int | str, dict[str, object]] = {
    202: {"model": Import, "description": "Queued or running."}
}
_BINARY = {"type": "string", "format": "binary"}
_FILE = {
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": _BINARY},
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
        },
    }
}


@imports_router.post(SYSTEM + "/imports/{kind}", responses=_UNFINISHED, openapi_extra=_FILE)
async def post_import(
    request: Request,
    response: Response,
    system: SystemId,
    kind: Kind,
    query: Annotated[_ImportQuery, Query()],
) -> Import:
    """Import a file. Its format and the meaning of its columns are detected from its content."""
    columns = column_mapping(query.columns or [])
    options = Options(
        columns=columns, **query.model_dump(exclude={"wait", "columns", "file_name"})
    )
    file = file_of(request, backend_of(request).settings.max_upload_bytes, query.file_name)
    import_id = await upload(request, system, kind, options, file)
    return await get_import(request, response, system, import_id, query.wait)


@imports_router.get(SYSTEM + "/imports")
def list_imports(
    request: Request, system: SystemId, limit: Limit = 100, cursor: Cursor = None
) -> Page[Import]:
    """List a system's imports, newest first."""
    return lifecycle.list_imports(backend_of(request), system, limit, cursor)


@imports_router.get(SYSTEM + "/imports/{id}", responses=_UNFINISHED)
async def get_import(
    request: Request, response: Response, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """Return an import's progress or, once it has ended, its result."""
    result = await run_waiting(request, wait, lifecycle.get_import, system, import_id)
    if result.state in UNFINISHED:
        response.status_code = 202
    return result


@imports_router.delete(SYSTEM + "/imports/{id}")
async def undo_import(
    request: Request, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """Undo an import: the result is as if the file had never been sent."""
    return await run_waiting(request, wait, lifecycle.undo_import, system, import_id)


@feeds_router.put(SYSTEM + "/feed", openapi_extra=needs("admin"))
async def put_feed(request: Request, system: SystemId, body: FeedPut, wait: Wait = 0) -> Feed:
    """Set the GBFS feed that the worker polls. `wait` waits for the first poll to end."""
    return await run_waiting(request, wait, subscription.connect_feed, system, body)


@feeds_router.get(SYSTEM + "/feed")
async def get_feed(request: Request, system: SystemId, wait: Wait = 0) -> Feed:
    """Return the state of the system's feed, with its latest poll, error and warnings."""
    return await run_waiting(request, wait, subscription.get_feed, system)


@feeds_router.delete(SYSTEM + "/feed", status_code=204, openapi_extra=needs("admin"))
def delete_feed(request: Request, system: SystemId) -> None:
    """Stop polling the feed. Its readings are kept, including those of the unfinished day."""
    subscription.disconnect_feed(backend_of(request), system)
