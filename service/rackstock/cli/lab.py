"""`rackstock study` and `rackstock backtest`, which evaluate the method and need no service."""

import codecs
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Annotated, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Column, Table

from rackstock.cli.files import ReadFlags
from rackstock.cli.options import parse_depot, with_option_groups
from rackstock.errors import InvalidError, SetupError
from rackstock.limits import MAX_CAPACITY, MAX_ROUTED_RACKS, MAX_TRUCKS
from rackstock.shift_defaults import SHIFT_MINUTES, TRUCK_CAPACITY

if TYPE_CHECKING:
    from rackstock.lab.recorded import Recorded
    from rackstock.lab.truck_replay import Fleet
    from rackstock.model.decision import PolicySettings

Choice = TypeVar("Choice", bound=str)

Out = Annotated[
    Path, typer.Option(file_okay=False, help="The folder for the JSON and HTML results.")
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]


# The study's numbers of days and replications.
_FULL_STUDY, _QUICK_STUDY = (2000, 20), (300, 4)


def study(
    out: Out = Path(),
    quick: Annotated[
        bool, typer.Option("--quick", help="300 days and 4 replications: under a minute.")
    ] = False,
    days: Annotated[
        int | None, typer.Option(min=4, help="Days in each run. The paper has 2,000.")
    ] = None,
    replications: Annotated[
        int | None, typer.Option(min=3, help="The number of runs. The paper has 20.")
    ] = None,
    seed: Seed = 0,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes. By default, one for each core, up to 8.")
    ] = None,
) -> None:
    """Rerun the paper's numerical study, and say which of its findings hold."""
    from rackstock.lab.study import run_study
    from rackstock.lab.study_report import study_page

    _prepare_folder(out)
    default_days, default_replications = _QUICK_STUDY if quick else _FULL_STUDY
    workers = workers or (1 if quick else min(os.cpu_count() or 1, 8))
    with _progress_bar("Running the study") as progress:
        result = run_study(
            days or default_days, replications or default_replications, seed, workers, progress
        )

    table = Table("The paper's claim", "Verdict", box=None)
    for finding in result.findings:
        table.add_row(finding.claim, finding.verdict)
    Console().print(table)
    _write_results(out / "study", result.as_json(), study_page(result))


@with_option_groups
def backtest(
    files: Annotated[
        list[Path],
        typer.Argument(exists=True, dir_okay=False, help="Trips, or counts by interval."),
    ],
    stations: Annotated[
        Path, typer.Option(exists=True, dir_okay=False, help="A station list with capacities.")
    ],
    timezone: Annotated[str, typer.Option(help="The city's zone, such as America/New_York.")],
    flags: ReadFlags,
    out: Out = Path(),
    country: Annotated[
        str | None, typer.Option(help="The country for holidays and weekends, such as US-NY.")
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
        typer.Option(
            formats=["%H:%M"],
            metavar="HH:MM",
            help="When the service day begins. By default, midnight.",
        ),
    ] = None,
    bin_minutes: Annotated[int, typer.Option(help="The width of a time bin.")] = 60,
    seed: Seed = 0,
    trucks: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MAX_TRUCKS,
            help="Replay with this many trucks driving routes, and report the riders each saves.",
        ),
    ] = None,
    truck_capacity: Annotated[
        int, typer.Option(min=1, max=MAX_CAPACITY, help="With --trucks: the bikes a truck holds.")
    ] = TRUCK_CAPACITY,
    shift_minutes: Annotated[
        int, typer.Option(min=1, max=1440, help="With --trucks: a truck's working minutes a day.")
    ] = SHIFT_MINUTES,
    depot: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON",
            help="With --trucks: where they start. By default, the rack most central to demand.",
        ),
    ] = None,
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
    from rackstock.schemas.imports import Options, column_mapping

    with _errors_of_option("--bin-minutes"):
        check_bin_minutes(bin_minutes)
    chosen = {_one_of(engine.CONTENDERS, name, "--contender") for name in contender or ()}
    contenders = [name for name in engine.CONTENDERS if name in chosen or not chosen]
    if trucks and chosen:
        raise typer.BadParameter(
            "it compares policies; leave it out with --trucks", param_hint="--contender"
        )
    with _errors_of_option("--depot"):
        place = None if depot is None else parse_depot(depot)
    point = (place.lat, place.lon) if place else None
    fleet = Fleet(trucks, truck_capacity, shift_minutes, point) if trucks else None
    zone = _zone(timezone)
    with _errors_of_option("--column"):
        columns = column_mapping(flags.columns or ())
    with _errors_of_option("--country"):
        holidays = public_holidays(country.upper()) if country else frozenset()
        weekend = usual_weekend(country and country.upper())
    with _errors_of_option("--encoding"):
        encoding = codecs.lookup(flags.encoding).name if flags.encoding else None
    with _errors_of_option("--rows"):
        given = Options(columns=columns, **flags.options() | {"encoding": encoding})
    options = ReadOptions.for_import(given, zone)
    calendar = Calendar(zone, day_start.hour * 60 + day_start.minute if day_start else 0)
    _prepare_folder(out)

    try:
        with _progress_bar("Reading") as progress:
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
        _replay_with_trucks(recorded, fleet, settings, inputs, out)
        return
    with _progress_bar("Replaying") as progress:
        result = engine.backtest(recorded.racks, settings, contenders, progress)

    numbers = (Column(heading, justify="right") for heading in ("Riders lost", "Avoidable"))
    table = Table("Level chosen by", *numbers, box=None)
    for name, score in result.scores.items():
        table.add_row(name, f"{score.lost:,}", f"{score.avoidable:,}")
    Console().print(table)
    typer.echo("\n".join(["", *recorded.notes, *result.caveats]))
    names = {rack.rack: recorded.names[rack.rack] for rack in result.racks}
    document = {"inputs": inputs, "notes": recorded.notes, "names": names} | result.as_json()
    _write_results(out / "backtest", document, backtest_page(result, recorded, inputs))


def _one_of(choices: Sequence[Choice], value: str, option: str) -> Choice:
    """Return `value` if it is one of `choices`. Otherwise raise a usage error for `option`."""
    if value not in choices:
        message = f"{value!r} is unknown; choose from {', '.join(choices)}"
        raise typer.BadParameter(message, param_hint=option)
    return choices[choices.index(value)]


def _zone(name: str) -> ZoneInfo:
    """Return the time zone given with --timezone. Raise a usage error if it is unknown."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        message = f"{name!r} is no time zone; use an IANA name such as America/New_York"
        raise typer.BadParameter(message, param_hint="--timezone") from error


def _replay_with_trucks(
    recorded: "Recorded",
    fleet: "Fleet",
    settings: "PolicySettings",
    inputs: Mapping[str, object],
    out: Path,
) -> None:
    """Run the backtest with trucks, print a summary, and write trucks.json and trucks.html."""
    from rackstock.lab.truck_replay import replay_trucks
    from rackstock.lab.truck_report import RULES, TIMINGS, truck_page

    places = recorded.places
    placed = sum(rack.rack in places for rack in recorded.racks)
    if not 0 < placed <= MAX_ROUTED_RACKS:
        message = f"{placed:,} racks have coordinates; trucks need from 1 to {MAX_ROUTED_RACKS:,}"
        raise typer.BadParameter(message, param_hint="--stations")
    if unplaced := len(recorded.racks) - placed:
        recorded.notes.append(f"Racks with no coordinates, which no truck visits: {unplaced:,}.")
    with _progress_bar("Replaying") as progress:
        result = replay_trucks(recorded.racks, places, fleet, settings, progress)

    days = len(result.dates)
    numbers = (Column(name, justify="right") for name in ("Lost a day", "Saved", "By a truck"))
    table = Table("Routes chosen by", *numbers, box=None)
    table.add_row("No trucks", f"{sum(result.daily_lost_without) / days:,.1f}")
    for who, score in result.scores.items():
        if who.trucks == fleet.trucks:
            totals = (sum(score.daily_lost), score.saved, score.saved / who.trucks)
            name = f"{RULES[who.rule]}, {TIMINGS[who.timing]}"
            table.add_row(name, *(f"{total / days:,.1f}" for total in totals))
    Console().print(table)
    each = [
        f"On our routes by night, truck {number} saves {saved:,.1f} riders a day."
        for number, saved in enumerate(result.saved_by_each_truck(), start=1)
    ]
    typer.echo("\n".join(["", *each, "", *recorded.notes, *result.caveats]))
    inputs = {**inputs, "depot": result.fleet.depot}
    document = {"inputs": inputs, "notes": recorded.notes} | result.as_json()
    _write_results(out / "trucks", document, truck_page(result, recorded, inputs))


@contextmanager
def _errors_of_option(option: str) -> Iterator[None]:
    """Report a validation or file error in the block as a usage error for `option`."""
    try:
        yield
    except (ValueError, LookupError, OSError, InvalidError, SetupError) as error:
        raise typer.BadParameter(str(error), param_hint=option) from error


@contextmanager
def _progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Show a progress bar, and yield a function that updates it from (done, total)."""
    with Progress(console=Console(stderr=True)) as bars:
        task = bars.add_task(description, total=None)
        yield lambda done, total: bars.update(task, completed=done, total=total)


def _prepare_folder(out: Path) -> None:
    """Create the output folder and check that it is writable, so that a long run is not wasted."""
    with _errors_of_option("--out"):
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()


def _write_results(stem: Path, document: object, page: str) -> None:
    """Write `document` to `stem`.json and `page` to `stem`.html, and print both paths."""
    for suffix, text in ((".json", json.dumps(document)), (".html", page)):
        with _errors_of_option("--out"):
            stem.with_suffix(suffix).write_text(text, encoding="utf-8")
        typer.echo(f"Wrote {stem.with_suffix(suffix)}")
