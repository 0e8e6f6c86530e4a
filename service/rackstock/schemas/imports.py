"""The options and the result of importing a file."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from rackstock.errors import InvalidError
from rackstock.limits import MAX_CAPACITY
from rackstock.schemas.common import Id
from rackstock.schemas.systems import Zone

Kind = Literal["stations", "trips", "status", "visits"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class FileOptions(BaseModel):
    """The options of an import that the API, the dashboard and the commands all accept."""

    create_racks: bool = Field(False, description="Create the unknown racks that the file names.")
    capacity: int | None = Field(
        None, ge=1, le=MAX_CAPACITY, description="The capacity of new racks that have none."
    )
    date_order: DateOrder | None = Field(
        None, description="The order of day, month and year, if the dates are ambiguous."
    )
    encoding: Id | None = Field(
        None, description="The text encoding, if it is not detected.", examples=["cp1252"]
    )
    rows: Id | None = Field(
        None, description="The path to the rows of JSON or XML, such as `data.stations`."
    )
    file_timezone: Zone | None = Field(
        None, description="The time zone of times with no offset, if it is not the system's."
    )


class Options(FileOptions):
    """All the options of an import, as they are stored with it."""

    columns: dict[str, str] = {}
    """Maps a meaning, such as `start_time`, to a column's heading or position."""
    dry_run: bool = False
    file_name: str | None = None
    mendable: bool = False
    """Whether to keep the file for a while, so that a user can correct its column mapping."""


def column_mapping(pairs: Iterable[str]) -> dict[str, str]:
    """Parse `meaning=column` strings into a dict. An empty column disables that meaning."""
    mapping = {}
    for pair in pairs:
        if pair.find("=") < 1:
            raise InvalidError(
                f"{pair!r} is not meaning=column, as in start_time=3", field="columns"
            )
        meaning, mapping[meaning] = pair.split("=", 1)
    return mapping


def bare_name(path: str) -> str | None:
    """Return a file's name without folders or unprintable characters, cut to 255 characters.

    Returns None if nothing is left.

    >>> bare_name("exports/2026/trips.csv"), bare_name("")
    ('trips.csv', None)
    """
    name = path.replace("\\", "/").rpartition("/")[2]
    return "".join(each if each.isprintable() else " " for each in name).strip()[:255] or None


class RowProblem(BaseModel):
    line: int | None = Field(description="The line in the file, if the problem concerns one line.")
    message: str


class Unmatched(BaseModel):
    id: str
    name: str
    rows: int = Field(description="The number of readings or trip ends that name it.")


class FileLayout(BaseModel):
    """How the file was read."""

    format: str
    encoding: str | None
    delimiter: str | None
    date_order: DateOrder | None
    columns: dict[str, str] = Field(description="The column used for each meaning.")
    unused: dict[str, Literal["count", "state", "id", "time"]] = Field(
        {},
        description="The columns that were not used but look like data, each with its apparent "
        "type.",
    )
    rows: str | None = Field(None, description="The path to the rows of JSON or XML.")
    timezone: str | None = Field(
        None, description="The time zone of times with no offset, if it was not the system's."
    )
    remembered: bool = Field(
        False, description="Whether the mapping of an earlier import was reused."
    )


class Outcome(BaseModel):
    """What an import found. Every row read counts as accepted, duplicate or rejected."""

    rows_read: int = 0
    rows_accepted: int = 0
    rows_duplicate: int = Field(
        0, description="Rows that repeat a row of this or an earlier file."
    )
    rows_rejected: int = Field(
        0,
        description="Invalid rows, and rows that name no known rack. The latter are kept, and "
        "are used as soon as their rack exists.",
    )
    false_starts: int = Field(
        0, description="Aborted trips. They change the level, but are not demand."
    )
    staff_moves: int = Field(
        0, description="Trips by staff. They change the level, but are not demand."
    )
    racks_created: int = 0
    first_date: date | None = None
    last_date: date | None = None
    poll_seconds: float | None = Field(
        None, description="How often a status log was polled; null if it records changes only."
    )
    problems: list[RowProblem] = Field([], description="About the first 100 problems.")
    unmatched: list[Unmatched] = Field([], description="The 100 most frequent unknown racks.")
    warnings: list[str] = []
    layout: FileLayout | None = None
    sample: list[dict[str, Any]] = Field(
        [], description="The first rows, as they were understood."
    )


class Import(Outcome):
    """An uploaded file, with its state and result. A failed import has changed nothing."""

    id: str
    kind: Kind
    file_name: str | None = Field(
        None, description="The name that the sender gave, without folders."
    )
    state: Literal["queued", "running", "done", "failed", "undone"]
    dry_run: bool
    size_bytes: int
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    created_at: datetime
