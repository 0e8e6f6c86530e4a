"""Find a table's header, and with it the kind of file that the table is."""

import re
from collections.abc import Iterator, Mapping

from rackstock.ingest.columns.meanings import Shape
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.shapes import SHAPES
from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.findings import shown
from rackstock.ingest.formats.tables import Row, Table
from rackstock.ingest.records import FileKind, UnreadableError, WrongKindError
from rackstock.ingest.values import BLANKS, as_number
from rackstock.ingest.vocabulary import UNKNOWN_WORD, concepts, squashed
from rackstock.limits import MAX_ID_LENGTH

_KIND_NAMES = {
    "trips": "trips",
    "counts": "counts per interval",
    "status": "a status log",
    "stations": "a station list",
}
_TITLE_ROWS = 30
_DATED = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d|@")


def find_sheet(table: Table, kind: FileKind, mapping: Mapping[str, str]) -> Sheet:
    """The table as this kind of file, with `mapping` overriding the headings."""
    shapes = [shape for shape in SHAPES if shape.kind == kind]
    _check_meanings(shapes, mapping)
    shapes = [shape for shape in shapes if mapping.keys() <= set(shape.meanings)]
    attempts = []
    for header in _headers(table, mapping):
        for shape in shapes:
            sheet = _attempt(table, header, shape, mapping)
            if sheet and not shape.missing(sheet.columns):
                if not mapping:
                    _check_kind(sheet)
                return sheet
            attempts.append((sheet, shape))
    other = None if mapping else kind_of_table(table)
    # A log that lacks one column may pass for a station list; naming that column helps more.
    if other and not (other == "stations" and any(_is_timed(sheet) for sheet, _ in attempts)):
        raise _wrong_kind(other, kind)
    raise _not_understood(table, kind, attempts, mapping)


def kind_of_table(table: Table) -> FileKind | None:
    """The kind of the first shape whose needs the table's headings meet."""
    for header in _headers(table, {}):
        for shape in SHAPES:
            sheet = _attempt(table, header, shape, {})
            if sheet and not shape.missing(sheet.columns):
                return shape.kind
    return None


def _attempt(table: Table, header: Row, shape: Shape, mapping: Mapping[str, str]) -> Sheet | None:
    """The meanings that this header gives; None if it lacks a column that the mapping names."""
    chosen = {meaning: _position(header, name) for meaning, name in mapping.items()}
    if any(chosen[meaning] is None and name for meaning, name in mapping.items()):
        return None
    body = [
        row.cells for row in table.head if row.line > header.line and row.cells != header.cells
    ]
    columns = [
        Column(
            position=at,
            heading=heading,
            concepts=concepts(heading),
            values=_sample(body, at),
        )
        for at, heading in enumerate(header.cells)
    ]
    return Sheet(shape.kind, table, header, shape.assign(columns, chosen))


def _sample(body: list[list[str]], position: int) -> list[str]:
    cells = (row[position] for row in body if position < len(row))
    return [cell[:MAX_ID_LENGTH] for cell in cells if cell not in BLANKS]


def _check_kind(sheet: Sheet) -> None:
    """Refuse a table that has this kind's columns only in passing.

    Any log names stations, so it is a station list only if it gives capacities or places. And
    in a list of events, a column headed just "bike" is no count.
    """
    if sheet.kind not in ("stations", "status"):
        return
    other = kind_of_table(sheet.table)
    if sheet.kind == "status":
        counted = any(sheet.says("bikes", word) for word in ("available", "free", "stock"))
        fits = other != "trips" or counted
    else:
        describes = any(
            sheet.columns[m].values for m in sheet.columns.keys() & {"capacity", "lat"}
        )
        fits = other == "stations" or (other == "status" and describes)
    if other and not fits:
        raise _wrong_kind(other, sheet.kind)


def _headers(table: Table, mapping: Mapping[str, str]) -> Iterator[Row]:
    """The rows that may be the header. Columns given by position need none."""
    top = table.head[:_TITLE_ROWS]
    if top and top[0].line == 0:
        yield top[0]
    elif mapping and all(name.isdecimal() or not name for name in mapping.values()):
        width = max((len(row.cells) for row in top), default=0)
        wide = [row for row in top if 2 * sum(map(bool, row.cells)) > width]
        if wide and not _is_data(wide[0]):
            yield wide[0]
        elif wide:
            yield Row(wide[0].line - 1, [f"column {at + 1}" for at in range(len(wide[0].cells))])
    else:
        yield from (row for row in top if sum(map(bool, row.cells)) > 1 and not _is_data(row))


def _is_data(row: Row) -> bool:
    """Whether a row has too many numbers, or any date or address, to be a header."""
    numbers = sum(as_number(cell) is not None for cell in row.cells)
    return 4 * numbers >= len(row.cells) or any(map(_DATED.search, row.cells))


def _position(header: Row, name: str) -> int | None:
    """The column that a caller means by a heading, or by a position from 1."""
    if name.isdecimal():
        return int(name) - 1 if len(name) < 9 and 0 < int(name) <= len(header.cells) else None
    exact = (at for at, cell in enumerate(header.cells) if cell == name)
    alike = (at for at, cell in enumerate(header.cells) if squashed(cell) == squashed(name))
    return next(exact, next(alike, None)) if name else None


def _check_meanings(shapes: list[Shape], mapping: Mapping[str, str]) -> None:
    if not any(mapping.keys() <= set(shape.meanings) for shape in shapes):
        choices = "; or ".join(", ".join(shape.meanings) for shape in shapes)
        raise UnreadableError(
            f"`columns` has meanings that are unknown or do not go together "
            f"({', '.join(map(shown, mapping))}). Choose from: {choices}."
        )


def _is_timed(sheet: Sheet | None) -> bool:
    time = sheet.columns.get("time") if sheet else None
    return time is not None and time.time_kind == "stamp"


def _wrong_kind(found: FileKind, asked: FileKind) -> WrongKindError:
    return WrongKindError(
        f"The file holds {_KIND_NAMES[found]}, not {_KIND_NAMES[asked]}. Send it as {found}, "
        "or name its columns with `columns`."
    )


def _not_understood(
    table: Table,
    kind: FileKind,
    attempts: list[tuple[Sheet | None, Shape]],
    mapping: Mapping[str, str],
) -> WrongKindError:
    """Say what is missing. Only a row that reads as a header is quoted: others may name riders."""
    if not table.head or not any(table.head[0].cells):
        return WrongKindError("The file has no rows of data. Export it again with its rows.")
    read = [(sheet, shape) for sheet, shape in attempts if sheet and sheet.columns]
    if mapping and not read:
        names = ", ".join(map(shown, mapping.values()))
        return WrongKindError(
            f"The file lacks a column that `columns` names ({names}). "
            "Use a heading of the file, or a position from 1."
        )
    first = next(shape for shape in SHAPES if shape.kind == kind)
    if not read:
        return WrongKindError(
            f"The file has no header that names the columns of {_KIND_NAMES[kind]}. Add one, or "
            f"give their positions in `columns`: {_listed(list(first.needs))}."
        )
    sheet, shape = max(read, key=lambda attempt: len(attempt[0].columns))
    cells = [cell for cell in sheet.header.cells if cell]
    known = sum(UNKNOWN_WORD not in concepts(cell) for cell in cells)
    seen = f" among {', '.join(map(shown, cells[:30]))}" if 2 * known >= len(cells) else ""
    return WrongKindError(
        f"The file cannot be read as {_KIND_NAMES[kind]}: no column was found for "
        f"{_listed(shape.missing(sheet.columns))}{seen}. Name the columns with `columns`."
    )


def _listed(needs: list[str]) -> str:
    return "; ".join(need.replace("|", " or ") for need in needs)
