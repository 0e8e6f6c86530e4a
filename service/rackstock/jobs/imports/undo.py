"""Take an import out again."""

from rackstock.errors import ConflictError
from rackstock.jobs.change import Change
from rackstock.jobs.imports.edits import revert
from rackstock.store import imports, labels, records
from rackstock.store.imports import UNFINISHED, Import


def undo(change: Change, found: Import) -> None:
    """Trips and readings that another file also holds still count afterwards."""
    connection = change.connection
    if found.state in UNFINISHED:
        raise ConflictError(
            f"Import {found.id!r} is still {found.state}. Undo it once it has ended."
        )
    if found.state != "done" or found.options.get("dry_run"):
        return
    span = records.import_span(connection, found.pk)
    later = imports.edits_from(connection, found)
    edits = later.pop(found.pk, {})
    imports.remove_data(connection, found.pk)
    imports.update(
        connection, found.pk, if_in=["done"], state="undone", newest=None, local_times=False
    )
    labels.find_first_trips(connection, change.system)
    revert(change, edits, list(later.values()))
    for pk, handed_on in later.items():
        if handed_on.keys() & edits.keys():
            imports.update(connection, pk, if_in=["running", "done"], edits=handed_on)
    if span:
        change.touch_all(change.days_of(span))
    change.recount_days()
