"""`rackstock recommend`: levels from a running service, or straight from files."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from rackstock.cli import files
from rackstock.cli.options import DEFAULT_URL, DEFAULT_WAIT, AsJson, ForDate, SystemId, Url, Wait
from rackstock.cli.output import counted, note, note_if_begun, print_json, print_table, waiting
from rackstock.cli.remote import chosen_system, connect
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.schemas.common import AnswerDate
    from rackstock.schemas.recommendations import Recommendations, RecommendationSummary

Form = Literal["table", "json", "csv"]

_LISTED_NOTES, _NAMED_RACKS = 5, 3


def recommend(
    paths: files.Paths = None,
    system: SystemId = None,
    day: ForDate = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the crews' CSV.")] = False,
    as_json: AsJson = False,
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
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Print how many bikes each rack should start the day with.

    Given files and --timezone, it needs no service and keeps nothing. Otherwise it asks a service.
    """
    if as_csv and as_json:
        raise SetupError("Give --csv or --json, but not both.")
    form: Form = "csv" if as_csv else "json" if as_json else "table"
    settings = files.given_settings(
        timezone=timezone, day_start=day_start, country=country, policy=policy
    )
    if not (paths or stations or trips or status or visits):
        if settings or any(
            (columns, date_order, encoding, rows, file_timezone, create_racks, capacity)
        ):
            raise SetupError("Options for reading files or for a new system need files to read.")
        with connect(url, wait) as client:
            print_levels(client, chosen_system(client, system), day, form)
        return

    if system:
        raise SetupError(
            "Give files or --system, but not both. `rackstock import` adds files to a system."
        )
    if not timezone:
        raise SetupError("Files need their city's zone. Add it, as in --timezone Europe/Oslo.")
    inputs = files.identify(
        paths,
        {"stations": stations, "trips": trips, "status": status, "visits": visits},
        columns,
        encoding,
        rows,
    )
    from rackstock.cli.offline import levels_from_files

    levels, today = levels_from_files(
        inputs,
        settings,
        day,
        create_racks=create_racks or all(each.kind != "stations" for each in inputs),
        capacity=capacity,
        date_order=date_order,
        encoding=encoding,
        rows=rows,
        file_timezone=file_timezone,
    )
    _print(levels, today, form)


def print_levels(client: "Client", system: str, day: "AnswerDate | None", form: Form) -> None:
    """Print a system's levels for `day` (None is its next), with warnings on standard error."""
    with waiting("Waiting for the worker"):
        levels = client.recommendations(system, day)
    _print(levels, client.system(system).today, form)


def _print(levels: "Recommendations", today: date, form: Form) -> None:
    from rackstock.api.http.spreadsheets import recommendations_csv

    if levels.skipped and not levels.items:
        first = levels.skipped[0]
        raise SetupError(f"No rack gets a level. Rack {first.rack!r}: {first.reason}")
    if not levels.items:
        raise SetupError("There are no racks. Import a station list, or use --create-racks.")

    if form == "json":
        print_json(levels)
    elif form == "csv":
        typer.echo(recommendations_csv(levels), nl=False)
    else:
        typer.echo(f"Levels for {levels.date:%A %Y-%m-%d}\n")
        print_table([_table_row(item) for item in levels.items])
        note("Riders lost assume that no truck calls by day. Riders saved are against half full.")
        _note_by_cause((item.rack, text) for item in levels.items for text in item.warnings)
    _note_by_cause((each.rack, f"No level. {each.reason}") for each in levels.skipped)
    note_if_begun(levels.date, today)
    if stale := sum(item.stale for item in levels.items):
        note(f"The worker has yet to take in the newest data of {counted(stale, 'rack')}.")


def _table_row(item: "RecommendationSummary") -> dict[str, object]:
    return {
        "rack": item.rack,
        "name": item.name,
        "level": item.level,
        "band": f"{item.band.low}-{item.band.high}",
        "capacity": item.capacity,
        "lost": item.expected_lost,
        "saved": item.riders_saved,
        "days": item.days_observed,
    }


def _note_by_cause(notes: Iterable[tuple[str, str]]) -> None:
    """Print the commonest of these (rack, text) pairs, each text once with its racks."""
    racks_of = defaultdict(list)
    for rack, text in notes:
        racks_of[text].append(rack)
    ranked = sorted(racks_of.items(), key=lambda pair: -len(pair[1]))
    for text, racks in ranked[:_LISTED_NOTES]:
        if len(racks) > _NAMED_RACKS:
            note(f"{len(racks):,} racks: {text}")
        else:
            note(f"{'Racks' if len(racks) > 1 else 'Rack'} {', '.join(racks)}: {text}")
    if rest := ranked[_LISTED_NOTES:]:
        note(f"--json shows {counted(len(rest), 'more note')}.")
