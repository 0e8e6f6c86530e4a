"""Functions that read the current time."""

import datetime
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime


def now() -> int:
    """Return the current time in milliseconds since 1970 in UTC, as times are stored."""
    return time.time_ns() // 1_000_000


def next_occurrence(time_of_day: datetime.time, zone: datetime.tzinfo) -> datetime.datetime:
    """Return the first occurrence of a local time of day that is at most an hour in the past.

    The hour's grace is for a dispatcher who asks at 22:05 for the shift of 22:00.
    """
    earliest = datetime.datetime.now(zone) - datetime.timedelta(hours=1)
    moment = datetime.datetime.combine(earliest.date(), time_of_day, zone)
    return moment + datetime.timedelta(days=moment < earliest)


def seconds_to_wait(retry_after: str) -> float:
    """Convert a Retry-After header, a number or a date, to seconds. Return 0 if it is invalid."""
    with suppress(ValueError, TypeError, OverflowError):
        if retry_after.isdecimal():
            return float(retry_after)
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    return 0
