"""Workbooks and Parquet files as tables."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import fastexcel
import polars as pl

from rackstock.ingest.formats.tables import BATCH_ROWS, HEAD_ROWS, MAX_COLUMNS, Row, TableFormat
from rackstock.ingest.formats.unpacking import CHUNK_BYTES
from rackstock.ingest.records import UnreadableError

# A sheet is loaded whole, with room for every cell of the rectangle that it spans.
_MAX_WORKBOOK_BYTES = 2**30
_MAX_SHEET_CELLS = 30_000_000
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,9})"[^>/]*>')
_LIBRARY_ERRORS = (
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
)


class GridTable:
    """A `Table` that polars can slice. A row's line is its number from 1.

    `named` says that the frame's column names are the header, as in Parquet.
    """

    def __init__(self, name: str, form: TableFormat, frame: pl.LazyFrame, *, named: bool) -> None:
        self.name = name
        self.form = form
        schema = dict(list(frame.collect_schema().items())[:MAX_COLUMNS])
        self._frame = frame.select(
            _as_text(pl.nth(at), kind).alias(str(at)) for at, kind in enumerate(schema.values())
        )
        top = self._frame.head(HEAD_ROWS).collect().fill_null("").rows()
        self.head = [Row(0, list(schema))] if named else []
        self.head += [Row(line, list(cells)) for line, cells in enumerate(top, 1) if any(cells)]

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = self._frame.select(str(position) for position in positions)
        start = header.line
        while True:
            with _refusing(self.form.format):
                batch = wanted.slice(start, BATCH_ROWS).collect()
            if batch.is_empty():
                return
            yield (
                batch.with_row_index("line", start + 1)
                .filter(pl.any_horizontal(pl.exclude("line") != ""))
                .with_columns(pl.col("line").cast(pl.Int32), fault=pl.lit(None, pl.String))
            )
            start += BATCH_ROWS


def parquet_table(name: str, path: Path) -> GridTable:
    """The one table of a Parquet file, read lazily."""
    with _refusing("parquet"):
        return GridTable(
            name, TableFormat("parquet"), pl.scan_parquet(path, glob=False), named=True
        )


def workbook_tables(name: str, path: Path) -> Iterator[GridTable]:
    """A table for each sheet that has cells."""
    with _refusing("xlsx"):
        _check_workbook_size(path)
        book = fastexcel.read_excel(path.read_bytes())
        for title in book.sheet_names:
            sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if sheet.height and sheet.width:
                place = f"{name} sheet {title}".strip() if len(book.sheet_names) > 1 else name
                yield GridTable(place, TableFormat("xlsx"), sheet.to_polars().lazy(), named=False)


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """A typed column as a CSV file would have spelled it."""
    if isinstance(kind, pl.Duration):
        return pl.format("{}ms", column.dt.total_milliseconds())
    if isinstance(kind, pl.List) and kind.inner == pl.String:
        return column.list.join("|")
    if kind.is_nested() or kind in (pl.Binary, pl.Object):
        return pl.repeat(None, pl.len(), dtype=pl.String)
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if kind.is_float() else text.str.strip_chars()


def _check_workbook_size(path: Path) -> None:
    too_large = path.stat().st_size > _MAX_WORKBOOK_BYTES
    if not too_large and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as book:
            parts = book.infolist()
            too_large = sum(part.file_size for part in parts) > _MAX_WORKBOOK_BYTES or any(
                _cells_spanned(book, part) > _MAX_SHEET_CELLS
                for part in parts
                if "worksheets/" in part.filename
            )
    if too_large:
        raise UnreadableError(
            f"The workbook unpacks to over 1 GiB, or a sheet spans over {_MAX_SHEET_CELLS:,} "
            "cells. Save it as CSV."
        )


def _cells_spanned(book: zipfile.ZipFile, part: zipfile.ZipInfo) -> int:
    """The rectangle from a sheet's first cell to its farthest, without loading it."""
    rows = columns = 0
    with book.open(part) as sheet:
        while chunk := sheet.read(CHUNK_BYTES):
            cells = _CELL.findall(chunk)
            rows = max(rows, int(cells[-1][1]) if cells else 0)
            for letters in {letters for letters, _ in cells}:
                number = sum(26**at * (code - 64) for at, code in enumerate(letters[::-1]))
                columns = max(columns, number)
    return rows * columns


@contextmanager
def _refusing(format_name: str) -> Iterator[None]:
    """Turn the libraries' many errors into one refusal."""
    try:
        yield
    except _LIBRARY_ERRORS:
        raise UnreadableError(
            f"The {format_name} file is cut short, damaged or locked by a password. "
            "Export it again, or save it as CSV."
        ) from None
