"""What a dispatcher is told beside a level, of overrides and of the age of the data."""

from datetime import date

from rackstock.notices import Code, Notice
from rackstock.store.recommendations import Summary

# In the small hours yesterday's data may be yet to come, and that is no cause for alarm.
FRESH_DAYS = 2


def age_warnings(summary: Summary, day: int, today: int) -> list[Notice]:
    """Say so if the data behind an answer for `day` stops well short of it, and of `today`.

    Data ages while an answer stays as it is, so this is worked out whenever one is read.
    """
    for key, code in (("newest_day", Code.OLD_DATA), ("newest_trip_day", Code.OLD_TRIPS)):
        newest = summary.get(key)
        if isinstance(newest, int) and min(day, today) - newest > FRESH_DAYS:
            return [Notice(code, date=str(date.fromordinal(newest)), days=day - newest)]
    return []
