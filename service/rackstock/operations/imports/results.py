"""What has become of the files that a system was sent."""

import sqlalchemy as sa

from rackstock.model.calendar import from_millis
from rackstock.operations import paging
from rackstock.operations.backend import Backend
from rackstock.operations.waiting import (
    Steps,
    waitable,
)
from rackstock.schemas.common import Page
from rackstock.schemas.imports import Import
from rackstock.store import systems
from rackstock.store.files import imports
from rackstock.store.files.imports import UNFINISHED


def list_imports(backend: Backend, system_id: str, limit: int, cursor: str | None) -> Page[Import]:
    """A system's imports, newest first."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rows = imports.page(
            connection, system, before=paging.after_number(cursor), limit=limit + 1
        )
    page, next_cursor = paging.cut_page(rows, limit, lambda row: row.pk)
    return Page(items=[_describe(row) for row in page], next=next_cursor)


@waitable
def get_import(backend: Backend, system_id: str, import_id: str) -> Steps[Import]:
    """Return an import's progress or, once it has ended, its result. The caller may wait."""

    def find(connection: sa.Connection) -> imports.Import:
        return imports.get(connection, systems.get(connection, system_id), import_id)

    yield lambda connection: find(connection).state not in UNFINISHED
    with backend.database.read() as connection:
        return _describe(find(connection))


def _describe(row: imports.Import) -> Import:
    return Import(
        id=row.id,
        kind=row.kind,
        file_name=row.options.get("file_name"),
        state=row.state,
        dry_run=row.options["dry_run"],
        size_bytes=row.size,
        progress=row.progress,
        error=row.error,
        created_at=from_millis(row.created_at),
        **(row.result or {}),
    )
