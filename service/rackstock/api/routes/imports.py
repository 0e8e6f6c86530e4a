"""Imports of station lists, trips and status logs."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from rackstock.api.http.files import file_of, upload
from rackstock.api.http.parameters import (
    Cursor,
    ImportId,
    Limit,
    SystemId,
    Wait,
    backend_of,
)
from rackstock.api.http.routing import SYSTEM, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.operations.imports import results, undo
from rackstock.schemas.common import Name, Page
from rackstock.schemas.imports import FileOptions, Import, Kind, Options, column_mapping
from rackstock.store.files.imports import UNFINISHED

router = new_router("imports")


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


@router.post(SYSTEM + "/imports/{kind}", responses=_UNFINISHED, openapi_extra=_FILE)
async def post_import(
    request: Request,
    response: Response,
    system: SystemId,
    kind: Kind,
    query: Annotated[_ImportQuery, Query()],
) -> Import:
    """Import a file. It is recognised by its bytes, and its columns by their meaning."""
    columns = column_mapping(query.columns or [])
    options = Options(
        columns=columns, **query.model_dump(exclude={"wait", "columns", "file_name"})
    )
    file = file_of(request, backend_of(request).settings.max_upload_bytes, query.file_name)
    import_id = await upload(request, system, kind, options, file)
    return await get_import(request, response, system, import_id, query.wait)


@router.get(SYSTEM + "/imports")
def list_imports(
    request: Request, system: SystemId, limit: Limit = 100, cursor: Cursor = None
) -> Page[Import]:
    """A system's imports, newest first."""
    return results.list_imports(backend_of(request), system, limit, cursor)


@router.get(SYSTEM + "/imports/{id}", responses=_UNFINISHED)
async def get_import(
    request: Request, response: Response, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """An import's progress, and then its result."""
    result = await run_waiting(request, wait, results.get_import, system, import_id)
    if result.state in UNFINISHED:
        response.status_code = 202
    return result


@router.delete(SYSTEM + "/imports/{id}")
async def undo_import(
    request: Request, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """Undo an import: the result is as if the file had never been sent."""
    return await run_waiting(request, wait, undo.undo_import, system, import_id)
