"""Template filters that format numbers, dates and racks' names."""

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
    """Format a number with thousands separators and `places` decimals, or None as a dash."""
    return "\N{EN DASH}" if value is None else f"{value:z,.{places}f}"


def riders(value: float) -> str:
    """Format a number of riders, with one decimal below 100 and none from there on."""
    return number(value, 1 if abs(value) < 100 else 0)


def percentage(part: int, whole: int) -> str:
    """Format `part` as a whole percentage of `whole`. It never rounds to 0% or to 100%.

    >>> percentage(0, 0), percentage(1, 1000), percentage(999, 1000), percentage(3, 3)
    ('0%', '1%', '99%', '100%')
    """
    return f"{max(100 * part // whole, 1) if part else 0}%"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the singular or plural, such as "3 racks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def weekday_date(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def moment(time: datetime, zone: str) -> str:
    """Format a time as its date and time of day in the named time zone."""
    local = time.astimezone(ZoneInfo(zone))
    return f"{short_date(local)}, {local:%H:%M}"


def time_of_day(time: datetime) -> str:
    """Format a time as HH:MM, without changing its time zone."""
    return f"{time:%H:%M}"


def later(time: datetime, minutes: float) -> datetime:
    """Add elapsed `minutes` to a time, keeping its zone and allowing for clock changes."""
    return (time.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(time.tzinfo)


def current_time() -> datetime:
    return from_millis(now())


def age(time: datetime) -> str:
    """Return how long ago a time was: "just now", "18 min ago", "5 h ago" or "3 days ago"."""
    minutes = int((current_time() - time).total_seconds() // 60)
    if minutes < 1:
        return "just now"
    if minutes < 120:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days ago"


def began_tonight(system: System) -> bool:
    """Return whether it is before 06:00 locally, and today's service day has already started."""
    local = current_time().astimezone(ZoneInfo(system.timezone))
    return local.date() == system.today and local.hour < _NIGHT_ENDS_HOUR


def short_code(rack: Rack) -> str | None:
    """Return the first of a rack's id and aliases that has at most 12 characters, if any does."""
    return next((code for code in (rack.id, *rack.aliases) if len(code) <= _LONGEST_CODE), None)


def rack_name(rack: Rack) -> str:
    """Return a rack's name or, if it has none, its short code or id."""
    return rack.name or short_code(rack) or rack.id


def rack_title(rack: Rack) -> str:
    """Return a rack's name followed by its short code, which distinguishes it in a list."""
    name, code = rack_name(rack), short_code(rack)
    return name if code in (None, name) else f"{name} · {code}"


def code_marked(text: str) -> Markup:
    """Escape text for HTML, and turn each span in backticks into a `<code>` element."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


FILTERS = (
    code_marked,
    number,
    riders,
    percentage,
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
