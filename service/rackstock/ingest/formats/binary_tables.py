"""Read workbooks and Parquet files as tables."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import fastexcel
import polars as pl

from rackstock.ingest.formats.tables import (
    BATCH_ROWS,
    HEAD_ROWS,
    MAX_COLUMNS,
    HeadRow,
    TableFormat,
)
from rackstock.ingest.formats.uploads import CHUNK_BYTES
from rackstock.ingest.records import UnreadableError

# A sheet is loaded whole, and takes memory for every cell of the rectangle that it spans.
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


class FrameTable:
    """A `Table` backed by a polars frame. A row's line is its row number, counted from 1.

    If `named` is true, the frame's column names are the header, as in Parquet.
    """

    def __init__(self, name: str, form: TableFormat, frame: pl.LazyFrame, *, named: bool) -> None:
        self.name = name
        self.form = form
        schema = dict(list(frame.collect_schema().items())[:MAX_COLUMNS])
        self._frame = frame.select(
            _as_text(pl.nth(at), kind).alias(str(at)) for at, kind in enumerate(schema.values())
        )
        top = self._frame.head(HEAD_ROWS).collect().fill_null("").rows()
        self.head = [HeadRow(0, list(schema))] if named else []
        self.head += [
            HeadRow(line, list(cells)) for line, cells in enumerate(top, 1) if any(cells)
        ]

    def batches(self, header: HeadRow, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = self._frame.select(str(position) for position in positions)
        start = header.line
        while True:
            with _translated_errors(self.form.format):
                batch = wanted.slice(start, BATCH_ROWS).collect()
            if batch.is_empty():
                return
            yield (
                batch.with_row_index("line", start + 1)
                .filter(pl.any_horizontal(pl.exclude("line") != ""))
                .with_columns(pl.col("line").cast(pl.Int32), fault=pl.lit(None, pl.String))
            )
            start += BATCH_ROWS


def parquet_table(name: str, path: Path) -> FrameTable:
    """Open a Parquet file as a table, whose rows are read lazily."""
    with _translated_errors("parquet"):
        return FrameTable(
            name, TableFormat("parquet"), pl.scan_parquet(path, glob=False), named=True
        )


def workbook_tables(name: str, path: Path) -> Iterator[FrameTable]:
    """Yield a table for each sheet of a workbook that has any cells."""
    with _translated_errors("xlsx"):
        _check_workbook_size(path)
        book = fastexcel.read_excel(path.read_bytes())
        for title in book.sheet_names:
            sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if sheet.height and sheet.width:
                place = f"{name} sheet {title}".strip() if len(book.sheet_names) > 1 else name
                yield FrameTable(place, TableFormat("xlsx"), sheet.to_polars().lazy(), named=False)


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Convert a typed column to the text that a CSV file would contain."""
    if isinstance(kind, pl.Duration):
        return pl.format("{}ms", column.dt.total_milliseconds())
    if isinstance(kind, pl.List) and kind.inner == pl.String:
        return column.list.join("|")
    if kind.is_nested() or kind in (pl.Binary, pl.Object):
        return pl.repeat(None, pl.len(), dtype=pl.String)
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if kind.is_float() else text.str.strip_chars()


def _check_workbook_size(path: Path) -> None:
    """Raise `UnreadableError` if loading the workbook would take too much memory."""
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
    """Return a sheet's rows times its columns, found by scanning its XML without loading it."""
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
def _translated_errors(format_name: str) -> Iterator[None]:
    """Convert the errors of the workbook and Parquet libraries into `UnreadableError`."""
    try:
        yield
    except _LIBRARY_ERRORS:
        raise UnreadableError(
            f"The {format_name} file is cut short, damaged or locked by a password. "
            "Export it again, or save it as CSV."
        ) from None
