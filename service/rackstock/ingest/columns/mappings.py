"""Apply and remember the column mappings that callers give."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from rackstock.ingest.columns import samples
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.records import ConfirmedMapping, ReadOptions
from rackstock.ingest.values import as_number
from rackstock.ingest.vocabulary import heading_key


def position_of(headings: Sequence[str], name: str) -> int | None:
    """Return the index of the column named by a heading or a position from 1, or None."""
    if name.isdecimal():
        return int(name) - 1 if len(name) < 9 and 0 < int(name) <= len(headings) else None
    exact = (at for at, cell in enumerate(headings) if cell == name)
    alike = (
        at for at, cell in enumerate(headings) if heading_key(cell) == heading_key(name) != ""
    )
    return next(exact, next(alike, None)) if name else None


def signature(columns: Sequence[Column], *, has_header: bool) -> tuple[str, ...]:
    """Return a key that is equal for files with the same headings, in any order and case.

    A column without a unique heading is identified by its position and its type of values.
    """
    return tuple(sorted(_column_key(column, columns, has_header=has_header) for column in columns))


def confirmed_mapping(
    columns: Sequence[Column], options: ReadOptions, *, has_header: bool
) -> ConfirmedMapping:
    """Convert the options to a mapping that also fits the same columns in another order."""
    headings = [column.heading for column in columns]

    def stable_name(name: str) -> str:
        at = position_of(headings, name)
        if at is None:
            return name
        return (
            headings[at]
            if has_header and _has_unique_heading(columns[at], columns)
            else str(at + 1)
        )

    return ConfirmedMapping(
        signature(columns, has_header=has_header),
        {meaning: stable_name(name) for meaning, name in options.columns.items()},
        options.rows,
        options.file_zone.key if options.file_zone else None,
    )


def with_remembered(options: ReadOptions, headings: tuple[str, ...]) -> ReadOptions:
    """Fill in the options that are not given from the mapping remembered for these headings."""
    known = next((each for each in options.remembered if each.headings == headings), None)
    if known is None:
        return options
    columns: Mapping[str, str] = options.columns or known.columns
    zone = options.file_zone or (ZoneInfo(known.timezone) if known.timezone else None)
    return replace(options, columns=columns, file_zone=zone, rows=options.rows or known.rows)


def _has_unique_heading(column: Column, columns: Sequence[Column]) -> bool:
    occurrences = sum(other.heading == column.heading for other in columns)
    return (
        bool(heading_key(column.heading)) and not column.heading.isdecimal() and occurrences == 1
    )


def _column_key(column: Column, columns: Sequence[Column], *, has_header: bool) -> str:
    if has_header and _has_unique_heading(column, columns):
        return heading_key(column.heading)
    is_number = column.mostly(lambda value: as_number(value) is not None)
    value_type = "time" if samples.has_times(column) else "number" if is_number else "text"
    return f"{column.position + 1}:{value_type}"
