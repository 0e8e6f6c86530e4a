"""Imports of station lists, trips and status logs."""

from typing import Annotated

from fastapi import Query, Request, Response

from rackstock.api.http.files import file_of
from rackstock.api.http.parameters import (
    Cursor,
    ImportId,
    Limit,
    SystemId,
    Wait,
    backend_of,
    caller_of,
)
from rackstock.api.http.routing import SYSTEM, new_router
from rackstock.limits import MAX_CAPACITY
from rackstock.operations.imports import results, undo
from rackstock.operations.imports.uploads import upload
from rackstock.schemas.common import Id, Name, Page
from rackstock.schemas.imports import DateOrder, Import, Kind, Options, column_mapping
from rackstock.schemas.systems import Zone
from rackstock.store.files.imports import UNFINISHED

router = new_router("imports")

Columns = Annotated[
    list[Name] | None,
    Query(
        description="`meaning=column`, by name or position from 1. Repeat it for each column. "
        "The system remembers it for the next file with these headings."
    ),
]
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
    wait: Wait = 0,
    dry_run: Annotated[bool, Query(description="Only show how it would be read.")] = False,
    create_racks: Annotated[bool, Query(description="Create the unknown racks it names.")] = False,
    capacity: Annotated[
        int | None, Query(ge=1, le=MAX_CAPACITY, description="For new racks that have none.")
    ] = None,
    columns: Columns = None,
    date_order: Annotated[
        DateOrder | None, Query(description="Where the dates leave it open.")
    ] = None,
    encoding: Annotated[
        Id | None, Query(description="Where it is not detected.", examples=["cp1252"])
    ] = None,
    rows: Annotated[
        Id | None, Query(description="The path to the rows of JSON or XML, as in `data.stations`.")
    ] = None,
    file_timezone: Annotated[
        Zone | None,
        Query(description="The zone of times with no offset, where it is not the system's."),
    ] = None,
    file_name: Annotated[
        Name | None, Query(description="Shown with the import. A form's file gives its own.")
    ] = None,
) -> Import:
    """Import a file. It is recognised by its bytes, and its columns by their meaning."""
    backend = backend_of(request)
    options = Options(
        columns=column_mapping(columns or []),
        date_order=date_order,
        encoding=encoding,
        rows=rows,
        file_timezone=file_timezone,
        create_racks=create_racks,
        capacity=capacity,
        dry_run=dry_run,
    )
    file = file_of(request, backend.settings.max_upload_bytes, file_name)
    import_id = await upload(backend, system, kind, caller_of(request).id, options, file)
    return await get_import(request, response, system, import_id, wait)


@router.get(SYSTEM + "/imports")
async def list_imports(
    request: Request, system: SystemId, limit: Limit = 100, cursor: Cursor = None
) -> Page[Import]:
    """A system's imports, newest first."""
    return await results.list_imports(backend_of(request), system, limit, cursor)


@router.get(SYSTEM + "/imports/{id}", responses=_UNFINISHED)
async def get_import(
    request: Request, response: Response, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """An import's progress, and then its result."""
    result = await results.get_import(backend_of(request), system, import_id, wait)
    if result.state in UNFINISHED:
        response.status_code = 202
    return result


@router.delete(SYSTEM + "/imports/{id}")
async def undo_import(
    request: Request, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """Undo an import: the result is as if the file had never been sent."""
    return await undo.undo_import(backend_of(request), system, import_id, wait)
