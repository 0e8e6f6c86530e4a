"""Every format as one thing: a table of text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import polars as pl

HEAD_ROWS = 300
BATCH_ROWS = 200_000
MAX_COLUMNS = 5_000


class Row(NamedTuple):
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
    """Rows of text. Nothing is converted, since `5905.10` is not `5905.1`."""

    name: str
    """The member of a zip or the sheet of a workbook, where a file has several tables."""
    head: list[Row]
    """The first rows that are not blank. Names that a format keeps apart are a row on line 0."""

    @property
    def form(self) -> TableFormat:
        """How it was stored. The encoding is only final once the rows have been read."""
        ...

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """The rows after the header, from the start at each call.

        The columns are `line`; `fault`, which is null unless the row is broken; and the trimmed
        cells of each position, under its number as text. The positions ascend.
        """
        ...
