"""Read a table's time columns as UTC."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.findings import Findings, shown
from rackstock.ingest.readers.date_order import decide_order
from rackstock.ingest.records import NO_TIME, ReadOptions
from rackstock.ingest.stamps.parsing import NO_DAY, read_clocks, read_stamps
from rackstock.ingest.stamps.scanning import NO_CLOCK, NO_OFFSET, UNREADABLE
from rackstock.ingest.stamps.zones import to_utc
from rackstock.ingest.values import FIRST_TIME, last_time
from rackstock.limits import FIRST_YEAR
from rackstock.model.units import DAY, MINUTE, Ints, Mask


class Times(NamedTuple):
    """A column of times, NO_TIME where blank, unreadable or absurd."""

    utc: Ints
    other: Ints
    """The other reading of a time at a clock change: later if repeated, earlier if skipped."""
    clock: NDArray[np.int32]
    """The time of day as written."""


class TimeReader:
    """Reads the time columns of one sheet, all in the same order of day and month."""

    def __init__(self, sheet: Sheet, options: ReadOptions, findings: Findings) -> None:
        self._sheet = sheet
        self._options = options
        self._findings = findings
        self._last = last_time(options.now)
        self.order = options.date_order
        """Decided at the first date that needs it, from the whole table."""

    def read(self, frame: pl.DataFrame, meaning: str) -> Times:
        """The column with this meaning, joined with its date column if it has one.

        An end with no date of its own is on the start's date, or the next if that would be
        before the start.
        """
        date = self._date_of(meaning)
        dates = read_stamps(frame[date or meaning])
        clocks = read_clocks(frame[meaning]) if date else dates
        if self.order is None and dates.needs_order.any():
            self.order = decide_order(self._sheet, self._options.now, self._findings)
        days = dates.days(self.order or "ymd")
        valid = (days != NO_DAY) & (clocks.form != UNREADABLE) & (clocks.clock != NO_CLOCK)
        if date in ("start_date", "start_time") and meaning == "end_time":
            days += clocks.clock < read_clocks(frame["start_time"]).clock
        wall = days * DAY + clocks.clock
        valid &= (wall >= FIRST_TIME) & (wall <= self._last)
        local = valid & (clocks.offset == NO_OFFSET)
        offset = np.where(local, 0, clocks.offset).astype(np.int64)
        utc = np.where(valid, wall - offset * MINUTE, NO_TIME)
        other = utc.copy()
        if local.any() and not self._sheet.says(meaning, "utc"):
            utc[local], other[local] = to_utc(wall[local], self._options.zone)
            self._findings.local_times = True
            self._findings.warn(
                "{count} times lie in the hour that the clocks skip, and were moved out of it. "
                "If there are many, the file's times are not in the system's zone.",
                int((other < utc).sum()),
            )
        return Times(utc, other, clocks.clock)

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
        else:
            cause = f"is not a date and time between {FIRST_YEAR} and now"
        return f"the {what} {shown(text)} {cause}"

    def _date_of(self, meaning: str) -> str | None:
        """The column that holds the date for this time column, if another does."""
        if meaning == "end_time" and self._sheet.columns[meaning].time_kind == "clock":
            return self._sheet.first_of("end_date", "start_date", "start_time")
        return self._sheet.first_of(meaning.replace("time", "date")) if "time" in meaning else None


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
