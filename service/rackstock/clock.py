"""What depends on the time now."""

import datetime
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime


def now() -> int:
    """Milliseconds since 1970 in UTC, the form in which times are stored."""
    return time.time_ns() // 1_000_000


def next_occurrence(time_of_day: datetime.time, zone: datetime.tzinfo) -> datetime.datetime:
    """When the clocks of a zone next show a time, unless they did so within the last hour.

    A dispatcher who asks at 22:05 for the shift of 22:00 does not mean the next night.
    """
    earliest = datetime.datetime.now(zone) - datetime.timedelta(hours=1)
    moment = datetime.datetime.combine(earliest.date(), time_of_day, zone)
    return moment + datetime.timedelta(days=moment < earliest)


def seconds_to_wait(retry_after: str) -> float:
    """What a Retry-After header asks for, as a number or a date; 0 if it asks for nothing."""
    with suppress(ValueError, TypeError, OverflowError):
        if retry_after.isdecimal():
            return float(retry_after)
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    return 0
