"""Numbers, dates and racks as the pages write them."""

import re
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

from rackstock.clock import now
from rackstock.model.calendar import from_millis
from rackstock.schemas.systems import Rack, System

_LONGEST_CODE = 12
_NIGHT_ENDS_HOUR = 6


def number(value: float | None, places: int = 0) -> str:
    return "\N{EN DASH}" if value is None else f"{value:z,.{places}f}"


def riders(value: float) -> str:
    """An estimate of riders, with a decimal only while that still says something."""
    return number(value, 1 if abs(value) < 100 else 0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def weekday_date(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def moment(time: datetime, zone: str) -> str:
    local = time.astimezone(ZoneInfo(zone))
    return f"{short_date(local)}, {local:%H:%M}"


def time_of_day(time: datetime) -> str:
    """Of a time that is already in the zone of its system."""
    return f"{time:%H:%M}"


def later(time: datetime, minutes: float) -> datetime:
    """So many real minutes on, in the same zone, even if the clocks change meanwhile."""
    return (time.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(time.tzinfo)


def current_time() -> datetime:
    return from_millis(now())


def age(time: datetime) -> str:
    """How long ago something was: "just now", "18 min ago", "5 h ago" or "3 days ago"."""
    minutes = int((current_time() - time).total_seconds() // 60)
    if minutes < 1:
        return "just now"
    if minutes < 120:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days ago"


def began_tonight(system: System) -> bool:
    """Whether today has begun while it is still night, so that crews may be working for it."""
    local = current_time().astimezone(ZoneInfo(system.timezone))
    return local.date() == system.today and local.hour < _NIGHT_ENDS_HOUR


def short_code(rack: Rack) -> str | None:
    """What crews know a rack by: its id or, if that is too long to say, a short alias."""
    return next((code for code in (rack.id, *rack.aliases) if len(code) <= _LONGEST_CODE), None)


def rack_name(rack: Rack) -> str:
    return rack.name or short_code(rack) or rack.id


def rack_title(rack: Rack) -> str:
    """Its name with its short code, to tell it from others in a list."""
    name, code = rack_name(rack), short_code(rack)
    return name if code in (None, name) else f"{name} · {code}"


def code_marked(text: str) -> Markup:
    """A text for programmers, in which backticks mark code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


FILTERS = (
    code_marked,
    number,
    riders,
    counted,
    long_date,
    short_date,
    weekday_date,
    moment,
    time_of_day,
    later,
    age,
    began_tonight,
    short_code,
    rack_name,
    rack_title,
)
