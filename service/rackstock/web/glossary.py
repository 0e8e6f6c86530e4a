"""Field labels, and the wording of the service's messages on pages.

`notice_text` words a warning or reason from its code. `prose` adapts the messages that exist only
as text: refusals, and the reports of imports and feeds. Both refer to a field by the label of the
form control that sets it.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from markupsafe import Markup, escape

from rackstock.errors import InvalidError, RefusalError
from rackstock.notices import Code, Notice
from rackstock.web.filters import number, short_date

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
    "drive_cost": "Cost of an hour of driving, in lost riders",
    # A plan
    "date": "Day",
    "bikes": "Bikes in the fleet",
    "max_visits": "Most racks to visit",
    "max_bikes_moved": "Most bikes to add and remove",
}
# Pages use these templates in place of the API's. `label[name]` is the label of a field.
_PAGE_TEMPLATES = {
    Code.MISSING_HOLIDAYS: (
        "The country {country} leaves out holidays that many of its regions keep, such as "
        "{examples}, so they count as working days. Set “{label[country]}” to a region, such as "
        "{region}, or list the dates in “{label[holidays]}”."
    ),
    Code.OVERRIDE_TOO_HIGH: "{level} bikes were asked for, but only {docks} fit.",
    Code.OVERRIDE_MIN: "The level is kept at {level} or more.",
    Code.OVERRIDE_MAX: "The level is kept at {level} or less.",
    Code.OVERRIDE_DEMAND: "Demand is taken as {factor:g} times the forecast.",
    Code.OVERRIDE_NOTE: "{note}",
    Code.SWITCHED_OFF: "It is switched off.",
    Code.NO_CAPACITY: (
        "Its capacity is not known, and it has no readings to infer it from. "
        "Set “{label[capacity]}”, or import a station list."
    ),
    Code.PLAN_NO_COUNT: "Its level now is not known.",
    Code.PLAN_OLD_COUNT: "Its newest count is from {date}, which is too old to go by.",
    Code.SHIFT_NO_COORDINATES: "It has no coordinates. Set its “{label[lat]}” and “{label[lon]}”.",
    Code.SHIFT_NO_COUNT: "Its bikes have never been counted.",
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
    """Return the label that pages use for one of the API's fields."""
    return LABELS.get(name) or name.replace("_", " ").capitalize()


def notice_text(notice: Notice) -> Markup:
    """Return a notice as escaped text for a page. The operator's own text is never changed.

    >>> print(notice_text(Notice(Code.SHIFT_OLD_COUNT, date="2026-06-01")))
    It has no recent count of bikes: the last is from 1 Jun 2026.
    """
    if notice.code is Code.STORED_SENTENCE:
        return prose(str(notice))
    parameters = dict(notice.parameters)
    if "date" in parameters:
        parameters["date"] = short_date(date.fromisoformat(str(parameters["date"])))
    template = _PAGE_TEMPLATES.get(notice.code, notice.code.value)
    return escape(template.format(label=LABELS, **parameters))


def prose(message: str) -> Markup:
    """Adapt a plain-text message of the service for a page, and escape it.

    Field names become labels, ISO dates are reformatted, and quoted text is unchanged. Any clause
    after the first is dropped if it mentions a route or a parameter that pages do not have.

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
    """Return an error's message for a page, preceded by its field's label if it has a field."""
    cause = prose(refusal.detail)
    return Markup("{}: {}").format(label(refusal.field), cause) if refusal.field else cause


def invalid_field(errors: Sequence[Mapping[str, Any]]) -> InvalidError:
    """Convert the first of pydantic's validation errors to an `InvalidError` in plain words."""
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
    """Return the page's wording for one field name or date that `_TERM` matched."""
    name = term["marked"] or term["bare"]
    if name in LABELS:
        return f"“{LABELS[name]}”"
    if term["day"]:
        # A message may show a date that does not exist, to say so.
        with suppress(ValueError):
            return short_date(date.fromisoformat(term["day"]))
    return _FEED_WORDS.get(name) or (f"“{name}”" if term["marked"] else term[0])
