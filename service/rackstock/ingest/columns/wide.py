"""Logs with a row for each time and a column for each station."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from rackstock.ingest.columns import doubts, guesses, samples
from rackstock.ingest.columns.counting.finding import StockFinder
from rackstock.ingest.columns.counting.leanings import UNSAID, leaning_of
from rackstock.ingest.columns.counting.stock import Stock
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.columns.survey import Survey
from rackstock.ingest.formats.tables import BATCH_ROWS, MAX_COLUMNS, HeadRow, TableFormat
from rackstock.ingest.records import EVERY_COLUMN, UnreadableError
from rackstock.ingest.values import BLANKS

_TIME_WORDS = {"time", "date", "hours", "minutes", "other", "id"}
# A log of the usual kind has no more columns of counts than this.
_FEW_COLUMNS = 10


def is_wide(sheet: Sheet) -> bool:
    """Whether each time has one row, and nearly all else is counts under names of places."""
    stations = station_columns(sheet)
    others = len(sheet.all_columns) - len(stations)
    if not sheet.has_header or len(stations) < 2 or others > max(3, len(stations) / 4):
        return False
    rest = [column for column in sheet.all_columns if column not in stations]
    when = [column for column in rest if samples.times(column)]
    rows = list(zip(*(column.cells for column in when), strict=True))
    if not when or len(set(rows)) < 0.9 * len(rows):
        return False
    headed = [
        column
        for column in stations
        if column.is_understood or min(leaning_of(column).values(), default=UNSAID) < UNSAID
    ]
    if len(stations) > _FEW_COLUMNS:
        return 4 * len(headed) < len(stations)
    # Few columns with unknown headings may as well be one rack's id, bikes and docks.
    if headed or len(rest) > len(when) + any(map(samples.row_numbers, rest)):
        return False
    survey = Survey(sheet.table, sheet.header, sheet.all_columns)
    keys = guesses.rack_keys(stations, when, survey) if len(rows) >= 10 else []
    laws = survey.laws(stations, None)
    return not keys and not StockFinder(stations, {}, is_list=False).by_numbers(laws).undecided


def lengthened(sheet: Sheet) -> Sheet:
    """A wide sheet as one with a row for each reading."""
    if len(sheet.all_columns) >= MAX_COLUMNS:
        raise UnreadableError(f"The log has {MAX_COLUMNS:,} columns or more. Split it.")
    when = {m: c for m, c in sheet.columns.items() if m in sheet.chosen & {"time", "date"}}
    stations = [column for column in station_columns(sheet) if column not in when.values()]
    rest = [column for column in sheet.all_columns if column not in stations]
    when = when or guesses.time(rest)
    width = len(sheet.all_columns)
    columns = when | {
        "rack_id": Column(width, "(the headings)", frozenset(), []),
        "bikes": Column(width + 1, EVERY_COLUMN, frozenset(), []),
    }
    long = doubts.with_doubts(replace(sheet, columns=columns, all_columns=rest), [], Stock())
    warning = (
        f"Each of {len(stations):,} columns was read as the bikes of the station that heads it. "
        "If that is wrong, name the columns with `columns`."
    )
    return replace(
        long,
        table=_LongTable(sheet, stations),
        all_columns=sheet.all_columns,
        warnings=long.warnings if "bikes" in sheet.chosen else (*long.warnings, warning),
    )


def station_columns(sheet: Sheet) -> list[Column]:
    """The columns of counts whose headings could name stations."""
    return [
        column
        for column in sheet.all_columns
        if column.heading
        and not (column.is_understood and column.concepts <= _TIME_WORDS)
        and not column.heading.startswith("Unnamed: ")
        and (not column.values or samples.rack_counts(column))
    ]


class _LongTable:
    """A `Table` with two more columns than the wide one: the station, and its count."""

    def __init__(self, wide: Sheet, stations: list[Column]) -> None:
        self._wide = wide.table
        self._width = len(wide.all_columns)
        self._stations = {str(column.position): column.heading for column in stations}
        self.name = wide.table.name
        self.head = wide.table.head

    @property
    def form(self) -> TableFormat:
        return self._wide.form

    def batches(self, header: HeadRow, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        kept = [position for position in positions if position < self._width]
        station, count = str(self._width), str(self._width + 1)
        for batch in self._wide.batches(header, sorted({*kept, *map(int, self._stations)})):
            for rows in batch.iter_slices(BATCH_ROWS // len(self._stations) + 1):
                long = rows.unpivot(
                    list(self._stations),
                    index=["line", "fault", *map(str, kept)],
                    variable_name=station,
                    value_name=count,
                )
                is_reading = ~pl.col(count).fill_null("").is_in(sorted(BLANKS))
                is_broken = pl.col("fault").is_not_null()
                yield (
                    long.filter(
                        pl.when(is_broken)
                        .then(pl.col("line").is_first_distinct())
                        .otherwise(is_reading)
                    )
                    .with_columns(pl.col(station).replace_strict(self._stations))
                    .sort("line", maintain_order=True)
                )
