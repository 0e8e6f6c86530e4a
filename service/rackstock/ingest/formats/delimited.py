"""Read CSV and other delimited text as a table."""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from rackstock.ingest.formats.tables import HEAD_ROWS, MAX_COLUMNS, HeadRow, TableFormat
from rackstock.ingest.formats.text_files import TextFile
from rackstock.ingest.formats.tokenizer import MAX_LINE_BYTES, SEPARATOR, SplitRows, split
from rackstock.ingest.formats.uploads import CHUNK_BYTES, HEAD_BYTES
from rackstock.ingest.records import UnreadableError

_CHUNKS_AHEAD = 2
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([\t;,|:^~])"?[\r\n]', re.IGNORECASE)


class _RowWidths(NamedTuple):
    """The range of cell counts that a valid row may have."""

    fewest: int
    most: int


class DelimitedTable:
    """A `Table` of delimited text. A `sep=` line gives the delimiter, or else it is detected."""

    def __init__(self, name: str, text: TextFile) -> None:
        self.name = name
        self._text = text
        declared = _DECLARED.match(text.head)
        heads = {
            mark: _head_rows(text.head, mark)
            for mark in (declared[1] if declared else _DELIMITERS)
        }
        self._delimiter = max(heads, key=lambda mark: _delimiter_score(heads[mark]))
        self.head = heads[self._delimiter][bool(declared) :]

    @property
    def form(self) -> TableFormat:
        name = "tsv" if self._delimiter == "\t" else "csv"
        return TableFormat(name, self._text.encoding_used, self._delimiter)

    def batches(self, header: HeadRow, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Yield the rows, loading the next chunks in a second thread while the caller works."""
        loader = _ChunkLoader(self._text, self._delimiter, header, positions, self._widths(header))
        with ThreadPoolExecutor(1) as thread:
            loading = deque[Future[pl.DataFrame]]()
            for chunk in chain(self._text.chunks(CHUNK_BYTES), [None]):
                loading.append(thread.submit(loader.load, chunk))
                if len(loading) > _CHUNKS_AHEAD:
                    yield loading.popleft().result()
            yield from (batch.result() for batch in loading)

    def _widths(self, header: HeadRow) -> _RowWidths:
        """Work out from the first rows how many cells a valid row may have.

        A row with a cell too many or too few has its values under the wrong headings. That is
        accepted only if it is a pattern in the file: a delimiter at the end of every row, or blank
        trailing cells that are omitted.
        """
        widths = [len(row.cells) for row in self.head if row.line > header.line]
        filled = (at for at, cell in enumerate(header.cells, 1) if cell)
        named = max(filled, default=len(header.cells))
        usual = Counter(widths).most_common(1)[0][0] if widths else named
        short = sum(named / 2 < width < named for width in widths)
        padded = any(not row.cells[-1] for row in self.head if row.line > header.line)
        omits_trailing = short >= max(2, len(widths) / 50) and not padded
        return _RowWidths(
            named // 2 + 1 if omits_trailing else named, max(usual, len(header.cells))
        )


@dataclass
class _ChunkLoader:
    """Converts the chunks of a file, which must be given in order, into batches of rows."""

    text: TextFile
    delimiter: str
    header: HeadRow
    positions: Sequence[int]
    widths: _RowWidths
    rest: bytes = b""
    line: int = 1

    def load(self, chunk: bytes | None) -> pl.DataFrame:
        """Return the rows that this chunk completes. Pass None at the end of the file."""
        rows = self._split(chunk)
        names = [str(position) for position in self.positions]
        frame = pl.read_csv(
            SEPARATOR.join([*names, "end\n"]).encode() + self.text.to_valid_utf8(rows.text),
            separator=SEPARATOR,
            quote_char=None,
            infer_schema=False,
            columns=names,
        ).with_columns(line=pl.Series(rows.line), fault=self._fault(rows))
        return frame[int(np.searchsorted(rows.line, self.header.line, "right")) :]

    def _split(self, chunk: bytes | None) -> SplitRows:
        """Split the rows that this chunk completes, and keep the rest for the next call."""
        if chunk is None:
            data = self.rest.rstrip(b"\x1a\0") + b"\n"
            stop = len(data)
        else:
            # A row that begins near the end may continue in the next chunk, so keep it for then.
            data = b"".join((self.rest, chunk, b"\n"))
            stop = len(data) - MAX_LINE_BYTES - 2
        wanted = np.isin(np.arange(max(self.positions) + 1), self.positions)
        rows = split(data, stop, self.line, self.delimiter, wanted)
        if rows.longest_bytes > MAX_LINE_BYTES:
            raise UnreadableError(
                f"A line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. "
                "Send a table with one row a line."
            )
        self.rest, self.line = data[rows.bytes_used : -1], rows.next_line
        return rows

    def _fault(self, rows: SplitRows) -> pl.Expr:
        """Return an expression for each row's structural error, which is null for a valid row."""
        (fewest, most), width = self.widths, len(self.header.cells)
        ragged = (rows.cells < fewest) | (rows.cells > most) | (rows.filled > width)
        if not ragged.any() and not rows.bad_quotes.any():
            return pl.lit(None, pl.String)
        cause = f"the row has {{}} cells where {width} are expected"
        return (
            pl.when(pl.Series(rows.bad_quotes > 0))
            .then(pl.lit("the row's quotes are broken"))
            .when(pl.Series(ragged))
            .then(pl.format(cause, pl.lit(pl.Series(rows.cells))))
        )


def _head_rows(text: str, delimiter: str) -> list[HeadRow]:
    """Split the start of a file into rows, using this delimiter."""
    data = text.encode(errors="replace") + b"\n"
    rows = split(data, len(data), 1, delimiter, np.ones(MAX_COLUMNS, np.bool_))
    lines = rows.text.decode().split("\n", HEAD_ROWS)[:-1]
    if len(text) > HEAD_BYTES / 4 and len(lines) < HEAD_ROWS:
        lines = lines[:-1] or lines  # The last row may have been cut off.
    return [
        HeadRow(int(line), cells.split(SEPARATOR)[:-1])
        for line, cells in zip(rows.line, lines, strict=False)
    ]


def _delimiter_score(rows: list[HeadRow]) -> tuple[float, int]:
    """Score a delimiter by how many rows it splits to the same width, then by that width."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width, alike = widths.most_common(1)[0] if widths else (0, 0)
    return (alike + widths.total()) / max(len(rows), 1), width
