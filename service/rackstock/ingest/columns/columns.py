"""A column as the readers size it up: the sense of its heading, and a sample of its values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rackstock.ingest.stamps.stamps import sort_of
from rackstock.ingest.values import as_count, as_flag, as_number, plain

NO_EVENT, IS_PICKUP, IS_DROPOFF, CANCELLED = range(4)

# The first that fits decides.
_EVENT_WORDS = {
    NO_EVENT: "^reserv(?!.*trip)|^service|jurisdiction|fail|error|denied",
    CANCELLED: "cancel",
    IS_PICKUP: """pick|checkout|checkedout|depart|^out|^rent(al|ed)?$|^hired?$|unlock|undock|^take
        |borrow|start|withdraw|^remov|^p$|retir|salida|emprunt|retrait|sortie|ausleih|entleih
        |abfahrt|preliev|partenza|대여|借|貸出""",
    IS_DROPOFF: """drop|checkin|checkedin|arriv|^in(bound|flow)?$|return|^lock|^dock|end(ed)?$
        |finish|^d$|devol|arribo|llegada|retour|^depot|r(u|ue)ckgabe|ankunft|riconsegna
        |반납|還|还|返却""",
}
_STAFF = re.compile(
    "maint|staff|rebalanc|redistribu|relocat|technician|mechanic$|^operat|^admin|^test|^service$"
    "|manten|manuten|wartung|regulation|^provider|^agency|^compliance"
)


@dataclass(frozen=True)
class Column:
    position: int
    heading: str
    concepts: frozenset[str]
    values: list[str]
    """The first values that are not blank."""

    @cached_property
    def sort(self) -> str | None:
        """For a column of times: "stamp", "date" or "clock"."""
        dotted = self.mostly(re.compile(r"\d\d?\.\d\d(\.\d\d)?").fullmatch)
        if dotted and "time" in self.concepts and "date" not in self.concepts:
            return "clock"
        return sort_of(self.values)

    def mostly(self, holds: Callable[[str], object]) -> bool:
        return 2 * sum(bool(holds(value)) for value in self.values) > len(self.values)


def event_of(value: str) -> int:
    """What the word in a list of single events says happened."""
    word = re.sub(r"[\W_]", "", plain(value))
    found = (e for e, words in _EVENT_WORDS.items() if re.search(words, word, re.VERBOSE))
    return next(found, NO_EVENT)


def is_staff(value: str) -> bool:
    return bool(_STAFF.search(plain(value))) and not plain(value).startswith(("non", "not"))


def anything(column: Column) -> bool:
    return True


def stamps(column: Column) -> bool:
    return column.sort == "stamp"


def clocks(column: Column) -> bool:
    return column.sort == "clock"


def dates(column: Column) -> bool:
    return column.sort in ("date", "stamp")


def lengths(column: Column) -> bool:
    return column.sort != "stamp" or column.mostly(lambda value: as_number(value) is not None)


def counts(column: Column) -> bool:
    return any(as_count(value) is not None for value in column.values)


def small_counts(column: Column) -> bool:
    return column.mostly(lambda value: as_count(value) in range(60))


def flags(column: Column) -> bool:
    return column.mostly(lambda value: as_flag(value) is not None)


def events(column: Column) -> bool:
    return len(set(column.values)) <= 20 and column.mostly(event_of)


def both_events(column: Column) -> bool:
    return events(column) and {IS_PICKUP, IS_DROPOFF} <= set(map(event_of, set(column.values)))


def some_events(column: Column) -> bool:
    return any(map(event_of, set(column.values)))


def staff_words(column: Column) -> bool:
    return any(map(is_staff, set(column.values)))


def racks(column: Column) -> bool:
    """Could be ids or names of racks: neither times nor points on a map."""
    point = re.compile(r"-?\d+\.\d{4,}\W+-?\d+\.\d{4,}|^-?\d+\.\d{5,}$")
    return not column.mostly(point.search) and not column.mostly(re.compile(r"\d:\d\d").search)


def wordy(column: Column) -> bool:
    """More like names than ids."""
    return racks(column) and column.mostly(re.compile(r"\S \S|^\D{4,}$|[^\x00-\x7f]").search)


def distinct(column: Column) -> bool:
    return 3 * len(set(column.values)) >= len(column.values)


def second_ids(column: Column) -> bool:
    """Distinct, and not just the numbers of the rows."""
    numbers = [as_count(value) for value in column.values]
    counting = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return not counting and len(set(column.values)) >= 0.9 * len(column.values)
