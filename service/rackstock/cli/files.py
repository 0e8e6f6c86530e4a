"""The command-line options for input files, and the detection of each file's kind."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from zoneinfo import ZoneInfo

import typer

from rackstock.errors import SetupError
from rackstock.limits import MAX_CAPACITY

if TYPE_CHECKING:
    from rackstock.schemas.imports import Kind


def _reading_option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading the files", **more)


def _setting_option(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Settings of a new system", **more)


def _known_zone(name: str | None) -> str | None:
    """Return the value of a time zone option, after checking that it is an IANA name."""
    if name is None:
        return None
    from rackstock.schemas.systems import zone_names

    if name not in zone_names():
        raise typer.BadParameter("use an IANA time zone, such as UTC or Europe/Oslo")
    return name


_FilesOfKind = Annotated[
    list[Path] | None,
    _reading_option("Read a file as this kind, whatever its headings.", metavar="FILE"),
]

_IMPORT_ORDER: tuple["Kind", ...] = ("stations", "trips", "status", "visits")


@dataclass(frozen=True)
class File:
    """A file to import. `columns` maps meanings to the columns that the user gave for them."""

    path: Path
    kind: "Kind"
    columns: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ReadFlags:
    """The options that say how to parse a file. Every command that reads files takes them."""

    columns: Annotated[
        list[str] | None,
        _reading_option(
            "Give a column's heading or position; repeatable. If some files were given as "
            "--trips or the like, it applies only to those.",
            "--column",
            metavar="MEANING=NAME",
        ),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        _reading_option("The order of day, month and year, if the dates are ambiguous."),
    ] = None
    encoding: Annotated[
        str | None, _reading_option("The text encoding, such as cp1252, if it is not detected.")
    ] = None
    rows: Annotated[
        str | None,
        _reading_option(
            "The path to the rows of JSON or XML, such as data.stations.", metavar="PATH"
        ),
    ] = None
    file_timezone: Annotated[
        str | None,
        _reading_option(
            "The time zone of the files' times, such as UTC, if it is not the city's.",
            metavar="ZONE",
            callback=_known_zone,
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the options that were given, of those that are fields of `FileOptions`."""
        from rackstock.schemas.imports import FileOptions

        given = {name: value for name, value in vars(self).items() if value}
        return {name: given[name] for name in FileOptions.model_fields if name in given}


@dataclass(frozen=True)
class ImportFlags(ReadFlags):
    """The files that `import` and `recommend` take, and the options for importing them."""

    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILES",
            help="Station lists, trips, status logs and rebalancing logs. "
            "The kind of each is detected from its headings.",
        ),
    ] = None
    stations: _FilesOfKind = None
    trips: _FilesOfKind = None
    status: _FilesOfKind = None
    visits: _FilesOfKind = None
    create_racks: Annotated[
        bool, _reading_option("Create the unknown racks that the files name.", "--create-racks")
    ] = False
    capacity: Annotated[
        int | None,
        _reading_option("The capacity of new racks that have none.", min=1, max=MAX_CAPACITY),
    ] = None

    @property
    def has_files(self) -> bool:
        return bool(self.paths or self.stations or self.trips or self.status or self.visits)

    def files(self) -> list[File]:
        """Return every file with its kind, in the order of import: station lists first.

        Raises `SetupError` if a file cannot be read or its kind cannot be detected.
        """
        from rackstock.schemas.imports import column_mapping

        columns = column_mapping(self.columns or ())
        files = [
            File(_readable(path), kind, columns)
            for kind in _IMPORT_ORDER
            for path in getattr(self, kind) or ()
        ]
        # `--column` applies to the files that were given with a kind, or to all if none was.
        other_columns = {} if files else columns
        files += [
            File(_readable(path), _kind_of(path, self.encoding, self.rows), other_columns)
            for path in self.paths or ()
        ]
        return sorted(files, key=lambda file: _IMPORT_ORDER.index(file.kind))


@dataclass(frozen=True)
class SystemFlags:
    """The options that give the settings of a new system."""

    timezone: Annotated[
        str | None, _setting_option("The city's time zone, such as Europe/Oslo.", metavar="ZONE")
    ] = None
    day_start: Annotated[
        str | None,
        _setting_option("When the service day begins. By default, midnight.", metavar="HH:MM"),
    ] = None
    country: Annotated[
        str | None, _setting_option("The country whose holidays apply, such as NO or US-NY.")
    ] = None
    policy: Annotated[
        Literal["adaptive", "paper", "exact"] | None,
        _setting_option("How levels are chosen. By default, adaptive."),
    ] = None

    def given(self) -> dict[str, str]:
        """Return the settings that were given on the command line, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


def _readable(path: Path) -> Path:
    """Return `path` if it is a readable file that is not empty. Otherwise raise `SetupError`."""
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
    """Detect a file's kind from its headings. Raise `SetupError` if it cannot be imported."""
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
