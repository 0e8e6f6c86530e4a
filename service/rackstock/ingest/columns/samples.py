"""A column's heading and a sample of its values, with tests of what the column may hold.

A test passes if more than half of the sampled values fit, unless its docstring says otherwise.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rackstock.ingest.columns.event_words import IS_DROPOFF, IS_PICKUP, event_of, is_staff
from rackstock.ingest.formats.tables import HeadRow, Table
from rackstock.ingest.stamps.parsing import TimeKind, time_kind_of
from rackstock.ingest.values import BLANKS, as_count, as_flag, as_lower_bound, as_number, as_state
from rackstock.ingest.vocabulary import UNKNOWN_WORD, concepts
from rackstock.limits import MAX_CAPACITY, MAX_ID_LENGTH

_MAYBE_TIME = re.compile(r"\d\D+\d|\d{5}|\d ?[ap]\.?m", re.IGNORECASE)
# Matches a time of day, a date in digits or with a month's name, or a spreadsheet's serial date.
_PLAINLY_TIME = re.compile(
    r"\d[:h]\d\d\b|\d:\d\d|\d[-/.年년] ?\d\d?[-/.月월] ?\d|^\d{8}[T_ -]?\d{2,}|\d\W+20\d\d\b"
    r"|^\d\d?\W\w{3,9}\W+\d\d|^\d{5}[.,]\d{3}"
)
_DEGREES = re.compile(r"-?\d{1,3}[.,]\d{2,}")
POSITION = r"(-?\d{1,3}\.\d+)[^\d.-]+(-?\d{1,3}\.\d+)"
"""Two coordinates in one cell, as in `(48.85, 2.35)` or `POINT (2.35 48.85)`."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, before it is given a meaning."""

    position: int
    """The column's index, from 0."""
    heading: str
    concepts: frozenset[str]
    """The concepts of the heading's words: see `vocabulary.concepts`."""
    cells: list[str]
    """The cells of the table's first rows. Blanks are kept as "", so that columns line up."""

    @cached_property
    def values(self) -> list[str]:
        """The cells that are not blank."""
        return [cell for cell in self.cells if cell]

    @property
    def title(self) -> str:
        """The name to use in messages: the heading, or else the column's number."""
        return self.heading or f"column {self.position + 1}"

    @property
    def has_known_heading(self) -> bool:
        """Whether the column has a heading, all of whose words are in the vocabulary."""
        return bool(self.concepts) and UNKNOWN_WORD not in self.concepts

    @cached_property
    def time_kind(self) -> TimeKind | None:
        """The type of time in the column: "stamp", "date" or "clock", or None for other values."""
        dotted = self.mostly(re.compile(r"\d\d?\.\d\d(\.\d\d)?").fullmatch)
        if dotted and "time" in self.concepts and "date" not in self.concepts:
            return "clock"
        # Parsing is slow, and most columns are clearly not times.
        return time_kind_of(self.values) if self.mostly(_MAYBE_TIME.search) else None

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Return whether more than half of the sampled values pass `test`."""
        passed = sum(count for value, count in self._value_counts.items() if test(value))
        return 2 * passed > len(self.values)

    @cached_property
    def _value_counts(self) -> Counter[str]:
        return Counter(self.values)


def sampled_columns(table: Table, header: HeadRow) -> list[Column]:
    """Return the columns under a header, each with its cells from the table's first rows."""
    body = [
        row.cells for row in table.head if row.line > header.line and row.cells != header.cells
    ]
    return [
        Column(at, heading, concepts(heading), [_cell(row, at) for row in body])
        for at, heading in enumerate(header.cells)
    ]


def _cell(row: list[str], position: int) -> str:
    cell = row[position] if position < len(row) else ""
    return "" if cell in BLANKS else cell[:MAX_ID_LENGTH]


def any_values(column: Column) -> bool:
    """Accept any column. This is the test for rules that use only the heading."""
    return True


def has_timestamps(column: Column) -> bool:
    """Test for dates with times of day."""
    return column.time_kind == "stamp"


def has_times_of_day(column: Column) -> bool:
    """Test for times of day with no date."""
    return column.time_kind == "clock"


def has_dates(column: Column) -> bool:
    """Test for dates, with or without a time of day."""
    return column.time_kind in ("date", "stamp")


def has_durations(column: Column) -> bool:
    """Test for anything but timestamps. Numbers pass even if they look like Unix times."""
    return column.time_kind != "stamp" or column.mostly(lambda value: as_number(value) is not None)


def has_any_count(column: Column) -> bool:
    """Test for at least one whole number."""
    return any(as_count(value) is not None for value in column.values)


def has_clock_parts(column: Column) -> bool:
    """Test for whole numbers below 60, such as hours or minutes."""
    return column.mostly(lambda value: as_count(value) in range(60))


def has_flags(column: Column) -> bool:
    """Test for yes and no, in any spelling."""
    return column.mostly(lambda value: as_flag(value) is not None)


def has_events(column: Column) -> bool:
    """Test for at most 20 distinct words, which name pickups, dropoffs or cancellations."""
    return len(set(column.values)) <= 20 and column.mostly(event_of)


def has_both_events(column: Column) -> bool:
    """Test for event words that include both a pickup and a dropoff."""
    return has_events(column) and {IS_PICKUP, IS_DROPOFF} <= set(map(event_of, set(column.values)))


def has_any_event(column: Column) -> bool:
    """Test for at least one word that names a pickup, a dropoff or a cancellation."""
    return any(map(event_of, set(column.values)))


def has_staff_words(column: Column) -> bool:
    """Test for at least one word that names staff."""
    return any(map(is_staff, set(column.values)))


def has_labels(column: Column) -> bool:
    """Test for values that could be racks' ids or names: neither times nor coordinates."""
    point = re.compile(r"-?\d+\.\d{4,}\W+-?\d+\.\d{4,}|^-?\d+\.\d{5,}$")
    return not column.mostly(point.search) and not column.mostly(re.compile(r"\d:\d\d").search)


def has_names(column: Column) -> bool:
    """Test for values that look more like racks' names than their ids."""
    return has_labels(column) and column.mostly(re.compile(r"\S \S|^\D{4,}$|[^\x00-\x7f]").search)


def has_unique_names(column: Column) -> bool:
    """Test for names that are over 90% distinct, as racks' are in a list but towns' are not."""
    return has_names(column) and len(set(column.values)) > max(0.9 * len(column.values), 1)


def has_varied_values(column: Column) -> bool:
    """Test that there are at least a third as many distinct values as rows, as with trip ids."""
    return 3 * len(set(column.values)) >= len(column.values)


def has_unique_ids(column: Column) -> bool:
    """Test for values that are at least 90% distinct, and are not just row numbers."""
    return not has_row_numbers(column) and len(set(column.values)) >= 0.9 * len(column.values)


def has_row_numbers(column: Column) -> bool:
    """Test whether all the values count up from 0 or 1."""
    numbers = [as_count(value) for value in column.values]
    return numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def has_rack_counts(column: Column) -> bool:
    """Test for whole numbers no larger than a rack can hold, or capped counts such as `5+`."""
    return column.mostly(
        lambda value: (
            as_count(value) in range(MAX_CAPACITY + 1) or as_lower_bound(value) is not None
        )
    )


def has_state_words(column: Column) -> bool:
    """Test for words such as `In Service` or `Closed`."""
    return column.mostly(lambda value: as_state(value) is not None)


def has_few_words(column: Column) -> bool:
    """Test for text with at most 12 distinct values, as in a column of states."""
    return len(set(column.values)) <= 12 and column.mostly(lambda value: not value[0].isdigit())


def has_degrees(column: Column) -> bool:
    """Test for decimal degrees that lie close together, as one city's coordinates do."""
    if not column.mostly(_DEGREES.fullmatch):
        return False
    numbers = sorted(filter(None, map(as_number, column.values))) or [0.0]
    low, high = numbers[len(numbers) // 4], numbers[len(numbers) * 3 // 4]
    return high - low < 1 and 0 < abs(low) <= 180


def has_positions(column: Column) -> bool:
    """Test for latitude and longitude in one cell."""
    return column.mostly(re.compile(rf"^\D*?{POSITION}(?:[, |]+[\d.]+)?\D*$").search)


def has_times(column: Column) -> bool:
    """Test for times strictly enough that ids and coordinates do not pass for serial dates."""
    return (
        column.mostly(_PLAINLY_TIME.search)
        and not has_positions(column)
        and bool(column.time_kind)
    )
