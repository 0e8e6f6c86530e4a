"""The dispatcher's words for the API's names, and the service's messages put into them.

A message is written once, for every caller, and many are stored. So pages do not have their own:
`prose` turns each name into the label of the control that sets it. Forms take their labels from
the same table, so a message always points to something that is on the screen.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from markupsafe import Markup, escape

from rackstock.errors import InvalidError, RefusalError
from rackstock.web.wording import number, short_date

LABELS = {
    # A system
    "id": "Id",
    "name": "Name",
    "timezone": "Time zone",
    "day_start": "Day starts at",
    "country": "Country",
    "holidays": "Other holidays",
    "weekend": "Weekend",
    "pickup_cost": "Cost of finding no bike",
    "dropoff_cost": "Cost of finding no dock",
    # A rack
    "rack": "Rack",
    "capacity": "Docks",
    "lat": "Latitude",
    "lon": "Longitude",
    "aliases": "Aliases",
    "overflow": "It takes returns even when it is full",
    "moved_on": "Moved to this site on",
    # An override
    "effects": "What is different",
    "racks": "Racks",
    "first_date": "First day",
    "last_date": "Last day",
    "min_level": "At least",
    "max_level": "At most",
    "demand_factor": "Riders, as a percentage of the usual",
    "note": "Note",
    # A file or a feed
    "create_racks": "Create unknown racks",
    "columns": "Columns",
    "date_order": "Order of dates",
    "encoding": "Encoding",
    "file_timezone": "Zone of the file",
    "rows": "Path to the rows",
    "url": "GBFS URL",
    # A shift
    "start": "Starts at",
    "stop_seconds": "Seconds for a stop",
    "bike_seconds": "Seconds for each bike",
    "drive_cost": "Riders that an hour of driving must save",
    # A plan
    "date": "Day",
    "bikes": "Bikes in the fleet",
    "max_visits": "Most racks to visit",
    "max_bikes_moved": "Most bikes to add and remove",
}
_FEED_WORDS = {"last_updated": "time stamp", "last_reported": "time of last report"}

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
_CLAUSE = re.compile(rf"(?:{_QUOTED}|.)+?(?:[.;]\s+|$)", re.DOTALL)
# "Create it with PUT /v1/systems/oslo", or "leave out `date`": no page has such a control.
_FOR_PROGRAMS = re.compile(r"/v1/|\b(?:GET|PUT|POST|PATCH) |`(?:active|current|date|next|wait)`")
_TERM = re.compile(
    rf"{_QUOTED}|`(?P<marked>[^`]+)`|\b(?P<bare>[a-z]+(?:_[a-z]+)+)\b"
    r"|\b(?P<day>\d{4}-\d\d-\d\d)\b(?! \d\d:)"
)
_CAUSES = {
    "missing": "fill this in",
    "string_too_short": "fill this in",
    "string_too_long": "use at most {max_length} characters",
    "string_pattern_mismatch": "write it as in the example",
    "too_short": "choose at least {min_length}",
    "too_long": "give at most {max_length}",
    "greater_than": "use more than {gt}",
    "greater_than_equal": "use {ge} or more",
    "less_than_equal": "use {le} or less",
    "int_parsing": "use a whole number",
    "float_parsing": "use a number",
    "finite_number": "use a number",
    "literal_error": "choose {expected}",
    "date_from_datetime_parsing": "there is no such date",
}


def label(name: str) -> str:
    """What pages call one of the API's fields."""
    return LABELS.get(name) or name.replace("_", " ").capitalize()


def prose(message: str) -> Markup:
    """One of the service's messages, for a dispatcher. What it quotes is left as it is.

    Advice that only a program can follow is left out. The cause, which comes first, never is.

    >>> print(prose("Its size is not known. Set `capacity`, or import a station list."))
    Its size is not known. Set “Docks”, or import a station list.
    >>> print(prose("None was made on 2026-06-01; leave out `date` for the coming day."))
    None was made on 1 Jun 2026.
    """
    text, *advice = _CLAUSE.findall(message) or [""]
    for clause in advice:
        if _FOR_PROGRAMS.search(re.sub(_QUOTED, "", clause)):
            text = re.sub(r";\s+$", ". ", text)
        else:
            text += clause
    return escape(_TERM.sub(_translate, text.strip()))


def refusal_text(refusal: RefusalError) -> Markup:
    """Why something was refused, after the label of the field to blame if there is one."""
    cause = prose(refusal.detail)
    return Markup("{}: {}").format(label(refusal.field), cause) if refusal.field else cause


def invalid_field(errors: Sequence[Mapping[str, Any]]) -> InvalidError:
    """The first of pydantic's errors as a refusal, in plain words."""
    first = errors[0]
    # After a field's name come positions in a list, and pydantic's names for the arms of a union.
    path = [part for part in first["loc"] if part not in ("body", "path", "query")]
    detail = first["msg"].removeprefix("Value error, ")
    if cause := _CAUSES.get(first["type"]):
        limits = {
            name: number(value) if isinstance(value, int | float) and value % 1 == 0 else value
            for name, value in first.get("ctx", {}).items()
        }
        detail = cause.format(**limits)
    if any(isinstance(part, int) for part in path):
        detail += f" (not {first['input']!r:.80})"
    return InvalidError(detail, field=str(path[0]) if path else None)


def _translate(term: re.Match[str]) -> str:
    name = term["marked"] or term["bare"]
    if name in LABELS:
        return f"“{LABELS[name]}”"
    if term["day"]:
        # A message may show a date that does not exist, to say so.
        with suppress(ValueError):
            return short_date(date.fromisoformat(term["day"]))
    return _FEED_WORDS.get(name) or (f"“{name}”" if term["marked"] else term[0])
