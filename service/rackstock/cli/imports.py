"""`rackstock import` and `rackstock imports`."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from rackstock.cli import files
from rackstock.cli.options import DEFAULT_URL, DEFAULT_WAIT, AsJson, SystemId, Url, Wait
from rackstock.cli.output import counted, note, plain, print_json, print_table
from rackstock.cli.remote import chosen_system, connect
from rackstock.cli.temporary import temporary_service
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.schemas.imports import Import

_MOST_LINES = 5


def import_files(
    system: Annotated[str, typer.Option(metavar="ID", help="The system that they belong to.")],
    paths: files.Paths = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how each would be read, and change nothing.")
    ] = False,
    undo: Annotated[
        str | None, typer.Option(metavar="ID", help="Take an earlier import out again.")
    ] = None,
    stations: files.OfKind = None,
    trips: files.OfKind = None,
    status: files.OfKind = None,
    visits: files.OfKind = None,
    columns: files.Columns = None,
    date_order: files.DateOrder = None,
    encoding: files.Encoding = None,
    rows: files.Rows = None,
    file_timezone: files.FileTimezone = None,
    create_racks: files.CreateRacks = False,
    capacity: files.Capacity = None,
    timezone: files.Timezone = None,
    day_start: files.DayStart = None,
    country: files.Country = None,
    policy: files.Policy = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Send station lists, trips, status logs and rebalancing logs to a running service.

    With --timezone, the system is created if need be. The first file that fails ends the command.
    """
    if bool(paths or stations or trips or status or visits) == bool(undo) or (undo and dry_run):
        raise SetupError("Give the files to import, or else --undo ID alone.")
    if undo:
        with connect(url, wait) as client:
            _undo(client, chosen_system(client, system), undo, as_json)
        return

    settings = files.given_settings(
        timezone=timezone, day_start=day_start, country=country, policy=policy
    )
    results: list[dict[str, object]] = []
    with ExitStack() as stack:
        client = stack.enter_context(connect(url, wait))
        is_new = _is_new(client, system, settings)
        inputs = files.identify(
            paths,
            {"stations": stations, "trips": trips, "status": status, "visits": visits},
            columns,
            encoding,
            rows,
        )
        if is_new and dry_run:
            # A file is read in its system's zone, and a dry run may not create the real one.
            client = stack.enter_context(temporary_service(api_key=secrets.token_hex())).client
        if is_new:
            client.put_system(system, **settings)
            note(f"{'Would create' if dry_run else 'Created'} the system {system!r}.")
        if as_json:
            # Also after a failure: the files before it are stored, and an undo needs their ids.
            stack.callback(print_json, results)
        for file in inputs:
            result = files.send(
                client,
                system,
                file,
                dry_run=dry_run,
                create_racks=create_racks,
                capacity=capacity,
                date_order=date_order,
                encoding=encoding,
                rows=rows,
                file_timezone=file_timezone,
            )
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


def report_lines(file: files.File, result: "Import") -> Iterator[str]:
    """What became of a file, in a few lines."""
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
        # Each unknown rack is also a problem with no line. They are put more briefly below.
        if each.line or not result.unmatched
    ]
    for noun, lines in (("problems", problems), ("warnings", result.warnings)):
        yield from (f"  {line}" for line in lines[:_MOST_LINES])
        if len(lines) > _MOST_LINES:
            yield f"  There are more {noun}: `rackstock import --json` lists them."
    if unknown := result.unmatched[:_MOST_LINES]:
        named = (f"{each.id or each.name} ({counted(each.rows, 'time')})" for each in unknown)
        yield f"  Unknown racks named most: {', '.join(named)}"


def _is_new(client: "Client", system: str, settings: Mapping[str, str]) -> bool:
    """Whether the system must be created. One that exists must have the settings given."""
    known = {each.id: each for each in client.systems()}
    if system not in known:
        if "timezone" not in settings:
            others = f", or give --system one of: {', '.join(known)}" if known else ""
            raise SetupError(
                f"There is no system {system!r}. Add --timezone to create it{others}."
            )
        return True
    for name, value in settings.items():
        held = getattr(known[system], name)
        if str(held).lower() != value.lower():
            option = "--" + name.replace("_", "-")
            raise SetupError(
                f"The system {system!r} exists with {name} {held or 'not set'}, not {value}. "
                f"Leave out {option}, or change the system's settings first."
            )
    return False


def _undo(client: "Client", system: str, import_id: str, as_json: bool) -> None:
    result = client.undo_import(system, import_id)
    if as_json:
        print_json(result)
    elif result.state == "undone":
        typer.echo(
            f"Undid import {result.id}: {counted(result.rows_read, 'row')} of {result.kind}."
        )
    else:
        typer.echo(f"Import {result.id} stored nothing, so there is nothing to undo.")


def _print_result(file: files.File, result: "Import") -> None:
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
    """A sample shows what was read, so its coordinates are not rounded."""
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return str(value) if isinstance(value, float) else value


def _table_row(result: "Import") -> dict[str, object]:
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
