"""`rackstock backtest`."""

import codecs
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer
from rich.console import Console
from rich.table import Column, Table

from rackstock.cli.files import DateOrder, Encoding
from rackstock.cli.lab.backtest_trucks import (
    Depot,
    ShiftMinutes,
    TruckCapacity,
    Trucks,
    depot_at,
    replay_with_trucks,
)
from rackstock.cli.lab.experiments import (
    Out,
    Seed,
    checking,
    prepare_folder,
    progress_bar,
    write_results,
)

Choice = TypeVar("Choice", bound=str)


def backtest(
    files: Annotated[
        list[Path],
        typer.Argument(exists=True, dir_okay=False, help="Trips, or counts by interval."),
    ],
    stations: Annotated[
        Path, typer.Option(exists=True, dir_okay=False, help="A station list with capacities.")
    ],
    timezone: Annotated[str, typer.Option(help="The city's zone, such as America/New_York.")],
    out: Out = Path(),
    country: Annotated[
        str | None, typer.Option(help="Whose holidays and weekend apply, such as US or US-NY.")
    ] = None,
    min_events: Annotated[
        float, typer.Option(min=0, help="Skip racks with fewer pickups and dropoffs a day.")
    ] = 0,
    contender: Annotated[
        list[str] | None,
        typer.Option(
            help="Replay only these; repeatable. "
            "One of adaptive, exact, paper, uncorrected, half_full, hindsight."
        ),
    ] = None,
    day_start: Annotated[
        datetime | None,
        typer.Option(formats=["%H:%M"], metavar="HH:MM", help="When levels are set; midnight."),
    ] = None,
    bin_minutes: Annotated[int, typer.Option(help="The width of the policies' bins.")] = 60,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="MEANING=NAME", help="Name a column of the files; repeatable."),
    ] = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    seed: Seed = 0,
    trucks: Trucks = None,
    truck_capacity: TruckCapacity = 25,
    shift_minutes: ShiftMinutes = 300,
    depot: Depot = None,
) -> None:
    """Replay your own trips as true demand, and compare the riders that each policy loses."""
    from rackstock.ingest.records import ReadOptions, UnreadableError
    from rackstock.lab import backtest as engine
    from rackstock.lab.backtest_report import backtest_page
    from rackstock.lab.recorded import read_recorded
    from rackstock.lab.truck_replay import Fleet
    from rackstock.model.calendar import Calendar
    from rackstock.model.decision import PolicySettings, check_bin_minutes
    from rackstock.operations.racks.settings import public_holidays, usual_weekend
    from rackstock.schemas.imports import column_mapping

    with checking("--bin-minutes"):
        check_bin_minutes(bin_minutes)
    chosen = {_one_of(engine.CONTENDERS, name, "--contender") for name in contender or ()}
    contenders = [name for name in engine.CONTENDERS if name in chosen or not chosen]
    if trucks and chosen:
        raise typer.BadParameter(
            "it compares policies; leave it out with --trucks", param_hint="--contender"
        )
    depot_place = None if depot is None else depot_at(depot)
    fleet = Fleet(trucks, truck_capacity, shift_minutes, depot_place) if trucks else None
    zone = _zone(timezone)
    with checking("--column"):
        columns = column_mapping(column or ())
    with checking("--country"):
        holidays = public_holidays(country.upper()) if country else frozenset()
        weekend = usual_weekend(country and country.upper())
    options = ReadOptions(zone, datetime.now(UTC), columns, date_order, _codec(encoding))
    calendar = Calendar(zone, day_start.hour * 60 + day_start.minute if day_start else 0)
    prepare_folder(out)

    try:
        with progress_bar("Reading") as progress:
            recorded = read_recorded(
                files,
                stations,
                options,
                calendar,
                min_events=min_events,
                seed=seed,
                progress=progress,
            )
    except UnreadableError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from error
    settings = PolicySettings(
        bin_minutes=bin_minutes, holidays=holidays, weekend=weekend, seed=seed
    )
    inputs = {
        "files": [path.name for path in files],
        "stations": stations.name,
        "timezone": timezone,
        "day_start": calendar.clock(0),
        "bin_minutes": bin_minutes,
        "country": country,
        "min_events": min_events,
        "seed": seed,
    }
    if fleet:
        replay_with_trucks(recorded, fleet, settings, inputs, out)
        return
    with progress_bar("Replaying") as progress:
        result = engine.backtest(recorded.racks, settings, contenders, progress)

    numbers = (Column(heading, justify="right") for heading in ("Riders lost", "Avoidable"))
    table = Table("Level chosen by", *numbers, box=None)
    for name, score in result.scores.items():
        table.add_row(name, f"{score.lost:,}", f"{score.avoidable:,}")
    Console().print(table)
    typer.echo("\n".join(["", *recorded.notes, *result.caveats]))
    names = {rack.rack: recorded.names[rack.rack] for rack in result.racks}
    document = {"inputs": inputs, "notes": recorded.notes, "names": names} | result.as_json()
    write_results(out / "backtest", document, backtest_page(result, recorded, inputs))


def _one_of(choices: Sequence[Choice], value: str, option: str) -> Choice:
    if value not in choices:
        message = f"{value!r} is unknown; choose from {', '.join(choices)}"
        raise typer.BadParameter(message, param_hint=option)
    return choices[choices.index(value)]


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        message = f"{name!r} is no time zone; use an IANA name such as America/New_York"
        raise typer.BadParameter(message, param_hint="--timezone") from error


def _codec(encoding: str | None) -> str | None:
    with checking("--encoding"):
        return encoding and codecs.lookup(encoding).name
