"""Everything known of one rack over some days, and which source speaks for which time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.logs import EVENT, READING, Events, Readings, Span, by_time
from rackstock.model.tallying.cadence import Log, find_poll_interval, merge_readings
from rackstock.model.tallying.coverage import Coverage
from rackstock.model.tallying.events import merge_events
from rackstock.model.tallying.posted_day import PostedDay
from rackstock.model.units import MINUTE, Ints, Mask


class Timeline(NamedTuple):
    """Readings that follow on from each other, and where they are the ones to believe."""

    speaks_for: Mask
    """One for each of the instants that were asked about."""
    readings: Readings


@dataclass(frozen=True)
class Evidence:
    """One rack's raw data. Where sources overlap, a posted day beats files and feeds."""

    calendar: Calendar
    posted: Sequence[PostedDay] = ()
    """By date."""
    files: Sequence[Events] = ()
    """The rack's events in each trip file, in the order that the files came."""
    logs: Sequence[Log] = ()
    """Its readings in each status file or run of polls, in the order that they came."""
    coverage: Coverage = field(default_factory=Coverage)
    """What all the system's trip files cover, whether or not they name this rack."""
    first_trip_day: int | None = None
    """The service day on which a trip file first names this rack. None if none does."""

    def __post_init__(self) -> None:
        if self.logs:
            # A log says more of a day than a start level alone does.
            kept = [day for day in self.posted if not (day.is_start_level and self._has_log(day))]
            object.__setattr__(self, "posted", kept)

    def _has_log(self, day: PostedDay) -> bool:
        span = day.span(self.calendar)
        ends = (log.readings["time"].searchsorted((span.start, span.end)) for log in self.logs)
        return any(first < stop for first, stop in ends)

    @cached_property
    def spans(self) -> list[Span]:
        """What time each posted day speaks for. If a new day start made two overlap, the later."""
        spans = [day.span(self.calendar) for day in self.posted]
        cuts = [span.start for span in spans[1:]] + [span.end for span in spans[-1:]]
        return [
            Span(span.start, min(span.end, cut)) for span, cut in zip(spans, cuts, strict=True)
        ]

    def posted_spans(self, part: Literal["events", "readings", "bins"]) -> list[Span]:
        """The spans of the posted days that have `events`, `readings` or `bins`."""
        pairs = zip(self.posted, self.spans, strict=True)
        return [span for day, span in pairs if getattr(day, part) is not None]

    @cached_property
    def file_days(self) -> frozenset[int]:
        """The days on which the trip files would show this rack's riders, if it had any.

        Before its first trip a rack may not have been built, unless a log shows it standing.
        """
        if self.first_trip_day is None:
            return frozenset()
        days = {day for day in self.coverage.days if day >= self.first_trip_day}
        for log in self.logs if len(days) < len(self.coverage.days) else ():
            logged = self.calendar.days_of(log.readings["time"])
            if log.poll_interval is None:
                logged = np.arange(logged[0], self.calendar.day_of(log.end) + 1)
            days |= self.coverage.days.intersection(np.unique(logged).tolist())
        return frozenset(days)

    def has_trips(self, times: Ints) -> Mask:
        """Whether a rider served at each instant would be on record."""
        covered = _inside(_edges_of_days(self.calendar, self.file_days), times)
        if self.coverage.gaps:
            covered &= ~within(self.coverage.gaps, times)
        if self.posted:
            pairs = zip(self.posted, self.spans, strict=True)
            # A start level alone tells of a day with no riders but those that files hold.
            told = [span for day, span in pairs if day.events is not None or day.is_start_level]
            covered |= within(told, times)
        return covered

    def timelines(self, times: Ints) -> Iterator[Timeline]:
        """Posted readings, then those of files and feeds, with the `times` that each covers."""
        logged = np.ones(len(times), bool)
        if self.posted:
            logged = ~within(self.posted_spans("bins"), times)
            posted = logged & within(self.posted_spans("readings"), times)
            logged ^= posted
            if posted.any():
                yield Timeline(posted, self.posted_readings())
        if logged.any():
            yield Timeline(logged, self.logged_readings())

    def events(self) -> Events:
        """Every recorded event once, by time: posted ones, and the files' at other times."""
        filed = merge_events(self.files)
        if not self.posted:
            return filed
        parts = [filed[~within(self.posted_spans("events"), filed["time"])]] if len(filed) else []
        for day, span in zip(self.posted, self.spans, strict=True):
            if day.events is not None:
                parts.append(day.events[: np.searchsorted(day.events["time"], span.end)])
        return merge_in_time(parts)

    def logged_readings(self) -> Readings:
        """The timeline from files and feeds."""
        logs = []
        trip_days = self.coverage.days | {day.day for day in self.posted if day.events is not None}
        for log in self.logs:
            # `end` comes as the log's last instant. A log never speaks for a later day, and a
            # change-only log runs on to the end of its last day only if trips account for it.
            last_day = self.calendar.day_of(log.end)
            end = self.calendar.start(last_day + 1)
            if log.poll_interval is None and last_day not in trip_days:
                end = min(end, log.end + MINUTE)
            logs.append(replace(log, end=end))
        return merge_readings(logs)

    def posted_readings(self) -> Readings:
        """The timeline from posted days, each of which stands alone."""
        parts = [np.zeros(0, READING)]
        for day, span in zip(self.posted, self.spans, strict=True):
            if day.readings is not None:
                readings = day.readings[: np.searchsorted(day.readings["time"], span.end)]
                parts.append(
                    merge_readings([Log(readings, find_poll_interval(readings), span.end)])
                )
        return np.concatenate(parts, dtype=READING)


def merge_in_time(parts: Sequence[Events]) -> Events:
    """Several sorted runs of events as one."""
    parts = [part for part in parts if len(part)]
    if len(parts) <= 1:
        return parts[0] if parts else np.zeros(0, EVENT)
    return by_time(np.concatenate(parts, dtype=EVENT))


def within(spans: Sequence[Span], times: Ints) -> Mask:
    """Whether each instant lies in one of some sorted spans that do not overlap.

    >>> within([Span(10, 20)], np.array([9, 10, 19, 20])).tolist()
    [False, True, True, False]
    """
    if not spans:
        return np.zeros(len(times), bool)
    return _inside(np.array([edge for span in spans for edge in (span.start, span.end)]), times)


def _inside(edges: Ints, times: Ints) -> Mask:
    """Whether each instant lies in a span, given the spans' starts and ends in turn."""
    return (edges.searchsorted(times, side="right") & 1).astype(bool)


@lru_cache(maxsize=64)
def _edges_of_days(calendar: Calendar, days: frozenset[int]) -> Ints:
    """Where each run of days starts and ends."""
    edges = days ^ {day + 1 for day in days}
    return np.array([calendar.start(day) for day in sorted(edges)], np.int64)
