"""More of a table's rows than its head, for the laws that need to see each rack again."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from rackstock.ingest.columns.counting.laws import Laws
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.formats.tables import HEAD_ROWS, HeadRow, Table
from rackstock.ingest.placeholders import UNLIMITED_DOCKS
from rackstock.model.units import Floats, Ints

# Fifteen polls of the largest systems, or three weeks of one rack polled each minute.
_ROWS = 30_000
_MOST_COLUMNS = 100


class Survey:
    """The first rows under a header, loaded when first needed. None of it is kept."""

    def __init__(self, table: Table, header: HeadRow, columns: Sequence[Column]) -> None:
        self._table = table
        self._header = header
        self._columns = columns

    def codes(self, *columns: Column) -> Ints:
        """A number for each row, equal where the rows agree in all these columns."""
        cells = self._frame.select(str(column.position) for column in columns)
        return np.unique(cells.hash_rows().to_numpy(), return_inverse=True)[1].astype(np.int64)

    def cells(self, column: Column) -> pl.Series:
        return self._frame[str(column.position)]

    def laws(self, columns: Sequence[Column], rack: Column | None) -> Laws:
        """The laws over these columns of counts. With no `rack`, all rows are of one."""
        racks = self.codes(rack) if rack else np.zeros(len(self._frame), np.int64)
        return Laws({column: self._counts(column) for column in columns}, racks)

    def _counts(self, column: Column) -> Floats:
        cells = self.cells(column).str.replace(",", ".", literal=True)
        numbers = cells.cast(pl.Float64, strict=False).to_numpy()
        return np.where((numbers >= 0) & (numbers < UNLIMITED_DOCKS), numbers, np.nan)

    @cached_property
    def _frame(self) -> pl.DataFrame:
        if len(self._table.head) < HEAD_ROWS // 2 or len(self._columns) > _MOST_COLUMNS:
            cells = {str(column.position): column.cells for column in self._columns}
            return pl.DataFrame(cells, dict.fromkeys(cells, pl.String))
        frames: list[pl.DataFrame] = []
        for batch in self._table.batches(self._header, range(len(self._columns))):
            frames.append(batch.filter(pl.col("fault").is_null()).head(_ROWS))
            if sum(map(len, frames)) >= _ROWS:
                break
        return pl.concat(frames).head(_ROWS)
