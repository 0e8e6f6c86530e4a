"""A column as the readers size it up: the sense of its heading, and a sample of its values.

The functions here test the sample, and are named for what the column could then hold.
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
# A clock, a date in digits or with a word and a year, an epoch, or a spreadsheet's serial.
_PLAINLY_TIME = re.compile(
    r"\d[:h]\d\d\b|\d:\d\d|\d[-/.年년] ?\d\d?[-/.月월] ?\d|^\d{8}[T_ -]?\d{2,}|\d\W+20\d\d\b"
    r"|^\d\d?\W\w{3,9}\W+\d\d|^\d{5}[.,]\d{3}"
)
_DEGREES = re.compile(r"-?\d{1,3}[.,]\d{2,}")
POSITION = r"(-?\d{1,3}\.\d+)[^\d.-]+(-?\d{1,3}\.\d+)"
"""Two coordinates in one cell, as in `(48.85, 2.35)` or `POINT (2.35 48.85)`."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, before it has a meaning."""

    position: int
    """From 0."""
    heading: str
    concepts: frozenset[str]
    """What the heading speaks of: see `vocabulary.concepts`."""
    cells: list[str]
    """Those of the table's first rows, with "" for a blank, so that columns line up."""

    @cached_property
    def values(self) -> list[str]:
        """The cells that are not blank."""
        return [cell for cell in self.cells if cell]

    @property
    def title(self) -> str:
        """What a message calls it."""
        return self.heading or f"column {self.position + 1}"

    @property
    def is_understood(self) -> bool:
        """Whether it has a heading, and each of its words is in the vocabulary."""
        return bool(self.concepts) and UNKNOWN_WORD not in self.concepts

    @cached_property
    def time_kind(self) -> TimeKind | None:
        """For a column of times: "stamp", "date" or "clock"."""
        dotted = self.mostly(re.compile(r"\d\d?\.\d\d(\.\d\d)?").fullmatch)
        if dotted and "time" in self.concepts and "date" not in self.concepts:
            return "clock"
        # Most columns are plainly no times, and looking closer is slow.
        return time_kind_of(self.values) if self.mostly(_MAYBE_TIME.search) else None

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """Whether more than half of the sampled values pass the test `holds`."""
        passed = sum(count for value, count in self._tally.items() if holds(value))
        return 2 * passed > len(self.values)

    @cached_property
    def _tally(self) -> Counter[str]:
        return Counter(self.values)


def sampled_columns(table: Table, header: HeadRow) -> list[Column]:
    """The columns under a header, each with its cells from the table's head."""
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


def anything(column: Column) -> bool:
    """For a rule that goes by the heading alone."""
    return True


def stamps(column: Column) -> bool:
    """Dates with times of day."""
    return column.time_kind == "stamp"


def clocks(column: Column) -> bool:
    """Times of day with no date."""
    return column.time_kind == "clock"


def dates(column: Column) -> bool:
    """Dates, with or without a time of day."""
    return column.time_kind in ("date", "stamp")


def lengths(column: Column) -> bool:
    """Durations: anything but dated times, though a large number may look like an epoch."""
    return column.time_kind != "stamp" or column.mostly(lambda value: as_number(value) is not None)


def counts(column: Column) -> bool:
    """At least one whole number."""
    return any(as_count(value) is not None for value in column.values)


def small_counts(column: Column) -> bool:
    """Whole numbers below 60, as parts of a clock are."""
    return column.mostly(lambda value: as_count(value) in range(60))


def flags(column: Column) -> bool:
    """Yes and no, in any spelling."""
    return column.mostly(lambda value: as_flag(value) is not None)


def events(column: Column) -> bool:
    """A few words, most of which name a pickup or a dropoff."""
    return len(set(column.values)) <= 20 and column.mostly(event_of)


def both_events(column: Column) -> bool:
    """Events, with pickups and dropoffs both among them."""
    return events(column) and {IS_PICKUP, IS_DROPOFF} <= set(map(event_of, set(column.values)))


def some_events(column: Column) -> bool:
    """At least one word that names a pickup or a dropoff."""
    return any(map(event_of, set(column.values)))


def staff_words(column: Column) -> bool:
    """At least one word that names staff."""
    return any(map(is_staff, set(column.values)))


def racks(column: Column) -> bool:
    """Could be ids or names of racks: neither times nor points on a map."""
    point = re.compile(r"-?\d+\.\d{4,}\W+-?\d+\.\d{4,}|^-?\d+\.\d{5,}$")
    return not column.mostly(point.search) and not column.mostly(re.compile(r"\d:\d\d").search)


def wordy(column: Column) -> bool:
    """More like names than ids."""
    return racks(column) and column.mostly(re.compile(r"\S \S|^\D{4,}$|[^\x00-\x7f]").search)


def own_names(column: Column) -> bool:
    """Names that seldom repeat, as those of racks in a list do and those of towns do not."""
    return wordy(column) and len(set(column.values)) > max(0.9 * len(column.values), 1)


def distinct(column: Column) -> bool:
    """Values that seldom repeat, as the ids of trips."""
    return 3 * len(set(column.values)) >= len(column.values)


def second_ids(column: Column) -> bool:
    """Distinct, and not just the numbers of the rows."""
    return not row_numbers(column) and len(set(column.values)) >= 0.9 * len(column.values)


def row_numbers(column: Column) -> bool:
    """Counting up from 0 or 1."""
    numbers = [as_count(value) for value in column.values]
    return numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def rack_counts(column: Column) -> bool:
    """Whole numbers no larger than a rack can hold, some perhaps capped as `5+`."""
    return column.mostly(
        lambda value: (
            as_count(value) in range(MAX_CAPACITY + 1) or as_lower_bound(value) is not None
        )
    )


def state_words(column: Column) -> bool:
    """Words such as `In Service` or `Closed`, which need no heading to be understood."""
    return column.mostly(lambda value: as_state(value) is not None)


def few_words(column: Column) -> bool:
    """Text that takes only a few values, as states do."""
    return len(set(column.values)) <= 12 and column.mostly(lambda value: not value[0].isdigit())


def degrees(column: Column) -> bool:
    """Decimal numbers within 180 that all lie near each other, as a city's coordinates do."""
    if not column.mostly(_DEGREES.fullmatch):
        return False
    numbers = sorted(filter(None, map(as_number, column.values))) or [0.0]
    low, high = numbers[len(numbers) // 4], numbers[len(numbers) * 3 // 4]
    return high - low < 1 and 0 < abs(low) <= 180


def positions(column: Column) -> bool:
    """Latitude and longitude in one cell."""
    return column.mostly(re.compile(rf"^\D*?{POSITION}(?:[, |]+[\d.]+)?\D*$").search)


def times(column: Column) -> bool:
    """Times whatever the heading: not ids or coordinates that would pass for serial days."""
    return column.mostly(_PLAINLY_TIME.search) and not positions(column) and bool(column.time_kind)
