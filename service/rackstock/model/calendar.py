"""Service days and their wall-clock bins, in a time zone."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import Span
from rackstock.model.units import DAY, HOUR, MINUTE, Floats, Ints

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EPOCH_DAY = _EPOCH.toordinal()
_MILLISECOND = timedelta(milliseconds=1)


def to_millis(moment: datetime) -> int:
    """Convert a timezone-aware datetime to milliseconds since 1970 in UTC."""
    return (moment - _EPOCH) // _MILLISECOND


def from_millis(millis: int) -> datetime:
    """Convert milliseconds since 1970 to a datetime in UTC."""
    return _EPOCH + millis * _MILLISECOND


@dataclass(frozen=True)
class Grid:
    """Consecutive service days, divided into pieces of real time that each lie in one bin.

    A bin normally has one piece. It can have two when the clocks go back, and none when they go
    forward.
    """

    first_day: int
    bins: int
    """The number of bins in a day."""
    day_edges: Ints
    """The start of each day, followed by the end of the last day."""
    edges: Ints
    """The start of each piece, followed by the end of the last piece."""
    slots: Ints
    """For each piece, (its day - `first_day`) * `bins` + its bin."""

    @property
    def days(self) -> int:
        return len(self.day_edges) - 1

    def bin_hours(self) -> Floats:
        """Return the real length of each bin in hours, shape (days, bins)."""
        hours = np.bincount(self.slots, np.diff(self.edges) / HOUR, self.days * self.bins)
        return hours.astype(np.float64).reshape(self.days, self.bins)


@dataclass(frozen=True)
class Calendar:
    """When a system's service days begin and end.

    Days are `date.toordinal()` numbers, and times are milliseconds since 1970.

    >>> oslo = Calendar(ZoneInfo("Europe/Oslo"), day_start=5 * 60)
    >>> night = to_millis(datetime(2026, 6, 2, 3, 0, tzinfo=oslo.zone))
    >>> date.fromordinal(oslo.day_of(night))
    datetime.date(2026, 6, 1)
    """

    zone: ZoneInfo
    day_start: int = 0
    """Minutes after local midnight."""

    def start(self, day: int) -> int:
        """Return the instant at which a service day begins."""
        return _start(self, day)

    def starts(self, first_day: int, last_day: int) -> Ints:
        """Return the start of each day from `first_day` to `last_day`, inclusive.

        The array is cached, so the caller must not modify it.
        """
        return _starts(self, first_day, last_day)

    def span(self, day: int) -> Span:
        """Return a service day's start and end: 23 or 25 hours apart if the clocks change."""
        return Span(self.start(day), self.start(day + 1))

    def day_of(self, millis: int) -> int:
        """Return the service day that contains an instant."""
        day = EPOCH_DAY + millis // DAY + 1
        while self.start(day) > millis:
            day -= 1
        return day

    def days_of(self, times: Ints) -> Ints:
        """Return the service day of each instant in a non-empty array."""
        first, last = self.day_of(int(times.min())), self.day_of(int(times.max()))
        return self.starts(first, last).searchsorted(times, side="right") + first - 1

    def grid(self, first_day: int, last_day: int, bin_minutes: int) -> Grid:
        """Divide the days from `first_day` to `last_day`, inclusive, into wall-clock bins."""
        return _grid(self, first_day, last_day, bin_minutes)

    def clock(self, minutes: int) -> str:
        """Return the local time, as HH:MM, at `minutes` wall-clock minutes into a service day."""
        hour, minute = divmod((self.day_start + minutes) % MINUTES_PER_DAY, 60)
        return f"{hour:02}:{minute:02}"

    def wall_start(self, day: int) -> datetime:
        """Return the local time at which a service day begins, as a naive datetime."""
        return datetime.combine(date.fromordinal(day), time(*divmod(self.day_start, 60)))


@lru_cache(maxsize=1 << 16)
def _start(calendar: Calendar, day: int) -> int:
    return to_millis(calendar.wall_start(day).replace(tzinfo=calendar.zone))


@lru_cache(maxsize=256)
def _starts(calendar: Calendar, first_day: int, last_day: int) -> Ints:
    return np.array([calendar.start(day) for day in range(first_day, last_day + 1)])


@lru_cache(maxsize=64)
def _grid(calendar: Calendar, first_day: int, last_day: int, bin_minutes: int) -> Grid:
    bins = MINUTES_PER_DAY // bin_minutes
    day_edges = calendar.starts(first_day, last_day + 1)
    pieces = [_pieces(calendar, day, bin_minutes) for day in range(first_day, last_day + 1)]
    return Grid(
        first_day,
        bins,
        day_edges,
        edges=np.concatenate([*(starts for starts, _ in pieces), day_edges[-1:]]),
        slots=np.concatenate([row * bins + in_bin for row, (_, in_bin) in enumerate(pieces)]),
    )


@lru_cache(maxsize=1 << 13)
def _pieces(calendar: Calendar, day: int, bin_minutes: int) -> tuple[Ints, Ints]:
    """Return the start and the bin of each of one day's pieces (see `Grid`)."""
    span = calendar.span(day)
    bins = MINUTES_PER_DAY // bin_minutes
    if span.end - span.start == DAY:
        return span.start + np.arange(bins) * bin_minutes * MINUTE, np.arange(bins)
    minutes = np.arange(span.start, span.end, MINUTE)
    began, width = calendar.wall_start(day), timedelta(minutes=bin_minutes)
    walls = (from_millis(int(at)).astimezone(calendar.zone).replace(tzinfo=None) for at in minutes)
    in_bin = np.clip([(wall - began) // width for wall in walls], 0, bins - 1)
    first = np.flatnonzero(np.diff(in_bin, prepend=-1))
    return minutes[first], in_bin[first]
