"""Show a person how a file's columns were understood, and read it again as they say."""

from collections import Counter
from collections.abc import Collection, Mapping

from pydantic import TypeAdapter

from rackstock.errors import ConflictError, InvalidError
from rackstock.ingest.records import EVERY_COLUMN, Preview
from rackstock.operations.backend import Backend
from rackstock.operations.imports.undo import remove_import
from rackstock.schemas.imports import DateOrder, Options
from rackstock.store import systems
from rackstock.store.files import imports, mappings

_PREVIEW = TypeAdapter(Preview)


def list_previews(
    backend: Backend, system_id: str, import_ids: Collection[str]
) -> dict[str, Preview]:
    """By id, the first rows of those of these imports whose files are still kept."""
    with backend.database.read() as connection:
        stored = mappings.previews(connection, systems.get(connection, system_id), import_ids)
    return {import_id: _PREVIEW.validate_python(each) for import_id, each in stored.items()}


def read_again(
    backend: Backend,
    system_id: str,
    import_id: str,
    caller: str,
    meanings: Mapping[int, str],
    *,
    date_order: DateOrder | None,
    file_timezone: str | None,
) -> None:
    """Undo an import, and queue its file as a new one in which columns have these `meanings`.

    `meanings` is by position from 1, and may give several columns one meaning that has parts, such
    as `bikes`. `caller` is the id of the key. The other two replace the earlier options, if given.
    """
    with backend.change(system_id) as change:
        connection, system = change.connection, change.system
        earlier = imports.get(connection, system, import_id)
        if not (stored := mappings.previews(connection, system, [import_id])):
            raise ConflictError("This file is no longer kept. Send it again.")
        options = Options.model_validate(earlier.options)
        options.columns = _as_columns(meanings, _PREVIEW.validate_python(stored[import_id]))
        options.date_order = date_order or options.date_order
        options.file_timezone = file_timezone or options.file_timezone
        again = imports.begin(connection, system, earlier.kind, caller, options.model_dump())
        mappings.hand_on_upload(connection, earlier.pk, again.pk)
        remove_import(change, earlier)
        imports.update(
            connection, again.pk, if_in=["uploading"], state="queued", size=earlier.size
        )
        backend.queue.enqueue(connection, system.pk, "import", again.pk)


def _as_columns(meanings: Mapping[int, str], preview: Preview) -> dict[str, str]:
    """The option `columns`. A meaning that was shown and has been taken away is switched off."""
    if EVERY_COLUMN in meanings.values():
        when = {
            meaning: str(at) for at, meaning in meanings.items() if meaning in ("time", "date")
        }
        return when | {"bikes": EVERY_COLUMN}
    shown = [column.meaning for column in preview.columns]
    columns = {meaning: "" for meaning in shown if meaning and meaning != EVERY_COLUMN}
    given = Counter[str]()
    # Kinds of bike count only where no column is called just bikes.
    has_bikes = "bikes" in meanings.values()
    for position, meaning in sorted(meanings.items()):
        meaning = "bikes" if has_bikes and meaning.endswith("_bikes") else meaning
        given[meaning] += 1
        part = meaning if given[meaning] == 1 else f"{meaning}_{given[meaning]}"
        if part not in preview.meanings or not 0 < position <= len(shown):
            raise InvalidError(
                f"Column {position} cannot have the meaning {meaning!r}: too many columns have "
                "it, or this kind of file has none such. Choose another."
            )
        columns[part] = str(position)
    return columns
