"""Take an import out again."""

from rackstock.errors import ConflictError
from rackstock.jobs.change import Change
from rackstock.jobs.imports.stations import restore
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
    imports.remove_data(connection, found.pk)
    imports.update(
        connection, found.pk, if_in=["done"], state="undone", newest=None, local_times=False
    )
    labels.find_first_trips(connection, change.system)
    restore(change, imports.racks_before(connection, found.pk))
    if span:
        change.touch_all(change.days_of(span))
    change.recount_days()
