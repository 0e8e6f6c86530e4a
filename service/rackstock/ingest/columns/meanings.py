"""Give columns their meanings, by the sense of their headings and a look at their values."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from rackstock.ingest.columns.samples import Column, anything
from rackstock.ingest.records import FileKind


class Rule(NamedTuple):
    """Gives a meaning that is still open to the first free column that fits."""

    meaning: str
    needs: str
    """Concepts that the heading must have; `a|b` is either."""
    allows: str = ""
    """The other concepts that it may have."""
    values: Callable[[Column], bool] = anything
    """A test of the column's sample."""
    unless: tuple[str, ...] = ()
    """Meanings that make the rule needless."""

    def takes(self, column: Column) -> bool:
        """Whether the column's heading and values both fit."""
        known = {*self.needs.replace("|", " ").split(), *self.allows.split()}
        needed = all(column.concepts & set(need.split("|")) for need in self.needs.split())
        return needed and column.concepts <= known and self.values(column)


@dataclass(frozen=True)
class Shape:
    """One way to lay out a kind of file."""

    kind: FileKind
    rules: list[Rule]
    needs: tuple[str, ...]
    """Meanings that it cannot do without; `a|b` is either."""
    has_sides: bool = False
    """A row has a start and an end, so that "stop" and "in" speak of the end."""
    by_values: tuple[str, ...] = ()
    """Further meanings, which no rule gives: `examining` finds them, or the caller names them."""

    @property
    def meanings(self) -> list[str]:
        """All that this shape can use."""
        return list(dict.fromkeys([*(rule.meaning for rule in self.rules), *self.by_values]))

    def in_context(self, columns: list[Column]) -> list[Column]:
        """The columns with the words of their headings in the sense that they have here."""
        return [replace(c, concepts=_in_context(c.concepts, self.has_sides)) for c in columns]

    def assign(self, columns: list[Column], chosen: Mapping[str, int | None]) -> dict[str, Column]:
        """Meaning -> column. `chosen` fixes a meaning's position, or with None forbids it."""
        found = {meaning: columns[at] for meaning, at in chosen.items() if at is not None}
        free = [column for column in columns if column.position not in chosen.values()]
        for rule in self.rules:
            if not any(m in found or m in chosen for m in (rule.meaning, *rule.unless)):
                column = next(filter(rule.takes, free), None)
                if column:
                    found[rule.meaning] = column
                    free.remove(column)
        for doubtful in list(_doubtful(found)):
            if doubtful not in chosen:
                del found[doubtful]
        return found

    def missing(self, found: Mapping[str, Column]) -> list[str]:
        """The needs that the meanings in `found` leave unmet."""
        return [need for need in self.needs if not found.keys() & set(need.split("|"))]


def _in_context(concepts: frozenset[str], has_sides: bool) -> frozenset[str]:
    """Settle the words that change their sense with their company."""
    sided = bool(concepts & {"start", "end"})
    senses = set(concepts - {"stop", "rent", "in", "rack"})
    if "rack" in concepts:
        senses.add("station")
    if "stop" in concepts:
        senses.add("end" if has_sides and not sided else "station")
    if "rent" in concepts:
        of_trip = sided or "stop" in concepts or "duration" in concepts
        senses.add("trip" if of_trip or (senses and senses <= {"id", "number"}) else "start")
    if "in" in concepts and has_sides and not sided and not concepts & {"duration", "minutes"}:
        senses.add("end")
    return frozenset(senses)


def _doubtful(found: Mapping[str, Column]) -> Iterator[str]:
    """Guesses that another column shows to be needless or wrong."""
    for side, opposite in (("", ""), ("start_", "end_"), ("end_", "start_")):
        time = found.get(f"{side}time")
        if f"{side}date" in found and time and time.time_kind in ("stamp", "date"):
            yield f"{side}date"
        # An id that does not say "station" may be the row's, or as `checkout_id` the trip's.
        rack, name = found.get(f"{side or 'rack_'}id"), found.get(f"{side}name")
        if rack and name and not rack.concepts & {"station", "terminal"}:
            outnumbers = len(set(rack.values)) > 2 * len(set(name.values)) > 0
            if outnumbers or (side and f"{opposite}id" not in found):
                yield f"{side or 'rack_'}id"
