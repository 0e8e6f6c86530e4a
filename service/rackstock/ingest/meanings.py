"""Give columns their meanings, by the sense of their headings and a look at their values."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from rackstock.ingest import columns as fits
from rackstock.ingest.columns import Column
from rackstock.ingest.records import FileKind

DURATIONS = ("duration_ms", "duration_seconds", "duration_minutes", "duration")
ALIASES = ("aliases", "aliases_2", "aliases_3")

_WHEN = "time date at utc local ms seconds hours"
_WHERE = "station terminal place"
_HOW_MANY = "count number station available"


class Rule(NamedTuple):
    """Gives a meaning that is still open to the first free column that fits."""

    meaning: str
    needs: str
    """Concepts that the heading must have; `a|b` is either."""
    allows: str = ""
    """The other concepts that it may have."""
    values: Callable[[Column], bool] = fits.anything
    unless: tuple[str, ...] = ()
    """Meanings that make the rule needless."""

    def takes(self, column: Column) -> bool:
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

    @property
    def meanings(self) -> list[str]:
        return list(dict.fromkeys(rule.meaning for rule in self.rules))

    def assign(self, columns: list[Column], chosen: Mapping[str, int | None]) -> dict[str, Column]:
        """Meaning -> column. `chosen` fixes a meaning's position, or with None forbids it."""
        columns = [replace(c, concepts=_in_context(c.concepts, self.has_sides)) for c in columns]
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
        return [need for need in self.needs if not found.keys() & set(need.split("|"))]


def _in_context(concepts: frozenset[str], has_sides: bool) -> frozenset[str]:
    """Settle the words that change their sense with their company."""
    sided = bool(concepts & {"start", "end"})
    senses = set(concepts - {"stop", "rent", "in"})
    if "stop" in concepts:
        senses.add("end" if has_sides and not sided else "station")
    if "rent" in concepts:
        of_trip = sided or "stop" in concepts or "duration" in concepts
        senses.add("trip" if of_trip or senses and senses <= {"id", "number"} else "start")
    if "in" in concepts and has_sides and not sided and not concepts & {"duration", "minutes"}:
        senses.add("end")
    return frozenset(senses)


def _doubtful(found: Mapping[str, Column]) -> Iterator[str]:
    """Guesses that another column shows to be needless or wrong."""
    for side in ("", "start_", "end_"):
        time = found.get(side + "time")
        if side + "date" in found and time and time.sort in ("stamp", "date"):
            yield side + "date"
    rack, name = found.get("rack_id"), found.get("name")
    numbers_rows = rack and name and len(set(rack.values)) > 2 * len(set(name.values)) > 0
    if numbers_rows and rack and "station" not in rack.concepts:
        yield "rack_id"


def _time_rules(side: str) -> list[Rule]:
    prefix, allows = f"{side}_" if side else "", f"{_WHEN} trip event state"
    return [
        Rule(f"{prefix}time", side or "time|date", allows, fits.stamps),
        Rule(f"{prefix}time", side or "time|hours", allows, fits.clocks),
        Rule(f"{prefix}time", f"{side} time|date|at", f"{allows} unknown station", fits.stamps),
    ]


def _unread_time_rules(side: str) -> list[Rule]:
    """Headings that promise a time: where the values are bad, each row is told why."""
    prefix = f"{side}_" if side else ""
    return [
        Rule(f"{prefix}time", f"{side} time|at", f"{_WHEN} trip event"),
        Rule(f"{prefix}time", f"{side} date", f"{_WHEN} trip event"),
        Rule(f"{prefix}date", f"{side} date", f"{_WHEN} trip event"),
        Rule(f"{prefix}date", f"{side} time|date", f"{_WHEN} unknown", fits.dates),
    ]


def _rack_rules(side: str, rack: str, name: str) -> list[Rule]:
    either, where = (rack, name), f"{_WHERE} trip" if side else _WHERE
    return [
        Rule(rack, f"{side} station|terminal id|number", where),
        Rule(name, f"{side} station name", where),
        Rule(rack, f"{side} terminal", f"{where} name", fits.racks),
        Rule(name, f"{side} name", where),
        Rule(name, f"{side} station", where, fits.wordy),
        Rule(rack, f"{side} station", where, fits.racks),
        Rule(rack, f"{side} id", f"{where} number", fits.racks),
        Rule(rack, f"{side} number", where, fits.racks),
        Rule(name, f"{side} station", where, fits.racks),
        Rule(name, f"{side} place", where, fits.wordy),
        Rule(rack, f"{side} place", where, fits.racks, either),
        Rule(rack, f"{side} alias|dock id|number|name", where, fits.racks, either),
        Rule(
            rack, f"{side} {side or 'station'} id|number", f"{where} bike unknown", _named, either
        ),
        Rule(name, f"{side} {side or 'station'} name", f"{where} bike unknown", _named, (name,)),
        Rule(name, f"{side} address", where, fits.wordy, (name,)),
    ]


def _named(column: Column) -> bool:
    """A bike's id is no rack's, but a bike station's is."""
    return ("bike" not in column.concepts or "station" in column.concepts) and fits.racks(column)


def _side_rules(side: str) -> list[Rule]:
    rack, name = f"{side}_id", f"{side}_name"
    return [
        *_time_rules(side),
        *_unread_time_rules(side),
        Rule(f"{side}_lat", f"{side} lat", _WHERE),
        Rule(f"{side}_lon", f"{side} lon", _WHERE),
        *_rack_rules(side, rack, name),
        Rule(name, side, values=fits.wordy),
        Rule(rack, side, values=fits.racks),
    ]


_RACK = [
    *_rack_rules("", "rack_id", "name"),
    Rule("lat", "lat", f"{_WHERE} unknown"),
    Rule("lon", "lon", f"{_WHERE} unknown"),
]
_ANY_STAMP = Rule(
    "time", "", f"{_WHEN} unknown start", fits.stamps, ("last_updated", "last_reported")
)
_STAFF = [
    Rule("staff", "staff", "trip rider", fits.flags),
    Rule("role", "rider|trip|role|type", "name unknown", fits.staff_words),
    Rule("role", "role", "rider name"),
    Rule("role", "trip type"),
    Rule("role", "rider type"),
]
_CAPACITY = [
    Rule("capacity", "capacity", "station total dock bike count number"),
    Rule("capacity", "total dock|station", "bike count number"),
    Rule("capacity", "bike dock", "count number"),
    Rule("capacity", "total", values=fits.counts),
]

_TRIPS = [
    *_side_rules("start"),
    *_side_rules("end"),
    Rule("start_time", "time|date", f"{_WHEN} trip", fits.stamps),
    Rule("start_time", "time", f"{_WHEN} trip", fits.clocks),
    Rule("start_date", "date", f"{_WHEN} trip", fits.dates),
    *(
        Rule(
            meaning,
            meaning.removeprefix("duration_"),
            "duration trip total time",
            fits.lengths,
            DURATIONS,
        )
        for meaning in DURATIONS[:-1]
    ),
    Rule("duration", "duration", "trip total time hours", fits.lengths, DURATIONS),
    Rule("duration", "trip|total time", "hours", fits.lengths, DURATIONS),
    Rule("duration", "duration", "time ms seconds minutes hours unknown", fits.lengths, DURATIONS),
    Rule("trip_id", "trip id|number"),
    Rule("trip_id", "id|number|trip", values=fits.distinct),
    *_STAFF,
]
_EVENTS = [
    Rule("event", "event|type|state", "name id trip unknown", fits.events),
    *_time_rules(""),
    *_unread_time_rules(""),
    _ANY_STAMP,
    Rule("trip_id", "trip id|number"),
    Rule("trip_id", "event id|number"),
    *_RACK,
    Rule("event", "", "unknown start end", fits.events),
    *_STAFF,
]
_COUNTS = [
    Rule("pickups", "start", "count total number trip bike", fits.counts),
    Rule("dropoffs", "end", "count total number trip bike", fits.counts),
    Rule("quarter", "quarter", "hours", fits.small_counts),
    Rule("hour", "hours|time", "start date", fits.small_counts),
    Rule("minute", "minutes", "start", fits.small_counts),
    *_time_rules(""),
    _ANY_STAMP,
    *_unread_time_rules(""),
    Rule("time", "", f"{_WHEN} unknown start", fits.dates),
    *_RACK,
]
_STATUS = [
    Rule("time", "fetched", _WHEN, fits.dates),
    Rule("last_updated", "updated", _WHEN),
    Rule("last_reported", "reported", f"{_WHEN} station"),
    *_time_rules(""),
    _ANY_STAMP,
    *_unread_time_rules(""),
    Rule("bikes", "bike available|free", f"{_HOW_MANY} total"),
    Rule("docks", "dock|station available|free", f"{_HOW_MANY} bike end"),
    Rule("bikes", "bike|stock", f"{_HOW_MANY} total at", fits.counts),
    Rule("classic_bikes", "classic", f"{_HOW_MANY} bike", fits.counts, ("bikes",)),
    Rule("electric_bikes", "electric", f"{_HOW_MANY} bike", fits.counts, ("bikes",)),
    Rule("bikes", "available", "count number start", fits.counts, ("classic_bikes",)),
    *_CAPACITY,
    Rule("docks", "dock", "count number"),
    Rule("docks", "free", "count number", fits.counts),
    Rule("docks", "available end", values=fits.counts),
    Rule("installed", "installed"),
    Rule("renting", "renting"),
    Rule("returning", "returning"),
    Rule("open", "state|free", "station", fits.flags, ("renting", "returning")),
    *_RACK,
]
_STATIONS = [
    *_CAPACITY,
    Rule("capacity", "dock", "count number station"),
    Rule("capacity", "station count", "number bike", fits.counts),
    Rule("capacity", "capacity|dock", "count number total unknown", fits.counts),
    *_RACK,
    *(Rule(meaning, "alias", "id number name station") for meaning in ALIASES),
    *(Rule(meaning, "id|number|terminal", "station name", fits.second_ids) for meaning in ALIASES),
    Rule("overflow", "overflow", "station"),
    Rule("last_updated", "updated", _WHEN),
]

SHAPES = (
    Shape(
        "trips",
        _TRIPS,
        (
            "start_time",
            "start_id|start_name",
            "end_id|end_name",
            "|".join(("end_time", *DURATIONS)),
        ),
        has_sides=True,
    ),
    Shape("trips", _EVENTS, ("time", "rack_id|name", "event")),
    Shape("counts", _COUNTS, ("time", "rack_id|name", "pickups", "dropoffs")),
    Shape(
        "status",
        _STATUS,
        ("time|last_updated|last_reported", "rack_id|name", "bikes|classic_bikes"),
    ),
    Shape("stations", _STATIONS, ("rack_id|name", "name|capacity|lat")),
)
