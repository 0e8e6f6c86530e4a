"""CSV and its relatives as a table."""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from rackstock.ingest.formats.decoding import Text
from rackstock.ingest.formats.splitting import MAX_LINE_BYTES, SEPARATOR, Split, split
from rackstock.ingest.formats.tables import HEAD_ROWS, MAX_COLUMNS, Row, TableFormat
from rackstock.ingest.formats.unpacking import CHUNK_BYTES, HEAD_BYTES
from rackstock.ingest.records import UnreadableError

_CHUNKS_AHEAD = 2
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([\t;,|:^~])"?[\r\n]', re.IGNORECASE)


class _Widths(NamedTuple):
    """How many cells a sound row may have."""

    fewest: int
    most: int


class DelimitedTable:
    """A `Table` of text whose delimiter is declared in a `sep=` line, or else fits best."""

    def __init__(self, name: str, text: Text) -> None:
        self.name = name
        self._text = text
        declared = _DECLARED.match(text.head)
        heads = {
            mark: _head(text.head, mark) for mark in (declared[1] if declared else _DELIMITERS)
        }
        self._delimiter = max(heads, key=lambda mark: _regularity(heads[mark]))
        self.head = heads[self._delimiter][bool(declared) :]

    @property
    def form(self) -> TableFormat:
        name = "tsv" if self._delimiter == "\t" else "csv"
        return TableFormat(name, self._text.encoding_used, self._delimiter)

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """A second thread loads the next chunk while the caller works on this one."""
        loader = _Loader(self._text, self._delimiter, header, positions, self._widths(header))
        with ThreadPoolExecutor(1) as thread:
            loading = deque[Future[pl.DataFrame]]()
            for chunk in chain(self._text.chunks(CHUNK_BYTES), [None]):
                loading.append(thread.submit(loader.load, chunk))
                if len(loading) > _CHUNKS_AHEAD:
                    yield loading.popleft().result()
            yield from (batch.result() for batch in loading)

    def _widths(self, header: Row) -> _Widths:
        """How many cells a row may have.

        A row with a cell more or less has its values under the wrong headings. Only a habit of
        the whole file excuses it: a delimiter after every row, or blank last cells left off.
        """
        widths = [len(row.cells) for row in self.head if row.line > header.line]
        filled = (at for at, cell in enumerate(header.cells, 1) if cell)
        named = max(filled, default=len(header.cells))
        usual = Counter(widths).most_common(1)[0][0] if widths else named
        short = sum(named / 2 < width < named for width in widths)
        padded = any(not row.cells[-1] for row in self.head if row.line > header.line)
        leaves_off = short >= max(2, len(widths) / 50) and not padded
        return _Widths(named // 2 + 1 if leaves_off else named, max(usual, len(header.cells)))


@dataclass
class _Loader:
    """Turns the chunks of a file, in order, into batches."""

    text: Text
    delimiter: str
    header: Row
    positions: Sequence[int]
    widths: _Widths
    rest: bytes = b""
    line: int = 1

    def load(self, chunk: bytes | None) -> pl.DataFrame:
        """The rows that this chunk completes. None marks the end of the file."""
        rows = self._split(chunk)
        names = [str(position) for position in self.positions]
        frame = pl.read_csv(
            SEPARATOR.join([*names, "end\n"]).encode() + self.text.mend(rows.text),
            separator=SEPARATOR,
            quote_char=None,
            infer_schema=False,
            columns=names,
        ).with_columns(line=pl.Series(rows.line), fault=self._fault(rows))
        return frame[int(np.searchsorted(rows.line, self.header.line, "right")) :]

    def _split(self, chunk: bytes | None) -> Split:
        if chunk is None:
            data = self.rest.rstrip(b"\x1a\0") + b"\n"
            stop = len(data)
        else:
            # Rows that begin near the end may go on in the next chunk, so they wait for it.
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

    def _fault(self, rows: Split) -> pl.Expr:
        """What is wrong with each row as a whole; null for a sound one."""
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


def _head(text: str, delimiter: str) -> list[Row]:
    """The first rows of a file, if this is its delimiter."""
    data = text.encode(errors="replace") + b"\n"
    rows = split(data, len(data), 1, delimiter, np.ones(MAX_COLUMNS, np.bool_))
    lines = rows.text.decode().split("\n", HEAD_ROWS)[:-1]
    if len(text) > HEAD_BYTES / 4 and len(lines) < HEAD_ROWS:
        lines = lines[:-1] or lines  # The head may have ended within this row.
    return [
        Row(int(line), cells.split(SEPARATOR)[:-1])
        for line, cells in zip(rows.line, lines, strict=False)
    ]


def _regularity(rows: list[Row]) -> tuple[float, int]:
    """How well a delimiter fits: it splits most rows alike, and into many cells."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width, alike = widths.most_common(1)[0] if widths else (0, 0)
    return (alike + widths.total()) / max(len(rows), 1), width
