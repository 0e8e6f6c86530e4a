"""`rackstock shift`, which plans truck routes and reports their stops."""

import json
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from rackstock.cli.connections import chosen_system, connect
from rackstock.cli.options import (
    DEFAULT_URL,
    DEFAULT_WAIT,
    AsJson,
    SystemId,
    Url,
    Wait,
    check_one_format,
    parse_depot,
)
from rackstock.cli.output import counted, note, plain, print_json, print_table, waiting
from rackstock.clock import next_occurrence
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.schemas.shifts import Shift

app = typer.Typer(invoke_without_command=True)

AsCsv = Annotated[bool, typer.Option("--csv", help="Print a row for each stop, as CSV.")]
ShiftId = Annotated[
    str | None, typer.Option("--shift", metavar="ID", help="By default, the newest shift.")
]
RackId = Annotated[str, typer.Argument(metavar="RACK", help="The rack's id.")]
Count = Annotated[int | None, typer.Option(min=0, help="The bikes in the rack afterwards.")]

_STOP_COLUMNS = ("rack", "name", "move", "level", "load", "riders_saved", "state")


@app.callback()
def plan_shift(
    context: typer.Context,
    trucks: Annotated[
        list[str] | None,
        typer.Option("--truck", metavar="[NAME=]CAPACITY[:LOAD]", help="A truck; repeatable."),
    ] = None,
    depot: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Where the trucks start and end.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Such as 22:00 or 2026-06-01T22:00. By default, now."),
    ] = None,
    minutes: Annotated[int | None, typer.Option(min=1, help="The shift's length.")] = None,
    request: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON with any of the API's fields, such as a matrix."),
    ] = None,
    system: SystemId = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Plan the trucks' routes. Trucks, depot and minutes are by default the last shift's."""
    if command := context.invoked_subcommand:
        sources = map(context.get_parameter_source, context.params)
        if any(source and source.name == "COMMANDLINE" for source in sources):
            raise SetupError(f"Put the options after `{command}`.")
        return
    check_one_format(as_csv, as_json)
    given: dict[str, Any] = {
        "trucks": [_parse_truck(text) for text in trucks or ()],
        "depot": depot and parse_depot(depot),
        "minutes": minutes,
    }
    fields = _read_request(request) | {name: value for name, value in given.items() if value}
    with connect(url, wait) as client:
        system = chosen_system(client, system)
        for last in client.shifts(system, limit=1):
            fields = last.model_dump(include=set(given)) | fields
        if "trucks" not in fields:
            raise SetupError("Give each truck as --truck CAPACITY:LOAD, and --depot LAT,LON.")
        if start:
            fields["start"] = _parse_start(start, client.system(system).timezone)
        with waiting("Planning the routes"):
            shift = client.post_shift(system, **fields)
        print_shift(client, system, shift, as_csv=as_csv, as_json=as_json)


@app.command("list")
def list_shifts(system: SystemId = None, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Show a system's shifts, newest first."""
    with connect(url, 0) as client:
        shifts = client.shifts(chosen_system(client, system))
    if as_json:
        print_json(shifts)
    elif shifts:
        print_table(
            [
                {"id": shift.id, "start": f"{shift.start:%Y-%m-%d %H:%M}"}
                | {"minutes": shift.minutes, "trucks": len(shift.trucks)}
                | {"riders_saved": shift.riders_saved, "state": shift.state}
                for shift in shifts
            ]
        )
    else:
        typer.echo("There are no shifts. Plan one with `rackstock shift`.")


@app.command("show")
def show_shift(
    shift_id: ShiftId = None,
    system: SystemId = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Show a shift's current routes."""
    check_one_format(as_csv, as_json)
    with connect(url, wait) as client:
        system, shift_id = _chosen_shift(client, system, shift_id)
        print_shift(client, system, client.shift(system, shift_id), as_csv=as_csv, as_json=as_json)


@app.command("done")
def report_done(
    rack: RackId,
    move: Annotated[
        int | None, typer.Option(help="Bikes added; negative if removed. By default, as planned.")
    ] = None,
    bikes: Count = None,
    shift_id: ShiftId = None,
    system: SystemId = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Report a stop as done, or correct its report."""
    if move is None and bikes is None:
        raise SetupError("Give --move, --bikes or both.")
    with connect(url, 0) as client:
        client.report_stop(*_chosen_shift(client, system, shift_id), rack, move, bikes)
    typer.echo(plain(f"Reported {rack} as done."))


@app.command("skip")
def report_skipped(
    rack: RackId,
    bikes: Count = None,
    shift_id: ShiftId = None,
    system: SystemId = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Report a stop as skipped."""
    with connect(url, 0) as client:
        client.report_stop(
            *_chosen_shift(client, system, shift_id), rack, bikes=bikes, skipped=True
        )
    typer.echo(plain(f"Reported {rack} as skipped."))


@app.command("replan")
def replan_shift(
    shift_id: ShiftId = None,
    system: SystemId = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Plan the rest of a shift again, from each truck's position and load."""
    check_one_format(as_csv, as_json)
    with connect(url, wait) as client:
        system, shift_id = _chosen_shift(client, system, shift_id)
        with waiting("Planning the routes"):
            shift = client.replan_shift(system, shift_id)
        print_shift(client, system, shift, as_csv=as_csv, as_json=as_json)


@app.command("delete")
def delete_shift(
    shift_id: Annotated[str, typer.Argument(metavar="ID")],
    system: SystemId = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Delete a shift. The visits that crews reported remain in the racks' histories."""
    with connect(url, 0) as client:
        client.delete_shift(chosen_system(client, system), shift_id)
    typer.echo(plain(f"Deleted {shift_id}."))


def print_shift(
    client: "Client", system: str, shift: "Shift", *, as_csv: bool = False, as_json: bool = False
) -> None:
    """Print a shift's routes as tables, CSV or JSON. Warnings go to standard error."""
    if as_json:
        print_json(shift)
        return
    if as_csv:
        typer.echo(client.shift_csv(system, shift.id).encode(), nl=False)
    else:
        typer.echo(
            f"Shift {shift.id} from {shift.start:%A %Y-%m-%d %H:%M}: "
            f"{shift.riders_saved:z.1f} riders saved"
        )
        for route in shift.routes:
            work = f"{counted(len(route.stops), 'stop')}, {route.minutes:.0f} minutes"
            typer.echo(f"\n{plain(route.truck)}: {work}, {route.riders_saved:z.1f} riders saved")
            if route.stops:
                print_table(
                    [
                        {"arrival": f"{stop.arrival:%H:%M}"}
                        | {name: getattr(stop, name) for name in _STOP_COLUMNS}
                        for stop in route.stops
                    ]
                )
    for remark in filter(None, (shift.error, *shift.warnings)):
        note(remark)
    if shift.skipped:
        note(
            f"The shift leaves out {counted(len(shift.skipped), 'rack')}: "
            "`rackstock shift show --json` says why."
        )


def _chosen_shift(client: "Client", system: str | None, shift_id: str | None) -> tuple[str, str]:
    """Return the ids of a system and a shift: by default, the only system and newest shift."""
    system = chosen_system(client, system)
    if shift_id:
        return system, shift_id
    for newest in client.shifts(system, limit=1):
        return system, newest.id
    raise SetupError("There are no shifts. Plan one with `rackstock shift`.")


def _parse_truck(text: str) -> dict[str, object]:
    """Parse the value of --truck, `[NAME=]CAPACITY[:LOAD]`, into a truck's fields.

    >>> _parse_truck("North=25:10"), _parse_truck("18")
    ({'name': 'North', 'capacity': 25, 'load': 10}, {'name': None, 'capacity': 18, 'load': 0})
    """
    name, _, sizes = text.rpartition("=")
    capacity, colon, load = sizes.partition(":")
    try:
        return {"name": name or None, "capacity": int(capacity), "load": int(load) if colon else 0}
    except ValueError:
        raise SetupError(f"--truck {text} is not understood. Write it as North=25:10.") from None


def _parse_start(text: str, zone: str) -> object:
    """Convert a time of day to its next occurrence in `zone`. Return other text unchanged."""
    try:
        time_of_day = time.fromisoformat(text.zfill(5)) if ":" in text[:3] else None
    except ValueError:
        raise SetupError(f"--start {text} is not understood. Write it as 22:00.") from None
    return text if time_of_day is None else next_occurrence(time_of_day, ZoneInfo(zone))


def _read_request(path: Path | None) -> dict[str, Any]:
    """Return the shift's fields from the JSON file given with --request, or {} with no file."""
    try:
        fields = json.loads(path.read_bytes()) if path else {}
    except (ValueError, RecursionError) as error:
        raise SetupError(f"{path} is not JSON: {error}.") from None
    if not isinstance(fields, dict) or "system" in fields:
        raise SetupError(f"{path} must hold one JSON object, with the fields of a shift.")
    return fields
