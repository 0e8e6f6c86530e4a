"""The files that `import` and `recommend` take: their options, their kinds and their sending."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import typer
from rich.progress import BarColumn, TaskProgressColumn

from rackstock.cli.output import live, plain
from rackstock.errors import SetupError
from rackstock.limits import MAX_CAPACITY

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.schemas.imports import Import, Kind


def _reading_option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading the files", **more)


def _setting_option(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Settings of a new system", **more)


def _known_zone(name: str | None) -> str | None:
    if name is not None and name not in available_timezones():
        raise typer.BadParameter("use an IANA time zone, such as UTC or Europe/Oslo")
    return name


Paths = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILES",
        help="Station lists, trips, status and rebalancing logs. Their headings tell them apart.",
    ),
]
OfKind = Annotated[
    list[Path] | None,
    _reading_option("A file of this kind, whatever its headings.", metavar="FILE"),
]
Columns = Annotated[
    list[str] | None,
    _reading_option(
        "Name a column, or give its position; repeatable. "
        "If any file was given with its kind, this is for those files alone.",
        "--column",
        metavar="MEANING=NAME",
    ),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, _reading_option("Where the dates leave it open.")
]
Encoding = Annotated[str | None, _reading_option("Where it is not detected, such as cp1252.")]
Rows = Annotated[
    str | None,
    _reading_option("Where the rows of JSON or XML are, such as data.stations.", metavar="PATH"),
]
FileTimezone = Annotated[
    str | None,
    _reading_option(
        "The zone of their times, if it is not the city's: UTC, say.",
        metavar="ZONE",
        callback=_known_zone,
    ),
]
CreateRacks = Annotated[
    bool, _reading_option("Create the unknown racks they name.", "--create-racks")
]
Capacity = Annotated[
    int | None, _reading_option("For new racks that have none.", min=1, max=MAX_CAPACITY)
]

Timezone = Annotated[
    str | None, _setting_option("The city's zone, such as Europe/Oslo.", metavar="ZONE")
]
DayStart = Annotated[
    str | None, _setting_option("When levels are set; midnight.", metavar="HH:MM")
]
Country = Annotated[
    str | None, _setting_option("Whose public holidays apply, such as NO or US-NY.")
]
Policy = Annotated[
    Literal["adaptive", "paper", "exact"] | None, _setting_option("By default adaptive.")
]

_SENDING_ORDER = ("stations", "trips", "status", "visits")
_STAGES = {"uploading": "Sending", "queued": "Waiting for a worker to read", "running": "Reading"}


@dataclass(frozen=True)
class File:
    """A file to import, with any columns that the user named for it, by meaning."""

    path: Path
    kind: "Kind"
    columns: Mapping[str, str] = field(default_factory=dict)


def identify(
    paths: Sequence[Path] | None,
    of_kind: Mapping["Kind", Sequence[Path] | None],
    column_pairs: Sequence[str] | None,
    encoding: str | None,
    rows: str | None = None,
) -> list[File]:
    """Every file with its kind, station lists first. Raises if any cannot be read or told.

    Args:
        paths: Files whose kind is to be told from their headings.
        of_kind: Files that the user gave as `--stations`, `--trips` and so on.
        column_pairs: Each `--column`, for the files of `of_kind` or, if there are none, for all.
        encoding: The files' encoding, if the user gave it.
        rows: The path to the rows of JSON or XML, if the user gave it.
    """
    from rackstock.schemas.imports import column_mapping

    columns = column_mapping(column_pairs or ())
    files = [
        File(_readable(path), kind, columns) for kind in of_kind for path in of_kind[kind] or ()
    ]
    others = {} if files else columns
    files += [
        File(_readable(path), _kind_of(path, encoding, rows), others) for path in paths or ()
    ]
    return sorted(files, key=lambda file: _SENDING_ORDER.index(file.kind))


def send(client: "Client", system: str, file: File, **options: Any) -> "Import":
    """Import one file behind a progress bar. `options` are those of `Client.import_file`."""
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


def given_settings(**settings: str | None) -> dict[str, str]:
    """Those of a new system's settings that were given on the command line."""
    return {name: value for name, value in settings.items() if value is not None}


def _readable(path: Path) -> Path:
    """The path, if it is a file with something in it that may be read."""
    if not path.exists():
        raise SetupError(f"{path}: There is no such file.")
    if not path.is_file():
        raise SetupError(f"{path}: This is a folder or a pipe. Name the files themselves.")
    if not os.access(path, os.R_OK):
        raise SetupError(f"{path}: You have no permission to read it.")
    if not path.stat().st_size:
        raise SetupError(f"{path}: The file is empty. Export it again.")
    return path


def _kind_of(path: Path, encoding: str | None, rows: str | None) -> "Kind":
    """What a file holds, by its headings."""
    from rackstock.ingest.files import kind_of
    from rackstock.ingest.records import ReadOptions, UnreadableError

    try:
        kind = kind_of(
            path, ReadOptions(ZoneInfo("UTC"), datetime.now(UTC), encoding=encoding, rows=rows)
        )
    except UnreadableError as error:
        raise SetupError(f"{path}: {error}") from error
    if kind is None:
        raise SetupError(
            f"{path}: Its headings are not those of a station list, trips or a log. "
            "Give it as --stations, --trips, --status or --visits FILE to see what it lacks."
        )
    if kind == "counts":
        raise SetupError(
            f"{path}: It holds counts by interval, which cannot be imported. "
            "Post them as observations with `bins`, or replay them with `rackstock backtest`."
        )
    return kind
