"""`rackstock import` and `rackstock imports`."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.progress import BarColumn, TaskProgressColumn

from rackstock.cli.connections import chosen_system, connect
from rackstock.cli.files import File, ImportFlags, SystemFlags
from rackstock.cli.options import (
    DEFAULT_URL,
    DEFAULT_WAIT,
    AsJson,
    SystemId,
    Url,
    Wait,
    with_option_groups,
)
from rackstock.cli.output import counted, live, note, plain, print_json, print_table
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.schemas.imports import Import

_MOST_LINES = 5
_STAGES = {"uploading": "Sending", "queued": "Waiting for a worker to read", "running": "Reading"}


@with_option_groups
def import_files(
    system: Annotated[str, typer.Option(metavar="ID", help="The system to import into.")],
    flags: ImportFlags,
    system_flags: SystemFlags,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files would be read. Store nothing.")
    ] = False,
    undo: Annotated[
        str | None, typer.Option(metavar="ID", help="Remove the data of an earlier import.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Send station lists, trips, status logs and rebalancing logs to a running service.

    With --timezone, the system is created if necessary. The command stops if a file fails.
    """
    if flags.has_files == bool(undo) or (undo and dry_run):
        raise SetupError("Give the files to import, or else --undo ID alone.")
    if undo:
        with connect(url, wait) as client:
            _undo(client, chosen_system(client, system), undo, as_json)
        return

    settings, options = system_flags.given(), flags.options() | {"dry_run": dry_run}
    results: list[dict[str, object]] = []
    with ExitStack() as stack:
        client = stack.enter_context(connect(url, wait))
        is_new = _is_new(client, system, settings)
        files = flags.files()
        if is_new and dry_run:
            from rackstock.cli.offline import temporary_system

            # Reading a file needs its system's settings, and a dry run must not create the system.
            temporary = stack.enter_context(temporary_system(system, settings))
            imported = temporary.import_files(files, options)
            note(f"Would create the system {system!r}.")
        else:
            if is_new:
                client.put_system(system, **settings)
                note(f"Created the system {system!r}.")
            imported = (_send(client, system, file, options) for file in files)
        if as_json:
            # Print the results even after a failure, since undoing earlier files needs their ids.
            stack.callback(print_json, results)
        for file, result in zip(files, imported, strict=True):
            results.append({"file": plain(str(file.path)), **result.model_dump()})
            if not as_json:
                _print_result(file, result)


def list_imports(system: SystemId = None, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Show a system's imports, newest first, with the ids that `import --undo` takes."""
    with connect(url, DEFAULT_WAIT) as client:
        listed = client.imports(chosen_system(client, system))
    if as_json:
        print_json(listed)
    elif listed:
        print_table([_table_row(each) for each in listed])
    else:
        typer.echo("There are no imports. Make one with `rackstock import`.")


def report_lines(file: File, result: "Import") -> Iterator[str]:
    """Yield the lines that summarise an import: its row counts, columns, problems and warnings."""
    dates = f", {result.first_date} to {result.last_date}" if result.first_date else ""
    counts = [
        f"{result.rows_accepted:,} of {counted(result.rows_read, 'row')} accepted",
        result.rows_duplicate and f"{result.rows_duplicate:,} duplicate",
        result.rows_rejected and f"{result.rows_rejected:,} rejected",
        result.false_starts and counted(result.false_starts, "false start"),
        result.staff_moves and counted(result.staff_moves, "staff move"),
        result.racks_created and counted(result.racks_created, "new rack"),
    ]
    yield f"{file.path} ({result.kind}{dates}): {', '.join(part for part in counts if part)}"
    if result.layout:
        columns = (f"{meaning}={name}" for meaning, name in result.layout.columns.items())
        yield f"  Columns: {', '.join(columns)}"
    problems = [
        f"Line {each.line}: {each.message}" if each.line else each.message
        for each in result.problems
        # A problem with no line repeats an unknown rack, and those are listed below.
        if each.line or not result.unmatched
    ]
    for noun, lines in (("problems", problems), ("warnings", result.warnings)):
        yield from (f"  {line}" for line in lines[:_MOST_LINES])
        if len(lines) > _MOST_LINES:
            yield f"  There are more {noun}: `rackstock import --json` lists them."
    if unknown := result.unmatched[:_MOST_LINES]:
        named = (f"{each.id or each.name} ({counted(each.rows, 'time')})" for each in unknown)
        yield f"  Most frequent unknown racks: {', '.join(named)}"


def _send(client: "Client", system: str, file: File, options: Mapping[str, Any]) -> "Import":
    """Import one file into a running service, showing a progress bar, and return the result."""
    from rackstock.client import ServiceError

    name = plain(file.path.name)
    with live(BarColumn(), TaskProgressColumn()) as bar:
        task = bar.add_task(name, total=None)

        def show(stage: str, share: float) -> None:
            bar.update(
                task, description=f"{_STAGES[stage]} {name}", completed=99 * share, total=100
            )

        try:
            return client.import_file(
                system, file.kind, file.path, columns=file.columns, progress=show, **options
            )
        except ServiceError as error:
            raise SetupError(f"{file.path}: {error.detail}") from error


def _is_new(client: "Client", system: str, settings: Mapping[str, str]) -> bool:
    """Return whether the system does not exist yet.

    Raises `SetupError` if it is new and `settings` has no time zone, or if it exists with settings
    that differ from `settings`.
    """
    known = {each.id: each for each in client.systems()}
    if system not in known:
        if "timezone" not in settings:
            others = f", or give --system one of: {', '.join(known)}" if known else ""
            raise SetupError(
                f"There is no system {system!r}. Add --timezone to create it{others}."
            )
        return True
    for name, value in settings.items():
        current = getattr(known[system], name)
        if str(current).lower() != value.lower():
            option = "--" + name.replace("_", "-")
            raise SetupError(
                f"The system {system!r} exists with {name} {current or 'not set'}, not {value}. "
                f"Leave out {option}, or change the system's settings first."
            )
    return False


def _undo(client: "Client", system: str, import_id: str, as_json: bool) -> None:
    """Undo an import, and print the outcome."""
    result = client.undo_import(system, import_id)
    if as_json:
        print_json(result)
    elif result.state == "undone":
        typer.echo(
            f"Undid import {result.id}: {counted(result.rows_read, 'row')} of {result.kind}."
        )
    else:
        typer.echo(f"Import {result.id} stored nothing, so there is nothing to undo.")


def _print_result(file: File, result: "Import") -> None:
    """Print an import's summary. For a dry run, add the file's format and its first rows."""
    for line in report_lines(file, result):
        typer.echo(plain(line))
    if not result.dry_run:
        typer.echo(f"  Stored as import {result.id}.")
        return
    if layout := result.layout:
        traits = [
            layout.format,
            layout.encoding,
            layout.delimiter and f"split at {layout.delimiter!r}",
            layout.date_order and f"dates {layout.date_order}",
            layout.rows and f"rows at {layout.rows}",
            layout.timezone and f"times in {layout.timezone}",
        ]
        typer.echo(plain(f"  Read as {', '.join(filter(None, traits))}."))
        if layout.unused:
            typer.echo(plain(f"  Not used: {', '.join(layout.unused)}"))
    typer.echo("  Nothing was stored.")
    if result.sample:
        print_table([{name: _unrounded(row[name]) for name in row} for row in result.sample])
        typer.echo()


def _unrounded(value: object) -> object:
    """Format floats and lists as text, so that `print_table` does not round coordinates."""
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return str(value) if isinstance(value, float) else value


def _table_row(result: "Import") -> dict[str, object]:
    """Return an import's row of the table of imports, by column heading."""
    return {
        "id": result.id,
        "sent": f"{result.created_at.astimezone():%Y-%m-%d %H:%M}",
        "file": result.file_name,
        "kind": result.kind,
        "state": "dry run" if result.dry_run and result.state == "done" else result.state,
        "accepted": result.rows_accepted,
        "rejected": result.rows_rejected,
        "up_to": result.last_date,
    }
