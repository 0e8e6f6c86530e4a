"""A column as the readers size it up: the sense of its heading, and a sample of its values.

The functions here test the sample, and are named for what the column could then hold.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rackstock.ingest.columns.event_words import IS_DROPOFF, IS_PICKUP, event_of, is_staff
from rackstock.ingest.stamps.parsing import TimeKind, time_kind_of
from rackstock.ingest.values import as_count, as_flag, as_number


@dataclass(frozen=True)
class Column:
    """One column of a table, before it has a meaning."""

    position: int
    """From 0."""
    heading: str
    concepts: frozenset[str]
    """What the heading speaks of: see `vocabulary.concepts`."""
    values: list[str]
    """The first values that are not blank."""

    @cached_property
    def time_kind(self) -> TimeKind | None:
        """For a column of times: "stamp", "date" or "clock"."""
        dotted = self.mostly(re.compile(r"\d\d?\.\d\d(\.\d\d)?").fullmatch)
        if dotted and "time" in self.concepts and "date" not in self.concepts:
            return "clock"
        return time_kind_of(self.values)

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """Whether more than half of the sampled values pass the test `holds`."""
        return 2 * sum(bool(holds(value)) for value in self.values) > len(self.values)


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


def distinct(column: Column) -> bool:
    """Values that seldom repeat, as the ids of trips."""
    return 3 * len(set(column.values)) >= len(column.values)


def second_ids(column: Column) -> bool:
    """Distinct, and not just the numbers of the rows."""
    numbers = [as_count(value) for value in column.values]
    counting = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return not counting and len(set(column.values)) >= 0.9 * len(column.values)
