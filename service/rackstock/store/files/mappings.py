"""What imports keep about columns: confirmed mappings, and the previews of mendable files."""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from rackstock.schemas.imports import Kind
from rackstock.store.systems import System
from rackstock.store.tables import imports, upload_chunks

Stored = dict[str, Any]


def confirmed(connection: sa.Connection, system: System) -> list[tuple[Kind, Stored]]:
    """The mapping that stands for each kind and set of headings: the newest that is not undone."""
    query = sa.select(imports.c.kind, imports.c.mappings).where(
        imports.c.system_pk == system.pk,
        imports.c.state.in_(("running", "done")),
        imports.c.mappings.is_not(None),
    )
    newest = {
        (kind, *mapping["headings"]): (kind, mapping)
        for kind, mappings in connection.execute(query.order_by(imports.c.pk))
        for mapping in mappings
    }
    return list(newest.values())


def previews(
    connection: sa.Connection, system: System, import_ids: Collection[str]
) -> dict[str, Stored]:
    """By id, for those of these imports that have ended and can still be mended."""
    query = sa.select(imports.c.id, imports.c.preview).where(
        imports.c.system_pk == system.pk,
        imports.c.id.in_(import_ids),
        imports.c.state.in_(("done", "failed")),
        imports.c.preview.is_not(None),
    )
    return {row.id: row.preview for row in connection.execute(query)}


def hand_on_upload(connection: sa.Connection, from_pk: int, to_pk: int) -> None:
    """Give one import's file to another. The first can then no longer be mended."""
    own = upload_chunks.update().where(upload_chunks.c.import_pk == from_pk)
    connection.execute(own.values(import_pk=to_pk))
    connection.execute(imports.update().where(imports.c.pk == from_pk).values(preview=None))
