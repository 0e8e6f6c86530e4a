"""What the readers take and return.

Times are milliseconds since 1970 in UTC. Rows name racks as the file does, by `Label`: which
rack a label means is decided later, so that files may come in any order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from rackstock.model.units import Ints, Mask
from rackstock.schemas.imports import DateOrder

FileKind = Literal["trips", "counts", "visits", "status", "stations"]
Bytes = NDArray[np.uint8]

NO_LABEL = -1
NO_TIME = -1
VALET = "valet"
"""As a station's overflow: it takes returns when full, but only while staff are there."""
EVERY_COLUMN = "*"
"""As the column of `bikes`: the log has a column for each station."""
AT_ORIGIN = "It is published at (0, 0), like a store or a workshop."


class UnreadableError(ValueError):
    """The input cannot be understood as a whole. The message names the cause and the remedy."""


class WrongKindError(UnreadableError):
    """The input is not what was asked for. Among the members of a zip, it is passed over."""


@dataclass(frozen=True)
class ConfirmedMapping:
    """How a caller has said that files with certain headings are to be read."""

    headings: tuple[str, ...]
    """What marks such a file: see `columns.mappings.signature`."""
    columns: Mapping[str, str]
    rows: str | None = None
    timezone: str | None = None


@dataclass(frozen=True)
class ReadOptions:
    """How to read one file."""

    zone: ZoneInfo
    """The system's zone."""
    now: datetime
    """Rows of a later time are rejected."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Meaning -> column name or position from 1; it overrides what the header suggests."""
    date_order: DateOrder | None = None
    """How to read `03/04/2024`; None leaves it to the evidence in the file."""
    encoding: str | None = None
    """The name of a Python codec; None leaves it to the file's bytes."""
    rows: str | None = None
    """The path to the rows of JSON or XML, such as `data.stations`; None looks for them."""
    file_zone: ZoneInfo | None = None
    """The zone of times that carry no offset, where that is not the system's."""
    remembered: Sequence[ConfirmedMapping] = ()
    """One whose headings are the file's stands in for the options above that are not given."""


@dataclass(frozen=True)
class Problem:
    """A row, or part of one, that was left out."""

    line: int | None
    message: str


@dataclass(frozen=True)
class Layout:
    """How a file was read. It holds no value from a column that was not used."""

    format: str
    encoding: str | None
    delimiter: str | None
    date_order: DateOrder | None
    columns: dict[str, str]
    """Meaning -> the column that was given it."""
    unused: dict[str, str] = field(default_factory=dict)
    """Heading -> what a column with no meaning looks like: a count, state, id or time."""
    rows: str | None = None
    """The path to the rows of JSON or XML."""
    timezone: str | None = None
    """The zone of times with no offset, where it was not the system's."""
    remembered: bool = False
    """A mapping that was confirmed for an earlier file was used."""


@dataclass(frozen=True)
class Report:
    """What became of a file's rows. Those neither rejected nor duplicate are in the result."""

    layout: Layout
    rows_read: int
    rows_rejected: int
    rows_duplicate: int
    """Rows that repeat another of the same file: a trip with its id, a reading, a station."""
    problems: list[Problem]
    """The first hundred or so."""
    warnings: list[str]
    local_times: bool = False
    """Some times had no offset, and were read in `ReadOptions.zone`."""
    confirmed: tuple[ConfirmedMapping, ...] = ()
    """What the caller's options said of this file, to be remembered for the next."""


@dataclass(frozen=True)
class PreviewColumn:
    """One column of a `Preview`."""

    heading: str
    meaning: str | None
    """EVERY_COLUMN for the bikes of the station that heads it."""
    cells: list[str]
    """Those of the first rows. What may identify a rider is withheld."""


@dataclass(frozen=True)
class Preview:
    """The top of a file with the meaning given to each column, for a person to check."""

    columns: list[PreviewColumn]
    meanings: list[str]
    """All that a column of this kind of file may have."""
    in_doubt: bool
    """The file is refused or warned of for its columns."""


@dataclass(frozen=True)
class Label:
    """How a file names a rack. A part that the file does not give is empty; never both."""

    id: str
    name: str = ""

    @property
    def text(self) -> str:
        """What to call the rack in a message, or as a new id: the id, or else the name."""
        return self.id or self.name


@dataclass(frozen=True)
class Site:
    """Where a label stood, from a time on."""

    label: int
    """A position in `Trips.labels`."""
    since: int
    lat: float
    lon: float


@dataclass(frozen=True)
class Station:
    """One entry of a station list."""

    id: str
    name: str | None = None
    capacity: int | None = None
    lat: float | None = None
    lon: float | None = None
    aliases: tuple[str, ...] = ()
    overflow: bool | None = None
    """True where the list says that returns are unlimited; None where it does not say."""
    excluded: str | None = None
    """Why this is no rack that riders use, such as a store published at (0, 0)."""
    valet: bool = False
    """Its `overflow` lasts only while staff are there."""


@dataclass(frozen=True)
class Stations:
    """A station list, in the order listed."""

    report: Report
    stations: list[Station]
    published: int | None = None
    """The list's own time stamp, if it has one."""


@dataclass(frozen=True)
class Trips:
    """Trips in file order, an array a column. A single event is a trip with one end."""

    report: Report
    labels: list[Label]
    start_label: NDArray[np.int32]
    end_label: NDArray[np.int32]
    """Positions in `labels`, or NO_LABEL for an end that is dockless, absent or rejected."""
    start_time: Ints
    end_time: Ints
    """NO_TIME where absent or rejected; an end with a label always has a time."""
    trip_key: NDArray[np.uint32]
    """A hash of the trip's id that never changes between versions; 0 where there is no id."""
    false_start: Mask
    """Back at the same rack within a minute, or cancelled."""
    staff: Mask
    """Made by the operator, not by a rider."""
    coarse: bool
    """Times are rounded to the hour."""
    sites: list[Site]
    """For labels with coordinates: the first site, and one more for each lasting move."""


@dataclass(frozen=True)
class StatusLog:
    """Readings sorted by label and then time, an array a column."""

    report: Report
    labels: list[Label]
    label: NDArray[np.int32]
    time: Ints
    bikes: NDArray[np.int16]
    """UNKNOWN where the rack's state is unknown, as under a stale stamp."""
    docks: NDArray[np.int16]
    """Free docks; UNKNOWN where not given, or a placeholder."""
    installed: Mask
    renting: Mask
    returning: Mask
    rejected: Mask
    """The reading only marks the time of a rejected row as unknown."""


@dataclass(frozen=True)
class Counts:
    """Riders served in each interval, sorted by label and then time, an array a column."""

    report: Report
    labels: list[Label]
    label: NDArray[np.int32]
    time: Ints
    """When the interval begins."""
    pickups: NDArray[np.int32]
    dropoffs: NDArray[np.int32]
    interval_minutes: int


@dataclass(frozen=True)
class Visits:
    """Trucks' visits, sorted by label and then time, an array a column."""

    report: Report
    labels: list[Label]
    row: Ints
    """Which of the file's rows it is from. A load that goes from rack to rack is two visits."""
    label: NDArray[np.int32]
    time: Ints
    move: Ints
    """Bikes added; negative if removed, and 0 where not given."""
    bikes: Ints
    """The count afterwards; UNKNOWN where not given."""


@dataclass(frozen=True)
class Discovery:
    """What a system's `gbfs.json` lists."""

    feeds: dict[str, str]
    """Name, such as `station_status` -> URL as published, not yet checked."""
    ttl: int | None
    """Seconds until the publisher's next refresh."""


@dataclass(frozen=True)
class SystemInformation:
    """What rackstock uses of a feed's `system_information`."""

    zone: ZoneInfo | None
    """None, with a warning, unless the feed names a valid IANA zone."""
    warnings: list[str]


@dataclass(frozen=True)
class Poll:
    """One fetch of `station_status`."""

    log: StatusLog
    """A reading a station, at the feed's stamp if that is credible, else at the fetch time."""
    ttl: int | None
    published: int | None
    """The feed's own stamp, however old."""
    stale: bool
    """The stamp is too old to trust, so every reading is UNKNOWN."""
    blocked_docks: Mapping[str, int] = field(default_factory=dict)
    """By station id: docks that are out of order or hold a disabled bike, where there are any."""
