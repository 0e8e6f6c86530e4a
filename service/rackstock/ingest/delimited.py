"""CSV and its relatives as a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from rackstock.ingest.decoding import Text
from rackstock.ingest.records import UnreadableError
from rackstock.ingest.splitting import MAX_LINE_BYTES, SEPARATOR, Split, split
from rackstock.ingest.tables import HEAD_ROWS, MAX_COLUMNS, Form, Row
from rackstock.ingest.unpacking import CHUNK_BYTES, HEAD_BYTES

_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([\t;,|:^~])"?[\r\n]', re.IGNORECASE)


class Delimited:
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
    def form(self) -> Form:
        name = "tsv" if self._delimiter == "\t" else "csv"
        return Form(name, self._text.encoding_used, self._delimiter)

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        names = [str(position) for position in positions]
        titles = (SEPARATOR.join([*names, "end"]) + "\n").encode()
        fewest, most = self._widths(header)
        width = len(header.cells)
        for rows in self._splits(positions):
            frame = pl.read_csv(
                titles + self._text.mend(rows.text),
                separator=SEPARATOR,
                quote_char=None,
                infer_schema=False,
                columns=names,
            )
            cells = pl.lit(pl.Series(rows.cells))
            ragged = (rows.cells < fewest) | (rows.cells > most) | (rows.filled > width)
            fault = pl.lit(None, pl.String)
            if ragged.any() or rows.bad_quotes.any():
                fault = (
                    pl.when(pl.Series(rows.bad_quotes > 0))
                    .then(pl.lit("the row's quotes are broken"))
                    .when(pl.Series(ragged))
                    .then(pl.format(f"the row has {{}} cells where {width} are expected", cells))
                )
            frame = frame.with_columns(line=pl.Series(rows.line), fault=fault)
            yield frame[int(np.searchsorted(rows.line, header.line, "right")) :]

    def _widths(self, header: Row) -> tuple[int, int]:
        """How many cells a row may have.

        A row with a cell more or less has its values under the wrong headings. Only a habit of
        the whole file excuses it: a delimiter after every row, or blank last cells left off.
        """
        widths = [len(row.cells) for row in self.head if row.line > header.line]
        named = max((at for at, cell in enumerate(header.cells, 1) if cell), default=1)
        usual = Counter(widths).most_common(1)[0][0] if widths else named
        short = sum(named / 2 < width < named for width in widths)
        padded = any(not row.cells[-1] for row in self.head if row.line > header.line)
        leaves_off = short >= max(2, len(widths) / 50) and not padded
        return named // 2 + 1 if leaves_off else named, max(usual, len(header.cells))

    def _splits(self, positions: Sequence[int]) -> Iterator[Split]:
        wanted = np.isin(np.arange(max(positions) + 1), positions)
        rest, line = b"", 1
        for chunk in self._text.chunks(CHUNK_BYTES):
            data = b"".join((rest, chunk, b"\n"))
            # Rows that begin near the end may go on in the next chunk, so they wait for it.
            rows = _within_limit(
                split(data, len(data) - MAX_LINE_BYTES - 2, line, self._delimiter, wanted)
            )
            rest, line = data[rows.bytes_used : -1], rows.next_line
            if len(rows.line):
                yield rows
        data = rest.rstrip(b"\x1a\0") + b"\n"
        yield _within_limit(split(data, len(data), line, self._delimiter, wanted))


def _within_limit(rows: Split) -> Split:
    if rows.longest_bytes > MAX_LINE_BYTES:
        raise UnreadableError(
            f"A line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. "
            "Send a table with one row a line."
        )
    return rows


def _head(text: str, delimiter: str) -> list[Row]:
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
