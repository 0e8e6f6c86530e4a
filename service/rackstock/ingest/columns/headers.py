"""Find a table's header, and with it the kind of file that the table is."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rackstock.ingest.columns import mappings, samples, wide
from rackstock.ingest.columns.doubts import KIND_NAMES, lacking
from rackstock.ingest.columns.examining import examined, has_stock, with_headed_stock
from rackstock.ingest.columns.meanings import Shape
from rackstock.ingest.columns.samples import sampled_columns
from rackstock.ingest.columns.shapes import SHAPES
from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.findings import quote
from rackstock.ingest.formats.tables import HeadRow, Table
from rackstock.ingest.records import (
    EVERY_COLUMN,
    FileKind,
    ReadOptions,
    UnreadableError,
    WrongKindError,
)
from rackstock.ingest.values import as_number

_TITLE_ROWS = 30
_DATED = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d|@|^1\d{9}(\d{3})?$")
_LOG, _COUNTS = (
    next(each for each in SHAPES if each.kind == kind) for kind in ("status", "counts")
)


def find_sheet(table: Table, kind: FileKind, options: ReadOptions) -> Sheet:
    """The table as this kind of file, as far as it can be understood.

    If that is not far enough, the sheet has a `refusal`. Raises `WrongKindError` only where there
    is no table to speak of, or it lacks a column that the options name.
    """
    if not table.head or not any(table.head[0].cells):
        raise WrongKindError("The file has no rows of data. Export it again with its rows.")
    own = options
    if options.remembered:
        plain = _unread(table, _likely_header(table), _LOG, options)
        marks = mappings.signature(plain.all_columns, has_header=plain.has_header)
        options = mappings.recalled(options, marks)
    return replace(_best_sheet(table, kind, options), remembered=options != own)


def kind_of_table(table: Table, options: ReadOptions) -> FileKind | None:
    """The kind of the first shape whose needs the headings meet, or a log by its values."""
    options = replace(options, columns={})
    if not table.head or not any(table.head[0].cells):
        return None
    if wide.is_wide(_unread(table, _likely_header(table), _LOG, options)):
        return "status"
    for header in _headers(table, {}):
        for shape in SHAPES:
            sheet = _by_rules(table, header, shape, options)
            if sheet and not with_headed_stock(sheet).missing:
                # A log whose time has an unknown heading has all that a list needs.
                if shape.kind == "stations" and _is_log(table, header, options):
                    return "status"
                if shape.kind == "visits" and _is_counts(sheet):
                    return "counts"
                return shape.kind
    return "status" if _is_log(table, _likely_header(table), options) else None


def _best_sheet(table: Table, kind: FileKind, options: ReadOptions) -> Sheet:
    mapping, likely = options.columns, _likely_header(table)
    shapes = _shapes_for(kind, mapping)
    if kind == "status" and (sheet := _as_wide(table, likely, options)):
        return sheet
    attempts = []
    for header in _headers(table, mapping):
        for shape in shapes:
            if sheet := _by_rules(table, header, shape, options):
                if not with_headed_stock(sheet).missing:
                    return _of_its_kind(examined(sheet))
                attempts.append(sheet)
    attempts += filter(None, (_by_rules(table, likely, shape, options) for shape in shapes))
    if not attempts:
        names = ", ".join(map(quote, mapping.values()))
        raise WrongKindError(
            f"The file lacks a column that `columns` names ({names}). "
            "Use a heading of the file, or a position from 1."
        )
    fullest = max(attempts, key=lambda sheet: (len(sheet.columns), sheet.header == likely))
    if has_stock(fullest) and len(fullest.columns) < 2 and attempts[-1].header == likely:
        fullest = attempts[-1]
    return _of_its_kind(examined(fullest))


def _as_wide(table: Table, header: HeadRow, options: ReadOptions) -> Sheet | None:
    mapping = dict(options.columns)
    is_told = mapping.get("bikes") == EVERY_COLUMN
    if not is_told and mapping.keys() - {"time", "date"}:
        return None
    named = replace(options, columns=mapping | {"bikes": ""} if is_told else mapping)
    sheet = _by_rules(table, header, _LOG, named)
    if sheet and (is_told or wide.is_wide(sheet)):
        return wide.lengthened(replace(sheet, options=options))
    return None


def _by_rules(table: Table, header: HeadRow, shape: Shape, options: ReadOptions) -> Sheet | None:
    """The meanings that this header gives; None if it lacks a column that the options name."""
    mapping = options.columns
    chosen = {
        meaning: mappings.position_of(header.cells, name) for meaning, name in mapping.items()
    }
    if any(chosen[meaning] is None and name for meaning, name in mapping.items()):
        return None
    sheet = _unread(table, header, shape, options)
    return replace(sheet, columns=shape.assign(sheet.all_columns, chosen))


def _unread(table: Table, header: HeadRow, shape: Shape, options: ReadOptions) -> Sheet:
    """The columns under a header, with no meanings yet."""
    columns = shape.in_context(sampled_columns(table, header))
    return Sheet(shape, table, header, columns, {}, options, has_header=any(header.cells))


def _is_counts(visits: Sheet) -> bool:
    """Whether what passes for a crew's moves is only one side of a table of riders counted."""
    if "move" in visits.columns or {"added", "removed"} <= visits.columns.keys():
        return False
    sheet = _by_rules(visits.table, visits.header, _COUNTS, visits.options)
    return sheet is not None and not sheet.missing


def _is_log(table: Table, header: HeadRow, options: ReadOptions) -> bool:
    """Whether the values make it a status log, or would once its bikes are named."""
    sheet = _by_rules(table, header, _LOG, options)
    if not sheet or not any(map(samples.times, sheet.all_columns)):
        return False
    sheet = examined(sheet)
    return not sheet.refusal or sheet.is_undecided


def _of_its_kind(sheet: Sheet) -> Sheet:
    """Refuse a table that has this kind's columns only in passing, or add what else it is.

    Any log names stations, so it is a station list only if it gives capacities or places. And
    in a list of events, a column headed just "bike" is no count.
    """
    if sheet.chosen or not (sheet.refusal or has_stock(sheet)):
        return sheet
    other = kind_of_table(sheet.table, sheet.options)
    if other in (None, sheet.kind):
        return sheet
    if sheet.refusal:
        # A log that lacks one column passes for a station list, which it would not help to say.
        if other == "stations" and any(map(samples.times, sheet.all_columns)):
            return sheet
        lacks = lacking(sheet)
    elif sheet.kind == "status":
        counted = any(sheet.says("bikes", word) for word in ("available", "free", "stock"))
        if other == "stations" or counted:
            return sheet
        lacks = "the bikes that stand at a rack"
    else:
        described = (sheet.columns.get(meaning) for meaning in ("capacity", "lat", "position"))
        is_described = any(column and column.values for column in described)
        if other == "status" and is_described and not wide.is_wide(sheet):
            return sheet
        lacks = "the capacity or the coordinates of each station"
    assert other is not None
    return replace(
        sheet,
        refusal=f"The file holds {KIND_NAMES[other]}, not {KIND_NAMES[sheet.kind]}: no column "
        f"was found for {lacks}. Send it as {other}, or name its columns with `columns`.",
    )


def _headers(table: Table, mapping: Mapping[str, str]) -> Iterator[HeadRow]:
    """The rows that may be the header. Columns given by position need none."""
    top = table.head[:_TITLE_ROWS]
    by_position = mapping and all(name.isdecimal() or not name for name in mapping.values())
    if top and (top[0].line == 0 or by_position):
        yield _likely_header(table)
    else:
        yield from (row for row in top if sum(map(bool, row.cells)) > 1 and not _is_data(row))


def _likely_header(table: Table) -> HeadRow:
    """The first row that is as wide as the table, or blank headings above it if it is data."""
    top = table.head[:_TITLE_ROWS]
    width = max(sum(map(bool, row.cells)) for row in top)
    first, *rest = [
        row for row in top if row.line == 0 or 2 * sum(map(bool, row.cells)) > width
    ] or top
    # Numbers may head columns, as stations' ids do, but no time does.
    is_dated = [any(map(_DATED.search, row.cells)) for row in (first, *rest[:1])]
    if first.line == 0 or not _is_data(first) or is_dated == [False, True]:
        return first
    return HeadRow(first.line - 1, [""] * len(first.cells))


def _is_data(row: HeadRow) -> bool:
    """Whether a row has too many numbers, or any date or address, to be a header."""
    numbers = sum(as_number(cell) is not None for cell in row.cells)
    return 4 * numbers >= len(row.cells) or any(map(_DATED.search, row.cells))


def _shapes_for(kind: FileKind, mapping: Mapping[str, str]) -> list[Shape]:
    """The shapes of this kind that have all the meanings that the caller names."""
    shapes = [shape for shape in SHAPES if shape.kind == kind]
    if fitting := [shape for shape in shapes if mapping.keys() <= set(shape.meanings)]:
        return fitting
    choices = "; or ".join(", ".join(shape.meanings) for shape in shapes)
    raise UnreadableError(
        f"`columns` has meanings that are unknown or do not go together "
        f"({', '.join(map(quote, mapping))}). Choose from: {choices}."
    )
