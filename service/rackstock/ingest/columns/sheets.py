"""A table whose header has been found and whose columns have their meanings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.columns.meanings import Shape
from rackstock.ingest.columns.places import split_positions
from rackstock.ingest.columns.samples import Column, sampled_columns
from rackstock.ingest.columns.shapes import DURATIONS
from rackstock.ingest.findings import Findings
from rackstock.ingest.formats.tables import HeadRow, Table
from rackstock.ingest.records import FileKind, Layout, ReadOptions, UnreadableError
from rackstock.ingest.values import BLANKS
from rackstock.model.units import Mask
from rackstock.schemas.imports import DateOrder

_BLANKS = sorted(BLANKS)
_LONGEST_BLANK = max(map(len, BLANKS))


@dataclass(frozen=True)
class Sheet:
    """A table that can be read by meaning, as a file of one kind."""

    shape: Shape
    table: Table
    header: HeadRow
    all_columns: list[Column]
    columns: dict[str, Column]
    """Meaning -> its column. No other column is kept."""
    options: ReadOptions
    """The caller's, with what is remembered for these headings."""
    has_header: bool = True
    remembered: bool = False
    """Some of the `options` are remembered ones."""
    longitude_first: frozenset[str] = frozenset()
    """The meanings whose cells hold both coordinates, with the longitude first."""
    unused: dict[str, str] = field(default_factory=dict)
    """As in `Layout`."""
    warnings: tuple[str, ...] = ()
    """What is in doubt about the meanings."""
    refusal: str | None = None
    """Why the table cannot be read with these meanings."""
    is_undecided: bool = False
    """It lacks only to be told which of its counts is the bikes."""

    @property
    def kind(self) -> FileKind:
        return self.shape.kind

    @property
    def chosen(self) -> frozenset[str]:
        """The meanings that the caller has named or switched off."""
        return frozenset(self.options.columns)

    @property
    def missing(self) -> list[str]:
        """The shape's needs that no column meets."""
        return self.shape.missing(self.columns)

    def is_headed_by(self, row: HeadRow) -> bool:
        """Whether another table that begins with this row can be read `over` this sheet."""
        return row == self.header and all(c in self.all_columns for c in self.columns.values())

    def over(self, table: Table) -> "Sheet":
        """The same meanings, for another table with the same header."""
        columns = self.shape.in_context(sampled_columns(table, self.header))
        meanings = {meaning: columns[column.position] for meaning, column in self.columns.items()}
        return replace(self, table=table, all_columns=columns, columns=meanings)

    def first_of(self, *meanings: str) -> str | None:
        """The first of these meanings that has a column."""
        return next((meaning for meaning in meanings if meaning in self.columns), None)

    @property
    def duration(self) -> str | None:
        """Which of the meanings for a trip's length has a column."""
        return self.first_of(*DURATIONS)

    def says(self, meaning: str, concept: str) -> bool:
        """Whether the heading of this meaning's column has the concept."""
        return meaning in self.columns and concept in self.columns[meaning].concepts

    def layout(self, order: DateOrder | None = None, zone: ZoneInfo | None = None) -> Layout:
        """How the sheet was read: with this `order` of dates, and in a `zone` of its own."""
        form = self.table.form
        return Layout(
            format=form.format,
            encoding=form.encoding,
            delimiter=form.delimiter,
            date_order=order,
            columns={meaning: column.title for meaning, column in self.columns.items()},
            unused=self.unused,
            rows=form.rows,
            timezone=zone.key if zone else None,
            remembered=self.remembered,
        )

    def cells(self) -> Iterator[pl.DataFrame]:
        """Batches with `line`, `fault` and a column for each meaning, in which blanks are null."""
        positions = sorted({column.position for column in self.columns.values()})
        for batch in filter(len, self.table.batches(self.header, positions)):
            frame = batch.select(
                "line",
                "fault",
                *(pl.col(str(column.position)).alias(m) for m, column in self.columns.items()),
            )
            frame = _with_null_blanks(self._without_headers(frame))
            for meaning in (meaning for meaning in self.columns if meaning.endswith("position")):
                flipped = meaning in self.longitude_first
                frame = split_positions(frame, meaning, longitude_first=flipped)
            yield frame

    def rows(self, findings: Findings) -> Iterator[pl.DataFrame]:
        """The batches of `cells`, counted, and with broken rows reported and left out."""
        findings.start_table(self.table.name)
        for frame in self.cells():
            findings.count_rows(len(frame))
            if len(broken := frame.select("line", "fault").drop_nulls()):
                findings.rows_rejected += len(broken)
                findings.add_problems(broken.iter_rows())
                frame = frame.filter(pl.col("fault").is_null())
            if len(frame):
                yield frame

    def _without_headers(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Drop the headers that remain where files were joined end to end."""
        headings = [cell for cell in self.header.cells if cell and not cell.isdecimal()]
        probes = list(self.columns)[:2]
        if not headings or not any(frame[meaning].is_in(headings).any() for meaning in probes):
            return frame
        is_header = pl.sum_horizontal(pl.col(*self.columns).is_in(headings)) > 1
        moved = (
            pl.col(meaning).is_in(headings) & (pl.col(meaning) != column.heading)
            for meaning, column in self.columns.items()
        )
        if len(changes := frame.filter(is_header, pl.any_horizontal(moved))):
            raise UnreadableError(
                f"Line {changes['line'][0]} is a second header with the columns in another order. "
                "Send the parts as separate files."
            )
        return frame.filter(~is_header)


def _with_null_blanks(frame: pl.DataFrame) -> pl.DataFrame:
    # Measuring cells is much quicker than comparing them, and times and ids are long.
    shortest = frame.select(pl.nth(range(2, frame.width)).str.len_bytes().min()).row(0, named=True)
    short = [name for name, length in shortest.items() if (length or 0) <= _LONGEST_BLANK]
    return frame.with_columns(pl.when(~pl.col(name).is_in(_BLANKS)).then(name) for name in short)


def read_distinct(cells: pl.Series, read: Callable[[str], int]) -> NDArray[np.int32]:
    """Read a column that has few different values, each of them once. A blank is ""."""
    cells = cells.fill_null("")
    values = cells.unique()
    results = pl.Series([read(value) for value in values], dtype=pl.Int32)
    return cells.replace_strict(values, results).to_numpy()


class RowFaults:
    """The rows of a batch that cannot be used, each with the first cause found.

    `sound` marks those not rejected so far. A `cause` words the problem for a row's place in the
    batch, and is only called for rows that are reported.
    """

    def __init__(self, frame: pl.DataFrame, findings: Findings) -> None:
        self._lines = frame["line"].to_numpy()
        self._findings = findings
        self.sound = np.ones(len(frame), np.bool_)

    def add_problems(self, rows: Mask, cause: Callable[[int], str]) -> None:
        """Report these rows, though part of each is still used."""
        if rows.any():
            found = np.flatnonzero(rows & self.sound)
            self._findings.add_problems((int(self._lines[row]), cause(int(row))) for row in found)

    def reject(self, rows: Mask, cause: Callable[[int], str]) -> None:
        """Report these rows, and take them out of `sound`."""
        self.add_problems(rows, cause)
        self._findings.rows_rejected += int((rows & self.sound).sum())
        self.sound &= ~rows
