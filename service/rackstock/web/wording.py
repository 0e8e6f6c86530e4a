"""Numbers, dates and messages as the pages write them."""

import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

_CODE = re.compile(r"`([^`]+)`")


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


def prose(text: str) -> Markup:
    """One of the API's messages, in which backticks mark code."""
    return Markup(_CODE.sub(r"<code>\1</code>", str(escape(text))))


FILTERS = (number, riders, counted, long_date, short_date, weekday_date, moment, prose)
