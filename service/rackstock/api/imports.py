"""Imports of station lists, trips and status logs."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from rackstock.api import parameters as given
from rackstock.api.parameters import Cursor, Limit, SystemId, Wait, service_of
from rackstock.api.routing import SYSTEM, new_router
from rackstock.api.uploads import file_of, upload
from rackstock.api.waiting import read, wait_for_answers, wait_until
from rackstock.jobs.imports.undo import undo
from rackstock.limits import MAX_CAPACITY
from rackstock.model.calendar import from_millis
from rackstock.schemas.common import Id, Name, Page
from rackstock.schemas.imports import DateOrder, Import, Kind, Options, column_mapping
from rackstock.store import imports, systems
from rackstock.store.imports import UNFINISHED
from rackstock.store.systems import System

router = new_router("imports")

ImportId = Annotated[Id, Path(alias="id")]
Columns = Annotated[
    list[Name] | None,
    Query(description="`meaning=column`, by name or position from 1. Repeat it for each column."),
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
    date_order: DateOrder | None = None,
    encoding: Annotated[Id | None, Query(examples=["cp1252"])] = None,
) -> Import:
    """Import a file. It is recognised by its bytes, and its columns by their meaning."""
    backend = service_of(request).backend
    options = Options(
        columns=column_mapping(columns or []),
        date_order=date_order,
        encoding=encoding,
        create_racks=create_racks,
        capacity=capacity,
        dry_run=dry_run,
    )
    file = file_of(request, backend.settings.max_upload_bytes)
    begun = await upload(backend, system, kind, given.caller_of(request).id, options, file)
    return await get_import(request, response, system, begun.id, wait)


@router.get(SYSTEM + "/imports")
def list_imports(
    request: Request, system: SystemId, limit: Limit = 100, cursor: Cursor = None
) -> Page[Import]:
    """A system's imports, newest first."""
    with service_of(request).database.read() as connection:
        owner = systems.get(connection, system)
        found = imports.page(connection, owner, before=given.after_number(cursor), limit=limit + 1)
    page, next_cursor = given.cut_page(found, limit, lambda each: each.pk)
    return Page(items=[_shown(each) for each in page], next=next_cursor)


@router.get(SYSTEM + "/imports/{id}", responses=_UNFINISHED)
async def get_import(
    request: Request, response: Response, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """An import's progress, and then its result."""

    def find(connection: sa.Connection) -> imports.Import:
        return imports.get(connection, systems.get(connection, system), import_id)

    service = service_of(request)
    await wait_until(service, wait, lambda connection: find(connection).state not in UNFINISHED)
    found = await read(service, find)
    if found.state in UNFINISHED:
        response.status_code = 202
    return _shown(found)


@router.delete(SYSTEM + "/imports/{id}")
async def undo_import(
    request: Request, system: SystemId, import_id: ImportId, wait: Wait = 0
) -> Import:
    """Undo an import: the result is as if the file had never been sent."""
    service = service_of(request)

    def run() -> tuple[System, imports.Import]:
        with service.backend.change(system) as change:
            undo(change, imports.get(change.connection, change.system, import_id))
            undone = imports.get(change.connection, change.system, import_id)
        return change.system, undone

    owner, undone = await run_in_threadpool(run)
    await wait_for_answers(service, wait, owner)
    return _shown(undone)


def _shown(found: imports.Import) -> Import:
    return Import(
        id=found.id,
        kind=found.kind,
        state=found.state,
        dry_run=found.options["dry_run"],
        size_bytes=found.size,
        progress=found.progress,
        error=found.error,
        created_at=from_millis(found.created_at),
        **(found.result or {}),
    )
