"""Split delimited text into rows and cells, in compiled code.

CSV libraries pad short rows, lose track of line numbers, and let one unmatched quote consume the
rest of a file. This tokenizer records each row's true line number and width. It copies only the
wanted cells, in a form without quoting that polars can load unambiguously.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rackstock.ingest.records import Bytes
from rackstock.model.compiled import in_place, subroutine
from rackstock.model.units import Mask

MAX_LINE_BYTES = 2**20
SEPARATOR = "\x1f"

_MAX_CELL_LINES = 20
_SEPARATOR, _QUOTE, _SPACE, _LF, _CR = (ord(mark) for mark in SEPARATOR + '" \n\r')


class SplitRows(NamedTuple):
    """The result of `split`. Blank rows are left out."""

    text: bytes
    """One line per row, with each wanted cell trimmed and followed by SEPARATOR."""
    line: NDArray[np.int32]
    """The line of the file on which each row begins."""
    cells: NDArray[np.int32]
    """How many cells each row has, wanted or not."""
    filled: NDArray[np.int32]
    """The position, from 1, of each row's last cell that is not blank."""
    bad_quotes: NDArray[np.int32]
    """1 for a row in which a quote is not closed, or encloses a neighbouring cell."""
    bytes_used: int
    next_line: int
    """The line number to pass to the next call."""
    longest_bytes: int
    """The length of the longest row."""


def split(data: bytes, stop: int, line: int, delimiter: str, wanted: Mask) -> SplitRows:
    """Split into cells the rows of `data` that begin before the byte offset `stop`.

    `data` must end with a line break. `line` is the line number of its first row in the file.
    `wanted` marks the column positions whose cells are kept.
    """
    out = np.empty(2 * len(data), np.uint8)
    rows = np.empty((len(data) // 2 + 1, 4), np.int32)
    count, written, used, line, longest = _split(
        np.frombuffer(data, np.uint8), stop, line, ord(delimiter), wanted, out, rows
    )
    lines, cells, filled, bad_quotes = rows[:count].T.copy()
    return SplitRows(
        out[:written].tobytes(), lines, cells, filled, bad_quotes, used, line, longest
    )


@in_place
def _split(
    data: Bytes,
    stop: int,
    line: int,
    delimiter: int,
    wanted: Mask,
    out: Bytes,
    rows: NDArray[np.int32],
) -> tuple[int, int, int, int, int]:
    """Write the wanted cells to `out`, and each row's line and counts to `rows`.

    Return the number of rows, the bytes written, and the last three fields of `SplitRows`.
    """
    at = written = count = longest = 0
    while at < stop:
        row_at, row_written, row_line = at, written, line
        cells = filled = 0
        unclosed = suspect = False
        while True:
            while data[at] == _SPACE:
                at += 1
            begin = end = at
            quoted = data[at] == _QUOTE and not unclosed
            if quoted:
                end, breaks, inner_quotes = _closing_quote(data, at + 1, delimiter)
                if end < 0:
                    unclosed, quoted = True, False
                else:
                    begin, at, line = at + 1, end, line + breaks
                    if inner_quotes % 2 and data[end - 1] == _QUOTE:
                        suspect |= _contains(data, begin, end, delimiter)
            at = _cell_end(data, at, delimiter)
            end = end if quoted else at
            while begin < end and data[begin] <= _SPACE:
                begin += 1
            while begin < end and data[end - 1] <= _SPACE:
                end -= 1
            if cells < len(wanted) and wanted[cells]:
                written = _copy(data, begin, end, quoted, out, written)
            cells += 1
            filled = cells if begin < end else filled
            at += 1
            if data[at - 1] != delimiter:
                break
        if data[at - 1] == _CR and at < len(data) and data[at] == _LF:
            at += 1
        line += 1
        longest = at - row_at if at - row_at > longest else longest
        if not filled:
            written = row_written
            continue
        out[written] = _LF
        written += 1
        rows[count, 0], rows[count, 1], rows[count, 2] = row_line, cells, filled
        # A cell such as `Elm,8"` has absorbed its neighbour if the row's last cells are blank.
        rows[count, 3] = unclosed or (suspect and filled < cells)
        count += 1
    return count, written, at, line, longest


@subroutine
def _cell_end(data: Bytes, at: int, delimiter: int) -> int:
    """Return the offset of the first delimiter or line break at or after `at`."""
    # With an unsigned index, Numba does not test for a negative one at every byte.
    position = np.uint64(at)
    while data[position] != delimiter and data[position] != _LF and data[position] != _CR:
        position += np.uint64(1)
    return int(np.int64(position))


@subroutine
def _closing_quote(data: Bytes, at: int, delimiter: int) -> tuple[int, int, int]:
    """Return a quoted cell's closing offset (or -1), and its inner line breaks and quotes."""
    breaks = quotes = 0
    while at < len(data) - 1 and breaks < _MAX_CELL_LINES:
        at = _cell_end(data, at, _QUOTE)
        if at == len(data) - 1:
            break
        if data[at] != _QUOTE:
            breaks += data[at] == _LF or data[at + 1] != _LF
        elif data[at + 1] == _QUOTE:
            quotes += 1
            at += 1
        else:
            after = at + 1
            while data[after] == _SPACE:
                after += 1
            if data[after] == delimiter or data[after] == _LF or data[after] == _CR:
                return at, breaks, quotes
            if breaks:
                break
            quotes += 1
        at += 1
    return -1, 0, 0


@subroutine
def _copy(data: Bytes, begin: int, end: int, quoted: bool, out: Bytes, written: int) -> int:
    """Append a cell to `out`, and return the new length of the output.

    Control bytes become spaces, and doubled quotes become single ones.
    """
    source, target, stop = np.uint64(begin), np.uint64(written), np.uint64(end)
    one = np.uint64(1)
    while source < stop:
        byte = data[source]
        out[target] = byte if byte > _SPACE else _SPACE
        source += one
        target += one
        if quoted and byte == _QUOTE and data[source] == _QUOTE:
            source += one
    out[target] = _SEPARATOR
    return int(np.int64(target)) + 1


@subroutine
def _contains(data: Bytes, begin: int, end: int, byte: int) -> bool:
    while begin < end and data[begin] != byte:
        begin += 1
    return begin < end
