"""The interface that every file format implements: a table of text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import polars as pl

HEAD_ROWS = 300
BATCH_ROWS = 200_000
MAX_COLUMNS = 5_000


class HeadRow(NamedTuple):
    """One of a table's first rows, with its line in the file."""

    line: int
    cells: list[str]


class TableFormat(NamedTuple):
    """How a table was stored, for the report. Only text has an encoding or a delimiter."""

    format: str
    encoding: str | None = None
    delimiter: str | None = None
    rows: str | None = None
    """The path to the rows, in JSON and XML."""


class Table(Protocol):
    """Rows of text. Cells are not converted, since the id `5905.10` differs from `5905.1`."""

    name: str
    """The name of the zip member or workbook sheet, if the file has several tables."""
    head: list[HeadRow]
    """The first non-blank rows. In Parquet, JSON and XML, the column names are a row on line 0."""

    @property
    def form(self) -> TableFormat:
        """How the table was stored. The encoding is final only after all rows have been read."""
        ...

    def batches(self, header: HeadRow, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Yield batches of the rows after the header. Each call starts again from the top.

        A batch has the columns `line`, `fault` (null unless the row is malformed), and the trimmed
        cells of each position, named by that position as text. `positions` must be in ascending
        order.
        """
        ...
