"""Imports, and their uploaded files while they wait."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypedDict, Unpack

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.errors import NotFoundError
from rackstock.model.units import DAY
from rackstock.schemas.imports import Kind
from rackstock.store import packing
from rackstock.store.systems import System
from rackstock.store.tables import imports, labels, records, sites, trip_minutes, upload_chunks

# "uploading" is never shown: the caller has not been answered yet.
State = Literal["uploading", "queued", "running", "done", "failed", "undone"]
UNFINISHED: tuple[State, ...] = ("queued", "running")


@dataclass(frozen=True)
class Import:
    """A row of `tables.imports`."""

    pk: int
    system_pk: int
    id: str
    kind: Kind
    state: State
    options: dict[str, Any]
    size: int
    progress: float
    attempts: int
    created_at: int
    updated_at: int
    error: str | None
    result: dict[str, Any] | None


class ImportColumns(TypedDict, total=False):
    """Values to write to some columns of `tables.imports`, which says what each means."""

    state: State
    options: dict[str, Any]
    size: int
    progress: float
    attempts: int
    newest: int | None
    local_times: bool
    error: str | None
    result: dict[str, Any]
    edits: Mapping[str, object]
    mappings: list[dict[str, Any]]
    preview: dict[str, Any]


_SELECT = sa.select(*(imports.c[field.name] for field in fields(Import)))


def begin(
    connection: sa.Connection, system: System, kind: Kind, caller: str, options: dict[str, Any]
) -> Import:
    """Create an import whose file is about to arrive. `caller` is whose quota it counts in."""
    insert = imports.insert().values(
        system_pk=system.pk,
        id=secrets.token_hex(8),
        kind=kind,
        state="uploading",
        caller=caller,
        options=options,
        created_at=now(),
        updated_at=now(),
    )
    return Import(*connection.execute(insert.returning(*_SELECT.selected_columns)).one())


def get(connection: sa.Connection, system: System, import_id: str) -> Import:
    """The import with this id. Raises `NotFoundError`."""
    row = connection.execute(_uploaded(system).where(imports.c.id == import_id)).first()
    if row is None:
        raise NotFoundError(
            f"System {system.id!r} has no import {import_id!r}. "
            f"GET /v1/systems/{system.id}/imports lists them."
        )
    return Import(*row)


def by_pk(connection: sa.Connection, pk: int) -> Import | None:
    row = connection.execute(_SELECT.where(imports.c.pk == pk)).first()
    return Import(*row) if row else None


def page(
    connection: sa.Connection, system: System, *, before: int | None = None, limit: int
) -> list[Import]:
    """Up to `limit` imports, newest first, with keys below `before` if that is given."""
    query = _uploaded(system) if before is None else _uploaded(system).where(imports.c.pk < before)
    rows = connection.execute(query.order_by(imports.c.pk.desc()).limit(limit))
    return [Import(*row) for row in rows]


def _uploaded(system: System) -> sa.Select[*tuple[Any, ...]]:
    return _SELECT.where(imports.c.system_pk == system.pk, imports.c.state != "uploading")


def unfinished(connection: sa.Connection, system: System) -> list[Import]:
    """The system's imports that are queued or running, oldest first."""
    query = _uploaded(system).where(imports.c.state.in_(UNFINISHED))
    return [Import(*row) for row in connection.execute(query.order_by(imports.c.pk))]


def count_waiting(connection: sa.Connection, caller: str) -> int:
    """How many of a caller's imports have yet to end, in any system."""
    query = sa.select(sa.func.count()).where(
        imports.c.caller == caller, imports.c.state.in_(("uploading", *UNFINISHED))
    )
    return connection.execute(query).scalar_one()


def update(
    connection: sa.Connection, pk: int, *, if_in: Sequence[State], **values: Unpack[ImportColumns]
) -> bool:
    """Set columns, provided that the import is in one of the given states. Says if it was."""
    change = imports.update().where(imports.c.pk == pk, imports.c.state.in_(if_in))
    return connection.execute(change.values(updated_at=now(), **values)).rowcount > 0


def abandon(connection: sa.Connection, pk: int) -> None:
    """Delete an import whose upload broke off."""
    connection.execute(imports.delete().where(imports.c.pk == pk, imports.c.state == "uploading"))


def edits_from(connection: sa.Connection, import_row: Import) -> dict[int, dict[str, Any]]:
    """What this import and each later one that stands did to racks, by key, oldest first."""
    query = sa.select(imports.c.pk, imports.c.edits).where(
        imports.c.system_pk == import_row.system_pk,
        imports.c.pk >= import_row.pk,
        imports.c.state.in_(("running", "done")),
    )
    return {pk: edits for pk, edits in connection.execute(query.order_by(imports.c.pk)) if edits}


def update_matched_flags(connection: sa.Connection, system: System) -> bool:
    """Bring each import's `matched` in line with its labels. Says whether any changed."""
    matched = sa.exists().where(
        records.c.import_pk == imports.c.pk,
        labels.c.pk == records.c.label_pk,
        labels.c.rack_pk.is_not(None),
    )
    with_data = (imports.c.system_pk == system.pk) & imports.c.newest.is_not(None)
    change = (
        imports.update().where(with_data, imports.c.matched != matched).values(matched=matched)
    )
    return connection.execute(change).rowcount > 0


def remove_data(connection: sa.Connection, pk: int) -> None:
    """Delete the events, readings and places that an import stored."""
    for table in (records, trip_minutes, sites):
        connection.execute(table.delete().where(table.c.import_pk == pk))


def add_chunk(connection: sa.Connection, pk: int, position: int, content: bytes) -> None:
    """Store one piece of an upload; `position` counts from 0.

    `content` is from `packing.compress`, which is too slow to run in the transaction.
    """
    connection.execute(
        upload_chunks.insert(), {"import_pk": pk, "position": position, "content": content}
    )


def chunk(connection: sa.Connection, pk: int, position: int) -> bytes | None:
    """One piece of an upload as it was sent, or None past its end."""
    query = sa.select(upload_chunks.c.content).where(
        upload_chunks.c.import_pk == pk, upload_chunks.c.position == position
    )
    packed = connection.scalar(query.execution_options(binary=True))
    return None if packed is None else packing.decompress(packed)


def drop_upload(connection: sa.Connection, pk: int) -> None:
    """Delete an import's file and its preview, once they are no longer needed."""
    connection.execute(imports.update().where(imports.c.pk == pk).values(preview=sa.null()))
    connection.execute(upload_chunks.delete().where(upload_chunks.c.import_pk == pk))


def prune_uploads(connection: sa.Connection, abandoned_before: int) -> None:
    """Drop the files of imports that have ended, and uploads whose sender or receiver died.

    A file that can be mended is kept for a day longer.
    """
    expired = imports.c.preview.is_not(None) & (imports.c.updated_at < abandoned_before - DAY)
    connection.execute(imports.update().where(expired).values(preview=sa.null()))
    connection.execute(
        imports.delete().where(
            imports.c.state == "uploading", imports.c.updated_at < abandoned_before
        )
    )
    ended = sa.exists().where(
        imports.c.pk == upload_chunks.c.import_pk,
        imports.c.state.not_in(("uploading", *UNFINISHED)),
        imports.c.preview.is_(None),
    )
    connection.execute(upload_chunks.delete().where(ended))
