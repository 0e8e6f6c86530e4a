"""The caller's own word on what columns mean: given with a file, or remembered from another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from rackstock.ingest.columns import samples
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.records import ConfirmedMapping, ReadOptions
from rackstock.ingest.values import as_number
from rackstock.ingest.vocabulary import heading_key


def position_of(headings: Sequence[str], name: str) -> int | None:
    """The column that a caller means by a heading, or by a position from 1."""
    if name.isdecimal():
        return int(name) - 1 if len(name) < 9 and 0 < int(name) <= len(headings) else None
    exact = (at for at, cell in enumerate(headings) if cell == name)
    alike = (
        at for at, cell in enumerate(headings) if heading_key(cell) == heading_key(name) != ""
    )
    return next(exact, next(alike, None)) if name else None


def signature(columns: Sequence[Column], *, has_header: bool) -> tuple[str, ...]:
    """What files of one layout share: their headings, in any order and letter case.

    Columns with no heading of their own are marked by their position and their sort of values.
    """
    return tuple(sorted(_mark(column, columns, has_header=has_header) for column in columns))


def confirmed(
    columns: Sequence[Column], options: ReadOptions, *, has_header: bool
) -> ConfirmedMapping:
    """The options in a form that also fits a file whose columns come in another order."""
    headings = [column.heading for column in columns]

    def lasting(name: str) -> str:
        at = position_of(headings, name)
        if at is None:
            return name
        return headings[at] if has_header and _is_named(columns[at], columns) else str(at + 1)

    return ConfirmedMapping(
        signature(columns, has_header=has_header),
        {meaning: lasting(name) for meaning, name in options.columns.items()},
        options.rows,
        options.file_zone.key if options.file_zone else None,
    )


def recalled(options: ReadOptions, headings: tuple[str, ...]) -> ReadOptions:
    """The options, with those that are not given taken from the mapping for these headings."""
    known = next((each for each in options.remembered if each.headings == headings), None)
    if known is None:
        return options
    columns: Mapping[str, str] = options.columns or known.columns
    zone = options.file_zone or (ZoneInfo(known.timezone) if known.timezone else None)
    return replace(options, columns=columns, file_zone=zone, rows=options.rows or known.rows)


def _is_named(column: Column, columns: Sequence[Column]) -> bool:
    twins = sum(other.heading == column.heading for other in columns)
    return bool(heading_key(column.heading)) and not column.heading.isdecimal() and twins == 1


def _mark(column: Column, columns: Sequence[Column], *, has_header: bool) -> str:
    if has_header and _is_named(column, columns):
        return heading_key(column.heading)
    is_number = column.mostly(lambda value: as_number(value) is not None)
    sort = "time" if samples.times(column) else "number" if is_number else "text"
    return f"{column.position + 1}:{sort}"
