"""Split timestamps in any notation into their parts. Date order and time zone come later."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.stamps.scanning import (
    NO_CLOCK,
    NO_DATE,
    NO_OFFSET,
    SHORT_YEAR,
    UNREADABLE,
    YEAR_FIRST,
    YEAR_LAST,
    scan_stamps,
)
from rackstock.ingest.values import EPOCH_UNITS, FIRST_TIME
from rackstock.model.units import DAY, SECOND, Ints, Mask
from rackstock.schemas.imports import DateOrder

TimeKind = Literal["stamp", "date", "clock"]

NO_DAY = -(2**20)
# The form of a Unix time or a spreadsheet's serial date. Its first number is days since 1970.
DAY_COUNT = SHORT_YEAR + 1

_FIRST_YEAR, _YEARS = 1970, 200
_MONTH_STARTS = np.arange(12 * _YEARS + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
_SERIAL_OF_1970 = 25_569
_SPREADSHEET_ZERO_YEARS = (1899, 1900, 1904)
_MONTHS = (
    "jan|ene|gen|jän",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|déc|dez|dic|des",
)
# Rewrites, applied in order, that turn a lower-case timestamp into one that `scan_stamps` reads.
_REWRITES = (
    (r"\s+", " "),
    # '2024-07-14 08:05, and 2024-07-14t08:05+02:00[europe/oslo]
    (r"^'|\[.*\]$|\(.*\)$", ""),
    # 14.07.2024 um 08:05 uhr, and 7/14/2024 8:05 edt
    (r"\b(?:[ecmp][sd]t|[cew]es?t|me[s]?z|bst|[jk]st|uhr|klo?\.?|at|um|à|de|of)\b", " "),
    # 08:05 gmt+2 -> 08:05 +2
    (r"(?:utc|gmt) ?([+-])", "$1"),
    # 08:05 gmt, and 08:05+00:00z -> 08:05z
    (r"(?:utc|gmt|\+00:?00 ?(?:z|utc)) *$", "z"),
    # 08:15:z -> 08:15:00z
    (r":z$", ":00z"),
    # 8:05 p. m. -> 8:05 pm
    (r"([ap])\. ?m\.?", "${1}m"),
    # 14th -> 14
    (r"(\d)(?:st|nd|rd|th|er)\b", "$1"),
    # july, and juil. -> <7>
    *(
        (rf"(^|[\d\W])(?:{names})\p{{L}}*\.?", f"${{1}}<{month}>")
        for month, names in enumerate(_MONTHS, 1)
    ),
    # sunday, 14 <7> 2024 -> 14 <7> 2024
    (r"^\p{L}+\.?,? ", ""),
    # <7> 14 08:05:09 +0200 2024 -> 2024-7-14 08:05:09+0200
    (r"^<(\d+)> +(\d+) (\d+:[\d:]+) *(\S*?) +(\d{4})$", "$5-$1-$2 $3$4"),
    # 8:05 am, 7/14/2024 -> 7/14/2024 8:05 am
    (r"^(\d{1,2}:[\d:]+ ?(?:[ap]m)?),? +(.*[-/.>].*\d)$", "$2 $1"),
    # 2024 <7> 14 -> 2024-7-14
    (r"^(\d{4})[ ./-]*<(\d+)>[ ./-]*(\d\d?)", "$1-$2-$3"),
    # 14-<7>-24, and 14<7>2024:08:05 -> 2024-7-14
    (r"^(\d\d?)[ ./-]*<(\d+)>[ ,./-]*(?:20)?(\d\d)(?:\b:?|t)", "20$3-$2-$1 "),
    # <7> 14, 2024 -> 2024-7-14
    (r"^<(\d+)>[ ./-]*(\d\d?)[ ,./-]+(?:20)?(\d\d)\b", "20$3-$1-$2 "),
    # 2024年7月14日, and 2024. 7. 14. -> 2024-7-14
    (r"^(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?) ?[日일.]?", "$1-$2-$3 "),
    # 14. 7. 2024. -> 14.7.2024
    (r"^(\d\d?)\. ?(\d\d?)\. ?(\d{4})\.?", "$1.$2.$3"),
    # 오전 8:05 -> 8:05 am
    (r"(?:오전|上午|午前) ?([\d:]+)", "$1 am"),
    # 下午8:05 -> 8:05 pm
    (r"(?:오후|下午|午後) ?([\d:]+)", "$1 pm"),
    # 20240714t080509, and 202407140805 -> 2024-07-14 0805
    (r"^(20\d\d)(\d\d)(\d\d)(?:[t_ -]|$|(\d{4}|\d{6})$)", "$1-$2-$3 $4"),
    # 2024-07-14_08:05, and 14/07/2024 - 08:05 -> a space between the two
    (r"^(\d+[-/.]\d+[-/.]\d+)(?: *[_-] *|t)", "$1 "),
    # 080509, and 08-05-09 -> 08:05:09
    (r" (\d\d)[.-]?(\d\d)[.-]?(\d\d)(\D|$)", " $1:$2:$3$4"),
    # 8.05.09 -> 8:05:09
    (r"( \d\d?)\.(\d\d)\.(\d\d)", "$1:$2:$3"),
    # 8h05 -> 8:05
    (r"( \d\d?|^\d\d?) ?h ?(\d\d)$", "$1:$2"),
    # 8.05, and 0805 -> 8:05
    (r"( \d\d?)\.?(\d\d)( *(?:[ap]m|z)?)$", "$1:$2$3"),
    # 8 pm -> 8:00pm
    (r"(^| )(\d\d?) ?([ap]m)", "$1$2:00$3"),
)


@dataclass(frozen=True)
class TimestampParts:
    """The parts of a column of timestamps as written: the six rows that `scan_stamps` returns."""

    form: NDArray[np.int32]
    """How the date is written: UNREADABLE, NO_DATE, YEAR_FIRST and so on."""
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    third: NDArray[np.int32]
    """The date's three numbers, in the order written."""
    clock: NDArray[np.int32]
    """Milliseconds since midnight, or NO_CLOCK."""
    offset: NDArray[np.int32]
    """Minutes ahead of UTC, or NO_OFFSET."""

    @property
    def needs_order(self) -> Mask:
        """Marks the dates that could be day first or month first, such as `03/04/2024`."""
        return np.asarray((self.form == YEAR_LAST) | (self.form == SHORT_YEAR))

    def days(self, order: DateOrder) -> Ints:
        """Return each date as days since 1970, or NO_DAY if it is invalid in this order.

        A date that begins with a four-digit year is read as year, month, day in every order.
        """
        year, month, day = self.first, self.second, self.third
        dated = self.form >= YEAR_FIRST
        if (ambiguous := self.needs_order).any():
            if order == "ymd":
                dated &= self.form != YEAR_LAST
            else:
                year, day = np.where(ambiguous, day, year), np.where(ambiguous, year, day)
            if order == "mdy":
                month, day = np.where(ambiguous, day, month), np.where(ambiguous, month, day)
            year = np.where(self.form == SHORT_YEAR, year + 2000, year)
        index = 12 * (year - _FIRST_YEAR) + month - 1
        dated &= (month >= 1) & (month <= 12) & (day >= 1) & (index >= 0) & (index < 12 * _YEARS)
        days = _MONTH_STARTS.take(index, mode="clip") + (day - 1)
        dated &= days < _MONTH_STARTS.take(index + 1, mode="clip")
        return np.where(self.form == DAY_COUNT, self.first, np.where(dated, days, NO_DAY))


def read_stamps(cells: pl.Series) -> TimestampParts:
    """Split a column of text into date and time parts. Other cells get the form UNREADABLE.

    Each cell is tried with the compiled scanner, then as a Unix time or a spreadsheet's serial
    date, and last with the scanner again after `_REWRITES`.

    >>> stamps = read_stamps(pl.Series(["2024-07-14 20:05", "Sun, 14th July 2024 at 8.05 p.m."]))
    >>> stamps.days("ymd").astype("M8[D]").astype(str).tolist(), (stamps.clock // 60_000).tolist()
    (['2024-07-14', '2024-07-14'], [1205, 1205])
    """
    parts = scan_stamps(cells)
    for reread in (_scan_numbers, _scan_rewritten):
        if (unread := parts[0] == UNREADABLE).any():
            rows = np.flatnonzero(unread & (cells.fill_null("") != "").to_numpy())
            if len(rows):
                parts[:, rows] = reread(cells.gather(rows))
    if (early := (parts[0] == YEAR_FIRST) & (parts[1] < _FIRST_YEAR)).any():
        parts[0, early & np.isin(parts[1], _SPREADSHEET_ZERO_YEARS)] = NO_DATE
    return TimestampParts(*parts)


def read_clocks(cells: pl.Series) -> TimestampParts:
    """Parse a column known to hold times of day, so that `08.05.09` is not read as a date."""
    dotted = cells.str.contains(r"^\d\d?\.\d\d(\.\d\d)?$")
    if dotted.any():
        cells = cells.str.replace_all(".", ":", literal=True).zip_with(dotted, cells)
    return read_stamps(cells)


def _scan_rewritten(cells: pl.Series) -> NDArray[np.int32]:
    """Scan timestamps that have words or unusual separators, after applying `_REWRITES`."""
    # Plain numbers and words cannot be times, and the patterns are slow to compile.
    if cells.str.contains(r"^(\d{1,7}([.,]\d+)?|\D+)$").all():
        return np.zeros((6, len(cells)), np.int32)
    text = pl.first().str.normalize("NFKC").str.to_lowercase()
    for pattern, replacement in _REWRITES:
        text = text.str.replace_all(pattern, replacement).str.strip_chars()
    return scan_stamps(cells.to_frame().select(text).to_series())


def _scan_numbers(cells: pl.Series) -> NDArray[np.int32]:
    """Scan Unix times, from seconds to nanoseconds, and spreadsheets' serial dates and times."""
    numbers = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    # A Unix time written as 1.72E+12 has lost its last digits.
    rounded = cells.str.contains(r"^\d[.,]?\d{0,8}[eE]\+?\d").to_numpy()
    numbers = np.where((numbers >= 0) & (numbers < 1e20) & ~rounded, numbers, np.nan)
    parts = np.zeros((6, len(cells)), np.int32)
    for scale in EPOCH_UNITS:
        time = numbers * scale
        rows = (time >= FIRST_TIME) & (time < 2 * FIRST_TIME + 3650 * DAY)
        parts[0, rows] = DAY_COUNT
        parts[1, rows], parts[4, rows] = np.divmod(np.round(time[rows]), DAY)
    time = np.round(numbers * (DAY / SECOND)) * SECOND
    serial = time - _SERIAL_OF_1970 * DAY
    rows = (serial >= FIRST_TIME) & (serial < 3 * FIRST_TIME)
    parts[0, rows], parts[5, rows] = DAY_COUNT, NO_OFFSET
    parts[1, rows], parts[4, rows] = np.divmod(serial[rows], DAY)
    rows = numbers < 1
    parts[0, rows], parts[4, rows], parts[5, rows] = NO_DATE, time[rows], NO_OFFSET
    return parts


def time_kind_of(values: list[str]) -> TimeKind | None:
    """Classify the majority of these values, or return None if they are not times.

    "stamp" is a date with a time of day, "date" is a date alone or at midnight, and "clock" is a
    time of day alone.
    """
    stamps = read_stamps(pl.Series(values, dtype=pl.String))
    dated = stamps.form > NO_DATE
    if 2 * dated.sum() > len(values):
        timed = (stamps.clock != NO_CLOCK) & (stamps.clock != 0)
        return "stamp" if (dated & timed).any() else "date"
    clocks = (stamps.form == NO_DATE) & np.array([not value.isdigit() for value in values], bool)
    return "clock" if 2 * clocks.sum() > len(values) else None
