"""Classification of days by weekday and by day type (working day or day off)."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from rackstock.model.units import Ints, Mask

WeekdayName = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAY_NAMES: tuple[WeekdayName, ...] = get_args(WeekdayName)
"""A weekday's number is its position here, as in `date.weekday()`."""
SATURDAY_AND_SUNDAY = frozenset({5, 6})
NO_WEEKDAY = 7
"""The weekday number given to a holiday when the system has no weekend."""


def weekday_name(text: object) -> WeekdayName:
    """Parse a weekday's English name or its first three letters, in any letter case.

    >>> weekday_name("Fri")
    'friday'
    """
    for name in WEEKDAY_NAMES:
        if isinstance(text, str) and text.strip().lower() in (name, name[:3]):
            return name
    raise ValueError(f'{text!r} is not a weekday; use names such as "friday" and "saturday"')


def weekend_of(names: Iterable[str]) -> frozenset[int]:
    """Convert weekday names to their numbers. Monday is 0."""
    return frozenset(WEEKDAY_NAMES.index(weekday_name(name)) for name in names)


class DayKinds(NamedTuple):
    """The weekday and day type of each of a sequence of days. Both arrays have shape (days,)."""

    weekday: Ints
    """Monday (0) to Sunday (6). A holiday counts as the weekend's last day."""
    day_off: Mask
    """Whether the day is a weekend day or a holiday. As an index, this is the day type."""


@dataclass(frozen=True)
class DaysOff:
    """The days on which most of a rack's riders do not work."""

    holidays: frozenset[date] = frozenset()
    weekend: frozenset[int] = SATURDAY_AND_SUNDAY
    """Weekday numbers, where Monday is 0. The set may be empty."""

    def kinds(self, days: Ints) -> DayKinds:
        """Return the weekday and day type of `days`, which are ascending date ordinals.

        >>> from_thursday = date(2026, 1, 1).toordinal() + np.arange(4)
        >>> DaysOff(weekend=weekend_of(["fri", "sat"])).kinds(from_thursday).day_off.tolist()
        [False, True, True, False]
        """
        weekday = (days - 1) % 7
        if self.holidays and len(days):
            rows = np.minimum(days.searchsorted(self._holiday_days), len(days) - 1)
            weekday[rows[days[rows] == self._holiday_days]] = self._holiday_weekday
        return DayKinds(weekday, self._is_off[weekday])

    @cached_property
    def _holiday_days(self) -> Ints:
        return np.fromiter(map(date.toordinal, self.holidays), np.int64)

    @cached_property
    def _holiday_weekday(self) -> int:
        last_days = (day for day in self.weekend if (day + 1) % 7 not in self.weekend)
        return max(last_days, default=NO_WEEKDAY)

    @cached_property
    def _is_off(self) -> Mask:
        return np.array([day in self.weekend for day in range(7)] + [True])
