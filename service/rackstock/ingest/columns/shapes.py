"""The shapes that a file may have, as rules from headings and values to meanings.

Rules are tried in order, so the surest come first and guesses last. The counts and
states of racks have no rules: `counting` and `guesses` find them by their values.
"""

import re

from rackstock.ingest.columns import samples as fits
from rackstock.ingest.columns import visit_words
from rackstock.ingest.columns.meanings import Rule, Shape

DURATIONS = ("duration_ms", "duration_seconds", "duration_minutes", "duration")
ALIASES = ("aliases", "aliases_2", "aliases_3")
FEED_STAMPS = ("last_updated", "last_reported")
# Counts that a file splits into kinds take a meaning for each column, and are added up.
BIKES, DOCKS, CAPACITY = (
    (name, f"{name}_2", f"{name}_3") for name in ("bikes", "docks", "capacity")
)
BIKE_KINDS = ("classic_bikes", "electric_bikes")
OPEN = ("open", "open_2")

_WHEN = "time date at utc local ms seconds hours"
_WHERE = "station terminal place"


def _time_rules(side: str = "") -> list[Rule]:
    """The last rules go by the heading alone, so that each bad value is reported in its row."""
    time, date = (f"{side}_time", f"{side}_date") if side else ("time", "date")
    own, loose = f"{_WHEN} trip event state", f"{_WHEN} trip event state station unknown"
    return [
        Rule(time, side or "time|date", own, fits.stamps),
        Rule(time, side or "time|hours", own, fits.clocks),
        Rule(time, f"{side} time|date|at", loose, fits.stamps, FEED_STAMPS),
        Rule(time, side, f"{_WHEN} unknown {side or 'start'}", fits.stamps, FEED_STAMPS),
        Rule(time, f"{side} time|at", own, unless=FEED_STAMPS),
        Rule(time, f"{side} date", own, unless=FEED_STAMPS),
        Rule(date, f"{side} date", own),
        Rule(date, f"{side} time|date", loose, fits.dates),
    ]


def _rack_rules(side: str = "", *, bare_is_rack: bool = True) -> list[Rule]:
    """Unless `bare_is_rack`, a plain `id` or `name` may be an event's or a rider's."""
    rack, name = (f"{side}_id", f"{side}_name") if side else ("rack_id", "name")
    either, where = (rack, name), f"{_WHERE} trip" if side else _WHERE
    bare = () if bare_is_rack else either
    return [
        Rule(rack, f"{side} station|terminal id|number", where),
        Rule(name, f"{side} station name", where),
        Rule(rack, f"{side} terminal", f"{where} name", fits.racks),
        *([Rule(name, f"{side} name", where)] if bare_is_rack else []),
        Rule(name, f"{side} station", where, fits.wordy),
        Rule(rack, f"{side} station", where, fits.racks),
        Rule(rack, f"{side} station id|number", f"{where} bike dock unknown", fits.racks, either),
        Rule(rack, f"{side} place id|number", where, fits.racks),
        Rule(name, f"{side} station", where, fits.racks),
        Rule(name, f"{side} station name", f"{where} bike dock unknown"),
        Rule(name, f"{side} place", f"{where} name", fits.wordy),
        Rule(rack, f"{side} place", where, fits.racks, either),
        Rule(rack, f"{side} id", f"{where} number", fits.racks, bare),
        Rule(rack, f"{side} number", where, fits.racks, bare),
        Rule(rack, f"{side} alias|dock id|number|name", where, fits.racks, either),
        Rule(name, f"{side} address", where, fits.wordy, bare),
    ]


def _side_rules(side: str) -> list[Rule]:
    rack, name = f"{side}_id", f"{side}_name"
    return [
        *_time_rules(side),
        Rule(f"{side}_lat", f"{side} lat", _WHERE),
        Rule(f"{side}_lon", f"{side} lon", _WHERE),
        Rule(
            f"{side}_position", side, f"{_WHERE} lat lon unknown", fits.positions, (f"{side}_lat",)
        ),
        *_rack_rules(side),
        Rule(name, side, values=fits.wordy),
        Rule(rack, side, values=fits.racks),
        Rule(rack, f"{side} dock", values=fits.racks, unless=(name,)),
        Rule(rack, f"{side} id|number", f"{_WHERE} trip unknown", fits.racks, (name,)),
        Rule(name, f"{side} name", f"{_WHERE} trip unknown", fits.racks, (rack,)),
    ]


# For kinds whose rows are about racks alone, where any id is likely to be a rack's.
_OWN_RACK = [
    *_rack_rules(),
    Rule("rack_id", "id", "unknown", fits.racks, ("name",)),
    Rule("name", "name", "unknown", fits.own_names),
]
_PLACE = [
    Rule("lat", "lat", f"{_WHERE} unknown"),
    Rule("lon", "lon", f"{_WHERE} unknown"),
    Rule("position", "", f"{_WHERE} lat lon unknown", fits.positions, ("lat",)),
]
_STAFF = [
    Rule("staff", "staff", "trip rider", fits.flags),
    Rule("role", "role|type", "rider trip name unknown", fits.staff_words),
    Rule("role", "role", "rider name"),
    Rule("role", "trip type"),
    Rule("role", "rider type"),
]
_CLOCK_PARTS = [
    Rule("quarter", "quarter", "hours", fits.small_counts),
    Rule("hour", "hours|time", "start date", fits.small_counts),
    Rule("minute", "minutes", "start", fits.small_counts),
]
_UNITS = {meaning: meaning.removeprefix("duration_") for meaning in DURATIONS[:-1]}

_TRIPS = [
    *_side_rules("start"),
    *_side_rules("end"),
    Rule("start_time", "time|date", f"{_WHEN} trip", fits.stamps),
    Rule("start_time", "time", f"{_WHEN} trip", fits.clocks),
    Rule("start_date", "date", f"{_WHEN} trip", fits.dates),
    *(
        Rule(meaning, f"{unit} duration|trip|total", "time", fits.lengths, DURATIONS)
        for meaning, unit in _UNITS.items()
    ),
    Rule("duration", "duration", "trip total time hours", fits.lengths, DURATIONS),
    Rule("duration", "trip|total time", "hours", fits.lengths, DURATIONS),
    Rule("duration", "duration", "time ms seconds minutes hours unknown", fits.lengths, DURATIONS),
    *(Rule(meaning, unit, "time", fits.lengths, DURATIONS) for meaning, unit in _UNITS.items()),
    Rule("trip_id", "trip id|number"),
    Rule("trip_id", "id|number|trip", values=fits.distinct),
    *_STAFF,
]
_EVENTS = [
    Rule("event", "event|type|state", "name id trip", fits.events),
    Rule("event", "event", "type name", fits.some_events),
    *_time_rules(),
    Rule("trip_id", "trip id|number"),
    Rule("trip_id", "event id|number"),
    *_rack_rules(bare_is_rack=False),
    Rule("trip_id", "id", values=fits.distinct),
    Rule("event", "", "unknown start end event type state", fits.both_events),
    *_PLACE,
    *_STAFF,
]
_COUNTS = [
    Rule("pickups", "start", "count total number trip bike", fits.counts),
    Rule("dropoffs", "end", "count total number trip bike", fits.counts),
    *_CLOCK_PARTS,
    *_time_rules(),
    *_OWN_RACK,
]
_STATUS = [
    Rule("time", "fetched", _WHEN, fits.stamps),
    Rule("last_updated", "updated", _WHEN),
    Rule("last_reported", "reported", f"{_WHEN} station"),
    *_time_rules(),
    Rule("time", "fetched", _WHEN, fits.dates, FEED_STAMPS),
    *_CLOCK_PARTS[1:],
    Rule("installed", "installed"),
    Rule("renting", "renting"),
    Rule("returning", "returning"),
    *_OWN_RACK,
]
_STATIONS = [
    *_OWN_RACK,
    *_PLACE,
    *(Rule(meaning, "alias", "id number name station") for meaning in ALIASES),
    *(Rule(meaning, "id|number|terminal", "station name", fits.second_ids) for meaning in ALIASES),
    Rule("overflow", "overflow", "station"),
    Rule("last_updated", "updated", _WHEN),
]

# `visit_words` reads these headings whole, so whatever concepts their words have may pass.
_ANY = "unknown bike count number total stock start end station event type trip seconds at"
_SURE_MOVES = [
    Rule("added", "", _ANY, visit_words.added),
    Rule("removed", "", _ANY, visit_words.removed),
    Rule("move", "", _ANY, visit_words.moved),
]
_STOPS = [
    *_SURE_MOVES,
    Rule("bikes", "", _ANY, visit_words.count_after),
    Rule("action", "", f"{_ANY} state", visit_words.actions),
    *_time_rules(),
    Rule("time", "start|end", f"{_WHEN} unknown", fits.stamps),
    *_rack_rules(bare_is_rack=False),
]
_PLAIN_COUNT = Rule("bikes", "", _ANY, visit_words.bikes, ("action",))
# A status log may have these headings too, so they are only tried on a file sent as visits.
_LIKELY_MOVES = [
    Rule("move", "", _ANY, visit_words.changed, ("added", "removed")),
    Rule("move", "", _ANY, visit_words.signed_amount, ("added", "removed")),
    _PLAIN_COUNT,
    Rule("move", "", _ANY, visit_words.amount, ("added", "removed")),
]
_LOADS = [
    *(rule for rule in _TRIPS if re.fullmatch("(start|end)_(time|date|id|name)", rule.meaning)),
    _SURE_MOVES[-1],
    Rule("move", "", _ANY, visit_words.load),
]

_TRIP_NEEDS = ("start_time", "start_id|start_name", "end_id|end_name")
_RACK = "rack_id|name"
_STOCK = (*BIKES, *BIKE_KINDS, *DOCKS, *CAPACITY)

SHAPES = (
    Shape("trips", _TRIPS, (*_TRIP_NEEDS, "|".join(("end_time", *DURATIONS))), has_sides=True),
    Shape("visits", [*_STOPS, _PLAIN_COUNT], ("time", _RACK, "move|added|removed")),
    Shape("trips", _EVENTS, ("time", _RACK, "event")),
    Shape("counts", _COUNTS, ("time", _RACK, "pickups", "dropoffs")),
    Shape(
        "status",
        _STATUS,
        ("|".join(("time", *FEED_STAMPS)), _RACK, "bikes|classic_bikes"),
        by_values=(*_STOCK, *OPEN, "closed"),
    ),
    Shape("stations", _STATIONS, (_RACK, "name|capacity|lat|position"), by_values=_STOCK),
    Shape("visits", _LOADS, (*_TRIP_NEEDS, "move"), has_sides=True),
    Shape("visits", [*_STOPS, *_LIKELY_MOVES], ("time", _RACK, "move|added|removed|bikes")),
)
