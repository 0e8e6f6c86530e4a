"""Take an import out again."""

from rackstock.errors import ConflictError
from rackstock.operations.backend import Backend
from rackstock.operations.change import Change
from rackstock.operations.imports.edits import revert
from rackstock.operations.imports.results import get_import
from rackstock.operations.waiting import (
    Steps,
    answers_ready,
    waitable,
)
from rackstock.schemas.imports import Import
from rackstock.store.files import imports, labels, records
from rackstock.store.files.imports import UNFINISHED


@waitable
def undo_import(backend: Backend, system_id: str, import_id: str) -> Steps[Import]:
    """Remove what an import stored, and return the import. Rows in other files still count."""
    with backend.change(system_id) as change:
        remove_import(change, imports.get(change.connection, change.system, import_id))
    yield answers_ready(change.system)
    return get_import(backend, system_id, import_id)


def remove_import(change: Change, import_row: imports.Import) -> None:
    """Take out what an import stored, and with it any mapping that it confirmed."""
    connection = change.connection
    if import_row.state in UNFINISHED:
        raise ConflictError(
            f"Import {import_row.id!r} is still {import_row.state}. Undo it once it has ended."
        )
    if import_row.state != "done" or import_row.options.get("dry_run"):
        return
    span = records.import_span(connection, import_row.pk)
    later = imports.edits_from(connection, import_row)
    edits = later.pop(import_row.pk, {})
    imports.remove_data(connection, import_row.pk)
    imports.drop_upload(connection, import_row.pk)
    imports.update(
        connection, import_row.pk, if_in=["done"], state="undone", newest=None, local_times=False
    )
    labels.update_first_trips(connection, change.system)
    revert(change, edits, list(later.values()))
    for pk, handed_on in later.items():
        if handed_on.keys() & edits.keys():
            imports.update(connection, pk, if_in=["running", "done"], edits=handed_on)
    if span:
        change.touch_all(change.days_of(span))
    change.recount_days()
