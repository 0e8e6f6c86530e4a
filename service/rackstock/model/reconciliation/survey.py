"""Which time a system's trip files and its stream are a record of, judged by how busy they are.

A day with no trips at one rack was quiet only if the record was being kept. Three things show
that it was not: a day with a few stray rows, an export that stops in the middle of a day, and a
stream that falls silent. Each is told by comparing a day with the days around it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.logs import Span
from rackstock.model.reconciliation.coverage import Coverage, FileDays, file_span
from rackstock.model.units import DAY, HOUR, MINUTE, Ints

_DAYS_COMPARED = 28
# A day's rows are strays if they are no more than a few, and a usual day has so many times more:
# by how many of the two days beside it are sound. Between two, it may just have snowed.
_FEW, _FEW_IN_A_CITY = 5, 30
_TIMES_MORE = (4, 20, 50)
# A silence is a hole in the record if nearly all other days have so many trips in those hours.
# The end of a file is the likelier place for one, so less is needed there.
_MISSING_AT_A_CUT, _MISSING_IN_AN_OUTAGE = 5, 20
# They must also be this share of a usual day's, unless they are ten times as many.
_MISSING_SHARE = 0.05
_SHORTEST_HOLE = 30 * MINUTE
# Dropoffs this soon into a day that has no pickups are the ends of the last day's trips.
_SPILL = 3 * HOUR


@dataclass(frozen=True)
class Activity:
    """How many rows a source has in each minute that has any."""

    minutes: Ints
    """The instants at which those minutes begin, in order."""
    rows: Ints

    @classmethod
    def of_day(cls, midnight: int, rows: Ints) -> Self:
        """From the rows in each minute after an instant."""
        busy = np.flatnonzero(rows)
        return cls(midnight + busy * MINUTE, rows[busy])

    @classmethod
    def join(cls, parts: Iterable["Activity"], *, overlapping: bool = True) -> Self:
        """Several as one. Where they may be `overlapping`, a minute has the most that any has."""
        parts = [cls(np.zeros(0, np.int64), np.zeros(0, np.int64)), *parts]
        minutes = np.concatenate([part.minutes for part in parts])
        order = minutes.argsort(kind="stable")
        rows = np.concatenate([part.rows for part in parts])[order]
        first = np.flatnonzero(np.diff(minutes[order], prepend=-1))
        combine = np.maximum if overlapping else np.add
        return cls(minutes[order][first], combine.reduceat(rows, first))

    def by_day(self, calendar: Calendar) -> dict[int, int]:
        """The rows of each service day that has any."""
        if not len(self.minutes):
            return {}
        days = calendar.days_of(self.minutes)
        first = np.flatnonzero(np.diff(days, prepend=0))
        totals = np.add.reduceat(self.rows, first)
        return dict(zip(days[first].tolist(), totals.tolist(), strict=True))

    def without(self, calendar: Calendar, days: set[int]) -> "Activity":
        """With no rows on these service days."""
        if not days or not len(self.minutes):
            return self
        keep = ~np.isin(calendar.days_of(self.minutes), list(days))
        return Activity(self.minutes[keep], self.rows[keep])


class TripFile(NamedTuple):
    """When one file's trips start."""

    starts: Activity
    local_times: bool
    """Whether it gave times with no offset."""
    read_at: int | None = None
    """When it was handed over: it knows nothing of any later time."""

    def span(self, calendar: Calendar) -> Span:
        """The time that it seems to cover."""
        first, last = self.starts.minutes[[0, -1]].tolist()
        return file_span(calendar, first, last, self.local_times)


class Streamed(NamedTuple):
    """When a system's streamed entries fall."""

    pickups: Activity
    dropoffs: Activity
    readings: Activity


class Survey(NamedTuple):
    """What a system's files and its stream cover."""

    files: Coverage
    stream: Coverage
    newest_day: int | None = None
    """The newest day that either has observed."""
    strays: frozenset[int] = frozenset()
    """The days on which the files have only stray rows."""


def at_face_value(calendar: Calendar, files: Sequence[TripFile]) -> Coverage:
    """What files would cover if every row were sound and no export were cut short."""
    return Coverage.of(
        calendar, (FileDays(file.span(calendar), file.starts.by_day(calendar)) for file in files)
    )


def survey(
    calendar: Calendar, files: Sequence[TripFile], streamed: Streamed | None = None
) -> Survey:
    """Find what the files and the stream cover. It does not depend on the order they came in."""
    streamed = streamed or Streamed(*[Activity.join([])] * 3)
    filed = Activity.join(file.starts for file in files)
    riders = _without_spill(calendar, streamed)
    totals = Activity.join([filed, riders]).by_day(calendar)

    strays = stray_days(filed.by_day(calendar), totals)
    strays -= _short_days(calendar, files, totals) if strays else set()
    files = [file._replace(starts=file.starts.without(calendar, strays)) for file in files]
    files = [file for file in files if len(file.starts.minutes)]
    filed = filed.without(calendar, strays)
    riders = riders.without(calendar, stray_days(riders.by_day(calendar), totals))
    usual = _Usual(calendar, Activity.join([filed, riders]))

    streamed_days = riders.by_day(calendar)
    outages = [
        hole
        for day in streamed_days
        for hole in usual.holes(riders, day, _MISSING_IN_AN_OUTAGE, calendar.span(day))
    ]
    read = streamed.readings.by_day(calendar)
    observed = [*streamed_days, *read.keys() - stray_days(read, read | totals)]
    # A service day of which a file holds under half is not yet an observed one.
    observed += [
        calendar.day_of(min(int(file.starts.minutes[-1]), file.span(calendar).end - DAY // 2))
        for file in files
    ]
    return Survey(
        _file_coverage(calendar, files, filed, usual),
        Coverage(frozenset(streamed_days), tuple(outages)),
        max(observed, default=None),
        frozenset(strays),
    )


def stray_days(rows: dict[int, int], totals: dict[int, int]) -> set[int]:
    """The days on which a source's `rows` are too few to be a record of the day.

    `totals` has the rows of each day by the best source, which show what is usual.

    >>> week = dict.fromkeys(range(1, 8), 40)
    >>> stray_days(week | {4: 2, 16: 1}, week | {4: 2, 16: 1})
    {16}
    """
    days, strays = np.array(sorted(totals), np.int64), set()
    for day, count in rows.items():
        others = _nearest(days, day) if count <= _FEW_IN_A_CITY else []
        if not others:
            continue
        # The upper quartile, since the others may be strays too.
        usual = sorted(totals[other] for other in others)[len(others) * 3 // 4]
        sound = sum(totals.get(day + step, 0) * _TIMES_MORE[0] > usual for step in (-1, 1))
        is_few = count <= _FEW or (sound < 2 and count * _TIMES_MORE[2] <= usual)
        if is_few and count * _TIMES_MORE[sound] <= usual:
            strays.add(day)
    return strays


def without_far_strays(times: Ints) -> Span:
    """The span of a log's instants, less a few that lie far from all the rest.

    A log of changes may well begin with each rack's last change, so more is allowed before it.

    >>> log = np.append(np.arange(100) * HOUR, 12 * DAY)
    >>> without_far_strays(log).end < 12 * DAY
    True
    """
    origin = int(times.min()) // DAY
    counts = np.bincount(times // DAY - origin)
    rows = {int(day) + origin: int(counts[day]) for day in np.flatnonzero(counts)}
    sound = rows.keys() - stray_days(rows, rows)
    return Span((min(sound) - _DAYS_COMPARED) * DAY, (max(sound) + 2) * DAY)


def _nearest(days: Ints, day: int) -> list[int]:
    """The other days, of some that are sorted, to compare a day with."""
    at = int(days.searchsorted(day))
    near = days[max(at - _DAYS_COMPARED, 0) : at + _DAYS_COMPARED + 1]
    near = near[near != day]
    return list(near[np.abs(near - day).argsort(kind="stable")[:_DAYS_COMPARED]].tolist())


def _short_days(calendar: Calendar, files: Sequence[TripFile], totals: dict[int, int]) -> set[int]:
    """Days at a file's edge of which it holds only the small hours, and so rightly few rows."""
    gaps = at_face_value(calendar, files).gaps
    days = {calendar.day_of(gap.start) for gap in gaps if gap.end - gap.start > DAY // 2}
    return {day for day in days if day - 1 in totals or day + 1 in totals}


def _without_spill(calendar: Calendar, streamed: Streamed) -> Activity:
    started, ends = streamed.pickups.by_day(calendar), streamed.dropoffs.minutes
    spilt = {
        day
        for day in streamed.dropoffs.by_day(calendar).keys() - started.keys()
        if day - 1 in started
        and ends[ends.searchsorted(calendar.start(day + 1)) - 1] < calendar.start(day) + _SPILL
    }
    dropoffs = streamed.dropoffs.without(calendar, spilt)
    return Activity.join([streamed.pickups, dropoffs], overlapping=False)


class _Usual:
    """How many trips the system's days have, by the time of day."""

    def __init__(self, calendar: Calendar, trips: Activity) -> None:
        self._calendar, self._minutes = calendar, trips.minutes
        self._before = np.append(0, trips.rows.cumsum())
        self._days = np.array(sorted(trips.by_day(calendar)), np.int64)

    def holes(
        self, source: Activity, day: int, least: int, claimed: Span, which: slice = slice(None)
    ) -> list[Span]:
        """The silences of a source on a day, or `which` of them, that lack `least` trips or more.

        The day's first silence runs up to its first row, and its last one on from its last row,
        as far as they lie in the time that is `claimed` to be on record.
        """
        span = self._calendar.span(day)
        own = slice(*source.minutes.searchsorted((span.start, span.end)))
        starts = np.append(max(span.start, claimed.start), source.minutes[own] + MINUTE)[which]
        ends = np.append(source.minutes[own], min(span.end, claimed.end))[which]
        long = ends - starts >= _SHORTEST_HOLE
        others = _nearest(self._days, day) if long.any() else []
        if len(others) < 2:
            return []
        starts, ends = starts[long], ends[long]
        origins = np.array([self._calendar.start(other) for other in others])[:, None]
        within = self._between(origins + starts - span.start, origins + ends - span.start)
        whole = self._between(origins, origins + DAY)
        # On a day of rain every hour is thinner, and a long silence is less of a surprise.
        rest = np.maximum(np.median(whole - within, axis=0), 1)
        busyness = np.minimum(source.rows[own].sum() / rest, 1)
        # The lower quartile, so that hours which are dead at weekends are not missed then.
        lacking = np.sort(within, axis=0)[len(others) // 4]
        is_hole = (lacking * busyness >= least) & (
            lacking >= min(_MISSING_SHARE * np.median(whole), 10 * least)
        )
        return list(map(Span, starts[is_hole].tolist(), ends[is_hole].tolist()))

    def _between(self, starts: Ints, ends: Ints) -> Ints:
        first, stop = (self._minutes.searchsorted(edge) for edge in (starts, ends))
        return np.asarray(self._before[stop] - self._before[first])


def _file_coverage(
    calendar: Calendar, files: Sequence[TripFile], filed: Activity, usual: _Usual
) -> Coverage:
    covered = []
    for file in files:
        span, days = file.span(calendar), list(file.starts.by_day(calendar))
        start, end = span.start, span.end
        if file.read_at and file.read_at < end:
            end = int(file.starts.minutes[-1]) + MINUTE
        for hole in usual.holes(filed, days[0], _MISSING_AT_A_CUT, span, slice(1)):
            start = hole.end
        for hole in usual.holes(filed, days[-1], _MISSING_AT_A_CUT, span, slice(-1, None)):
            end = min(end, hole.start)
        covered.append(FileDays(Span(start, end), days))
    return Coverage.of(calendar, covered)
