"""Read a table's time columns as UTC."""

import re
from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.columns.mapped_tables import MappedTable, RowFaults, read_distinct
from rackstock.ingest.findings import Findings, quote
from rackstock.ingest.readers.date_order import decide_order
from rackstock.ingest.readers.file_zone import checked_zone
from rackstock.ingest.records import NO_TIME, Layout
from rackstock.ingest.stamps.parsing import NO_DAY, read_clocks, read_stamps
from rackstock.ingest.stamps.scanning import NO_CLOCK, NO_OFFSET, UNREADABLE
from rackstock.ingest.stamps.zones import to_utc
from rackstock.ingest.values import CLOCK_SKEW, FIRST_TIME, as_count, latest_valid_time
from rackstock.limits import FIRST_YEAR
from rackstock.model.calendar import to_millis
from rackstock.model.units import DAY, MINUTE, Ints, Mask

# Meaning -> its length in minutes, and how many of it make the next larger part.
_CLOCK_PARTS = {"hour": (60, 24), "quarter": (15, 4), "minute": (1, 60)}


class Times(NamedTuple):
    """A column of times, NO_TIME where blank, unreadable, absurd or in the future."""

    utc: Ints
    other: Ints
    """The other reading of a time at a clock change: later if repeated, earlier if skipped."""
    clock: NDArray[np.int32]
    """The time of day as written."""


class _Written(NamedTuple):
    """A column of times before any zone is assumed."""

    wall: Ints
    """Milliseconds since 1970 on the clock as written."""
    offset: NDArray[np.int32]
    """Minutes ahead of UTC, or NO_OFFSET."""
    clock: NDArray[np.int32]
    valid: Mask


class TimeReader:
    """Reads the time columns of one sheet, all in the same order of day and month."""

    def __init__(self, mapped: MappedTable, findings: Findings) -> None:
        if "hour" in mapped.columns:
            # Beside an hour column, the time column is only the date.
            mapped = replace(mapped, columns={"date": mapped.columns["time"]} | mapped.columns)
        self._mapped = mapped
        self._options = options = mapped.options
        self._findings = findings
        self._zones: dict[str, ZoneInfo] = {}
        self.latest = to_millis(options.now) + CLOCK_SKEW
        """Later times are in the future."""
        self._order = options.date_order
        """Decided at the first date that needs it, from the whole table."""

    def layout(self) -> Layout:
        """How the sheet was read, once its rows have been."""
        own = (zone for zone in self._zones.values() if zone is not self._options.zone)
        return self._mapped.layout(self._order, next(own, None))

    def read(self, frame: pl.DataFrame, meaning: str, *, may_be_ahead: bool = False) -> Times:
        """The column with this meaning, joined with its date column if it has one.

        An end with no date of its own is on the start's date, or the next if that would be
        before the start. A time in the future is NO_TIME, unless it `may_be_ahead`.
        """
        wall, offset, clock, valid = self._written(frame, meaning)
        local = valid & (offset == NO_OFFSET)
        utc = np.where(valid, wall - np.where(local, 0, offset).astype(np.int64) * MINUTE, NO_TIME)
        other = utc.copy()
        if local.any() and not self._mapped.heading_has(meaning, "utc"):
            zone = self._zones.get(meaning) or self._zones.setdefault(
                meaning, self._zone_of(meaning)
            )
            utc[local], other[local] = to_utc(wall[local], zone)
            self._findings.local_times |= zone is self._options.zone
            self._findings.warn(
                "{count} times lie in the hour that the clocks skip, and were moved out of it. "
                "If there are many, the file's times are in another zone: set `file_timezone`.",
                int((other < utc).sum()),
            )
        if not may_be_ahead and (ahead := utc > self.latest).any():
            utc[ahead] = other[ahead] = NO_TIME
            self._findings.warn(
                "{count} times are in the future, and were left out. If the file is in another "
                "zone than the system, set `file_timezone`.",
                int(ahead.sum()),
            )
        return Times(utc, other, clock)

    def _written(self, frame: pl.DataFrame, meaning: str) -> _Written:
        date = self._date_of(meaning)
        dates = read_stamps(frame[date or meaning])
        clocks = read_clocks(frame[meaning]) if date else dates
        if self._order is None and dates.needs_order.any():
            self._order = decide_order(self._mapped, self._options.now, self._findings)
        days = dates.days(self._order or "ymd")
        valid = (days != NO_DAY) & (clocks.form != UNREADABLE) & (clocks.clock != NO_CLOCK)
        if date in ("start_date", "start_time") and meaning == "end_time":
            days += clocks.clock < read_clocks(frame["start_time"]).clock
        wall = days * DAY + clocks.clock
        valid &= (wall >= FIRST_TIME) & (wall <= latest_valid_time(self._options.now))
        return _Written(wall, clocks.offset, clocks.clock, valid)

    def _zone_of(self, meaning: str) -> ZoneInfo:
        """The zone of a column's unmarked times. A trip's end is in that of its start."""
        assumed = self._options.file_zone or self._options.zone
        if meaning == "end_time" or "hour" in self._mapped.columns:
            return self._zones.get("start_time", assumed)
        head = pl.DataFrame(
            pl.Series(each, column.cells, pl.String)
            for each, column in self._mapped.columns.items()
            if each in (meaning, self._date_of(meaning))
        )
        written = self._written(head, meaning)
        wall = np.where(written.valid & (written.offset == NO_OFFSET), written.wall, NO_TIME)
        return checked_zone(self._mapped, meaning, wall, self._order, self._findings)

    def blank(self, frame: pl.DataFrame, meaning: str) -> Mask:
        """Where the time or its date is not given at all."""
        date = self._date_of(meaning) or meaning
        return (frame[meaning].is_null() | frame[date].is_null()).to_numpy()

    def cause(self, frame: pl.DataFrame, meaning: str, row: int) -> str:
        """Why this row has NO_TIME."""
        date = self._date_of(meaning)
        parts = [frame[column][row] for column in (date, meaning) if column]
        what = meaning.replace("_", " ")
        if None in parts:
            return f"the {what if parts[-1] is None else what.replace('time', 'date')} is blank"
        text = " ".join(parts)
        if re.fullmatch(r"\d\d?:\d\d[.,]\d+", text):
            cause = "has lost its date and hour, as happens in a spreadsheet"
        elif re.fullmatch(r"\d\d?:[\d:]+( ?[AaPp][Mm])?", text):
            cause = "has no date"
        elif re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", text):
            cause = "has no time of day"
        elif self._written(frame[row], meaning).valid[0]:
            cause = "is in the future"
        else:
            cause = f"is not a date and time between {FIRST_YEAR} and now"
        return f"the {what} {quote(text)} {cause}"

    def _date_of(self, meaning: str) -> str | None:
        """The column that holds the date for this time column, if another does."""
        if meaning == "end_time" and self._mapped.columns[meaning].time_kind == "clock":
            return self._mapped.first_of("end_date", "start_date", "start_time")
        return (
            self._mapped.first_of(meaning.replace("time", "date")) if "time" in meaning else None
        )


def with_clock(frame: pl.DataFrame, faults: RowFaults) -> pl.DataFrame:
    """Where a file has a column for the hour, the frame with a `date` and a `time` of day."""
    if "hour" not in frame:
        return frame
    minutes = sum(_clock_part(frame[part], faults) for part in _CLOCK_PARTS if part in frame)
    clock = pl.lit(pl.Series(np.asarray(minutes)))
    return frame.with_columns(
        date=pl.col("date" if "date" in frame else "time"),
        time=pl.format("{}:{}", clock // 60, (clock % 60).cast(pl.String).str.zfill(2)),
    )


def _clock_part(cells: pl.Series, faults: RowFaults) -> NDArray[np.int32]:
    """In minutes. Hours from 1 to 24, and quarters from 1 to 4, count from one."""
    length, parts = _CLOCK_PARTS[cells.name]
    values = read_distinct(cells, lambda cell: -1 if (n := as_count(cell)) is None else n)
    from_one = int((values == parts).any() and not (values == 0).any())
    most = parts - 1 + from_one
    faults.reject(
        (values < 0) | (values > most),
        lambda row: f"{cells.name} {quote(cells[row])} is not a whole number from 0 to {most}",
    )
    return (values - from_one) * length


def in_log_order(utc: Ints, other: Ints, label: NDArray[np.int32]) -> Ints:
    """Settle the repeated autumn hour for rows that are in order of time within each rack.

    The second pass begins where a rack's clock steps back. If the rows were sorted by their
    wall-clock time there is no such step, and a time's second appearance is the later one.
    """
    repeated = np.flatnonzero(other > utc)
    if not len(repeated):
        return utc
    rows = pl.DataFrame({"label": label, "time": utc}).filter(pl.col("time") != NO_TIME)
    steps = rows.select(pl.col("time").diff().over("label").sign().sum()).item()
    repeated = repeated[::-1] if steps < 0 else repeated
    time = pl.col("time")
    stepped_back = (time.diff() < 0).fill_null(False).cum_max()
    second_pass = (
        pl.DataFrame({"label": label[repeated], "time": utc[repeated]})
        .with_columns(year=time.cast(pl.Datetime("ms")).dt.year())
        .select((stepped_back | ~time.is_first_distinct()).over("label", "year"))
        .to_series()
        .to_numpy()
    )
    settled = utc.copy()
    settled[repeated[second_pass]] = other[repeated[second_pass]]
    return settled
