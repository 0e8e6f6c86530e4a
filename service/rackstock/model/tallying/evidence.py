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
from rackstock.model.tallying.stream import (
    NO_ENTRIES,
    VISIT,
    Entries,
    join_riders,
    readings_by_day,
    riders_of,
)
from rackstock.model.tallying.visits import merge_visits
from rackstock.model.units import MINUTE, Ints, Mask


class Timeline(NamedTuple):
    """Readings that follow on from each other, and where they are the ones to believe."""

    speaks_for: Mask
    """One for each of the instants that were asked about."""
    readings: Readings


@dataclass(frozen=True)
class Evidence:
    """One rack's raw data.

    Where sources overlap, a posted day beats files and feeds, and the stream adds to either.
    """

    calendar: Calendar
    sent: Sequence[PostedDay] = ()
    """The days that were posted, by date."""
    files: Sequence[Events] = ()
    """The rack's events in each trip file, in the order that the files came."""
    logs: Sequence[Log] = ()
    """Its readings in each status file or run of polls, in the order that they came."""
    coverage: Coverage = field(default_factory=Coverage)
    """What all the system's trip files cover, whether or not they name this rack."""
    first_trip_day: int | None = None
    """The service day on which a trip file first names this rack. None if none does."""
    streamed: Entries = field(default_factory=lambda: NO_ENTRIES)
    """What was sent as it happened, from `stream.merge_entries`."""
    stream_coverage: Coverage = field(default_factory=Coverage)
    """What the system's stream covers, since it first had a rider at this rack."""
    visit_files: Sequence[Entries] = ()
    """The rack's visits in each rebalancing log, in the order that the logs came."""

    @cached_property
    def posted(self) -> Sequence[PostedDay]:
        """The posted days that count: a log says more of a day than a start level alone does."""
        if not self.logs:
            return self.sent
        return [day for day in self.sent if not (day.is_start_level and self._has_log(day))]

    def _has_log(self, day: PostedDay) -> bool:
        return self.count_logged(day.span(self.calendar)) > 0

    def count_logged(self, span: Span) -> int:
        """How many readings files and feeds have in a span of time."""
        ends = (log.readings["time"].searchsorted((span.start, span.end)) for log in self.logs)
        return sum(int(stop - first) for first, stop in ends)

    @cached_property
    def spans(self) -> list[Span]:
        """What time each posted day speaks for. If a new day start made two overlap, the later."""
        spans = [day.known_span(self.calendar) for day in self.posted]
        cuts = [span.start for span in spans[1:]] + [span.end for span in spans[-1:]]
        return [
            Span(span.start, min(span.end, cut)) for span, cut in zip(spans, cuts, strict=True)
        ]

    def posted_spans(self, part: Literal["events", "readings", "bins"]) -> list[Span]:
        """The spans of the posted days that have `events`, `readings` or `bins`."""
        pairs = zip(self.posted, self.spans, strict=True)
        return [span for day, span in pairs if getattr(day, part) is not None]

    @cached_property
    def edges(self) -> list[int]:
        """The instants, other than the starts of days, at which a source may start or stop."""
        spans = [*self.coverage.gaps, *self.stream_coverage.gaps, *self._posted_gaps]
        if any(day.sent_at or day.day_start != self.calendar.day_start for day in self.posted):
            spans += self.spans
        return [edge for span in spans for edge in (span.start, span.end)]

    @cached_property
    def _posted_gaps(self) -> list[Span]:
        return [gap for day in self.posted for gap in day.gaps]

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
        covered = self._covers(self.file_days, self.coverage.gaps, times)
        if self.stream_coverage.days:
            covered |= self._covers(self.stream_coverage.days, self.stream_coverage.gaps, times)
        if self.posted:
            pairs = zip(self.posted, self.spans, strict=True)
            # A start level alone tells of a day with no riders but those that files hold.
            told = [span for day, span in pairs if day.events is not None or day.is_start_level]
            covered |= within(told, times) & ~within(self._posted_gaps, times)
        return covered

    def _covers(self, days: frozenset[int], gaps: Sequence[Span], times: Ints) -> Mask:
        covered = _inside(_edges_of_days(self.calendar, days), times)
        return covered & ~within(gaps, times) if gaps else covered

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

    @cached_property
    def events(self) -> Events:
        """Every recorded event once, by time: posted, in files at other times, or streamed."""
        filed, parts = merge_events(self.files), []
        if self.posted and len(filed):
            replaced = within(self.posted_spans("events"), filed["time"])
            filed = filed[~replaced | within(self._posted_gaps, filed["time"])]
        for day, span in zip(self.posted, self.spans, strict=True):
            if day.events is not None:
                parts.append(day.events[: np.searchsorted(day.events["time"], span.end)])
        if not len(self.streamed):
            return merge_in_time([filed, *parts])
        riders = riders_of(self.streamed)
        if not (parts or len(filed)):
            return riders
        return join_riders(riders, filed, merge_in_time(parts))

    @cached_property
    def visits(self) -> Entries:
        """Every truck's visit once, by time, whichever source has it."""
        sources = [day.visits for day in self.sent if day.visits is not None]
        if not (sources or self.visit_files or len(self.streamed)):
            return NO_ENTRIES
        streamed = self.streamed[self.streamed["kind"] == VISIT]
        posted = np.concatenate([NO_ENTRIES, *sources])
        return merge_visits([streamed, posted, *reversed(self.visit_files)])

    def counts_hold_until(self, times: Ints, readings: Readings) -> Ints:
        """How long the level can be followed from crews' counts at these instants.

        That is to the day's end, if trips are on record and `readings` has any of that day. Were
        it the day's only count, one at 22:00 would have the day learnt from two hours alone.
        """
        days = self.calendar.days_of(times).tolist()
        starts, ends = (np.array([self.calendar.start(day + n) for day in days]) for n in (0, 1))
        is_read = readings["time"].searchsorted(starts) < readings["time"].searchsorted(ends)
        return np.where(is_read & self.has_trips(times), ends, times)

    @cached_property
    def _streamed_readings(self) -> dict[int, Readings]:
        return readings_by_day(self.streamed, self.calendar) if len(self.streamed) else {}

    def other_readings(self) -> list[Readings]:
        """The readings that are not in `logs`: of each streamed day, then each posted one."""
        posted = (day.readings for day in self.sent if day.bins is None)
        return [*self._streamed_readings.values(), *(each for each in posted if each is not None)]

    def logged_readings(self) -> Readings:
        """The timeline from files, feeds and the stream."""
        logs = []
        trip_days = self.coverage.days | self.stream_coverage.days
        trip_days |= {day.day for day in self.posted if day.events is not None}
        for log in self.logs:
            # `end` comes as the log's last instant. A log never speaks for a later day, and a
            # change-only log runs on through its last day only as far as trips account for it.
            last_day = self.calendar.day_of(log.end)
            end = self.calendar.start(last_day + 1)
            if log.poll_interval is None:
                accounted = self._trips_stop(last_day) if last_day in trip_days else 0
                end = min(end, max(accounted, log.end + MINUTE))
            logs.append(replace(log, end=end))
        own = [*self._outlasting_logs(), *map(self._streamed_log, self._streamed_readings)]
        readings = merge_readings(logs + own)
        if not logs:
            self._end_with_their_days(readings, own)
        return readings

    def _trips_stop(self, day: int) -> int:
        """The end of a day or, if its trips are not on record that far, where they stop."""
        span = self.calendar.span(day)
        edges = sorted(edge for edge in self.edges if span.start < edge < span.end)
        return edges[-1] if edges and not self.has_trips(np.array(edges[-1:]))[0] else span.end

    def _outlasting_logs(self) -> Iterator[Log]:
        """The readings of days posted before they ended, where later trips carry the level on."""
        for day in self.posted:
            if day.sent_at and day.readings is not None and not self._has_log(day):
                end = day.span(self.calendar).end
                if self.has_trips(np.array([day.sent_at]))[0]:
                    yield Log(day.readings, find_poll_interval(day.readings), end)

    def _streamed_log(self, day: int) -> Log:
        readings, span = self._streamed_readings[day], self.calendar.span(day)
        first, end = int(readings["time"][0]), span.end
        # One count, with no trips to follow it by, says nothing of the hours after it.
        if len(readings) == 1 and first > span.start and not self.has_trips(readings["time"])[0]:
            end = first
        # Among a feed's polls, a reading holds no longer than one of them would.
        polled = (
            log.poll_interval
            for log in self.logs
            if log.poll_interval and log.readings["time"][0] < span.end and log.end >= span.start
        )
        return Log(readings, find_poll_interval(readings) or next(polled, None), end)

    def _end_with_their_days(self, readings: Readings, daily: Sequence[Log]) -> None:
        """Let a reading into the next day only if trips carry it to a reading there."""
        for log in daily:
            last = readings["time"].searchsorted(log.readings["time"][-1])
            day = self.calendar.day_of(int(readings["time"][last]))
            following = readings["time"][last + 1 : last + 2]
            end, next_end = self.calendar.start(day + 1), self.calendar.start(day + 2)
            if len(following) and following[0] >= end:
                has_trips = self.has_trips(np.array([end - 1, end])).all()
                if not (has_trips and end < following[0] < next_end):
                    readings["until"][last] = merge_readings([log])["until"][-1]

    def posted_readings(self) -> Readings:
        """The timeline from posted days, each of which stands alone but for streamed readings."""
        parts = [np.zeros(0, READING)]
        for day, span in zip(self.posted, self.spans, strict=True):
            if day.readings is not None:
                readings = self.with_streamed(day.readings, span)
                parts.append(
                    merge_readings([Log(readings, find_poll_interval(readings), span.end)])
                )
        return np.concatenate(parts, dtype=READING)

    def with_streamed(self, posted: Readings, span: Span) -> Readings:
        """A posted day's readings within a span, and those streamed at its other instants."""
        if self._streamed_readings:
            first, last = map(self.calendar.day_of, (span.start, span.end - 1))
            near = (self._streamed_readings.get(day, posted[:0]) for day in range(first, last + 1))
            streamed = np.concatenate([posted[:0], *near], dtype=READING)
            new = (streamed["time"] >= span.start) & ~np.isin(streamed["time"], posted["time"])
            posted = by_time(np.concatenate([posted, streamed[new]], dtype=READING))
        return posted[: np.searchsorted(posted["time"], span.end)]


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
