"""The precedence of sources: `reconcile` combines a rack's sources into its history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.logs import (
    NOT_DEMAND,
    READING,
    STREAMED,
    UNKNOWN,
    Events,
    Readings,
    Span,
    by_time,
    merge_by_time,
    rows_within,
    subtract,
    union,
    within,
)
from rackstock.model.reconciliation.cadence import Log, find_poll_interval, merge_readings
from rackstock.model.reconciliation.entries import READ, Entries, Entry
from rackstock.model.reconciliation.matching import RiderMatch, match_riders
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.reconciliation.rounding import mark_rounding, rounding_of, without_marks
from rackstock.model.reconciliation.sources import Origin, Source
from rackstock.model.reconciliation.trip_files import has_several_layouts, merge_trip_files
from rackstock.model.reconciliation.visits import (
    merge_visits,
    newest_first,
    time_moves,
    without_visited_moves,
)
from rackstock.model.units import MINUTE, Ints

# Fewer unmatched riders than this, over a few days, are additions and not a second record.
_MIN_MISMATCHED_RIDERS = 6
_ALL_TIME = (Span(-(2**62), 2**62),)


class Timeline(NamedTuple):
    """Consecutive readings, and the time in which they are the ones to use."""

    spans: Sequence[Span]
    readings: Readings
    """With `until` and `lag` filled in. One from before a span may still be valid within it."""


class NewestReading(NamedTuple):
    """A rack's newest reading from any source, even one that no timeline uses."""

    entry: Entry
    confirmed_at: int
    """Its own time or, in a file that lists only changes, the time at which the file ends."""
    is_posted: bool


class Overlap(NamedTuple):
    """Something that the sender should know about two sources of one service day."""

    kind: Literal[
        "reading_ignored",
        "readings_replaced",
        "totals_replaced",
        "posted_replaced",
        "riders_replaced",
        "riders_mismatched",
        "clocks_differ",
    ]
    day: int
    used: int
    """How many readings or riders count. For "clocks_differ", the difference in milliseconds."""
    unused: int = 0
    """How many readings or riders of the other source do not count."""


@dataclass(frozen=True)
class RackHistory:
    """What happened at one rack, with every rider and visit listed once."""

    calendar: Calendar
    riders: Events
    """Pickups and dropoffs by time, with staff moves and false starts."""
    covered: Sequence[Span]
    """The time for which `riders` is complete. At other times riders are unknown."""
    timelines: Sequence[Timeline]
    """Their spans do not overlap, and together they hold all time but the days in `totals`."""
    totals: Sequence[PostedDay]
    """The days that were posted as totals by bin."""
    posted_spans: Mapping[int, Span]
    """The span of each posted day, which differs from the calendar's if the day start changed."""
    visits: Entries
    """Trucks' visits, at the times that were reported."""
    move_times: Ints
    """For each visit, when its bikes were moved according to the readings."""
    newest_reading: NewestReading | None
    overlaps: Sequence[Overlap]


def reconcile(calendar: Calendar, sources: Sequence[Source]) -> RackHistory:
    """Combine the sources of one rack. Posted days must be in order of date.

    - A posted day replaces the riders and the readings that files and the feed have of that day,
      each only if it gives them. A lone posted reading does not replace a log.
    - Streamed events and stop reports add to everything except posted totals.
    - A rider or a visit that several sources have counts once.
    """
    overlaps: list[Overlap] = []
    file_logs = [log for source in sources if source.origin is Origin.FILES for log in source.logs]
    used = list(_without_ignored_readings(sources, file_logs, overlaps))
    covered = union(span for source in used for span in source.covers)
    riders = _merge_riders(calendar, used, overlaps)
    timelines = _merge_readings(calendar, used, file_logs, covered)

    streamed, reported, posted, logged = (
        [each for source in used if source.origin is origin for each in source.visits]
        for origin in Origin
    )
    all_posted = [np.concatenate(posted)] if posted else []
    visits = merge_visits([*streamed, *reported, *all_posted, *newest_first(logged)])
    move_times = visits["time"]
    if len(visits):
        riders = without_visited_moves(riders, visits)
        shared, *own = timelines
        kept = ~within([span for each in own for span in each.spans], shared.readings["time"])
        parts = [shared.readings[kept], *(each.readings for each in own)]
        move_times = time_moves(visits, by_time(np.concatenate(parts, dtype=READING)), riders)
    return RackHistory(
        calendar,
        riders,
        covered,
        timelines,
        totals=[source.totals for source in used if source.totals],
        posted_spans=dict(source.day for source in used if source.day),
        visits=visits,
        move_times=move_times,
        newest_reading=_newest_reading(sources),
        overlaps=overlaps,
    )


def _without_ignored_readings(
    sources: Sequence[Source], file_logs: Sequence[Log], notes: list[Overlap]
) -> Iterator[Source]:
    """Drop each lone posted reading that a log outranks, and note the logs that are replaced."""
    for source in sources:
        if (
            source.day
            and source.replaces_readings
            and (logged := _count_logged(file_logs, source))
        ):
            day, own = source.day[0], sum(len(log.readings) for log in source.logs)
            if source.yields_to_logs:
                notes.append(Overlap("reading_ignored", day, logged, own))
                source = Source(source.origin, visits=source.visits)
            elif source.totals and source.totals.bins is not None:
                if not source.totals.bins[:, 2:].any():
                    notes.append(Overlap("totals_replaced", day, 0, logged))
            elif own < logged:
                notes.append(Overlap("readings_replaced", day, own, logged))
        yield source


def _count_logged(file_logs: Sequence[Log], posted: Source) -> int:
    """Count the readings that files and the feed have on the day of a posted source."""
    assert posted.day
    return sum(len(rows_within(log.readings, posted.day[1])) for log in file_logs)


def _merge_riders(calendar: Calendar, sources: Sequence[Source], notes: list[Overlap]) -> Events:
    """Return every rider once, by time."""
    streamed, posted, files = (
        [each for source in sources if source.origin is origin for each in source.riders]
        for origin in (Origin.STREAM, Origin.POSTED, Origin.FILES)
    )
    is_matched = (any(map(len, streamed)) and bool(posted or files)) or has_several_layouts(files)
    if is_matched:
        files = [mark_rounding(calendar, file, is_export=True) for file in files]
        streamed, posted = (
            [mark_rounding(calendar, merge_by_time(parts), is_export=False)]
            for parts in (streamed, posted)
        )
    exports = merge_trip_files(calendar, files)
    from_files = merge_by_time(exports[:1])
    for other in exports[1:]:
        from_files = _join(calendar, from_files, other, notes, parts=True)

    replacing = [source for source in sources if source.replaces_riders] if len(from_files) else []
    for source in replacing:
        own = len(source.riders[0])
        count = sum(len(rows_within(from_files, span)) for span in source.replaces_riders)
        if source.day and own < count:
            notes.append(Overlap("riders_replaced", source.day[0], own, count))
    if replacing:
        spans = [span for source in replacing for span in source.replaces_riders]
        from_files = from_files[~within(spans, from_files["time"])]

    riders = _join(calendar, merge_by_time(streamed), merge_by_time([from_files, *posted]), notes)
    return without_marks(riders) if is_matched else riders


def _join(
    calendar: Calendar,
    first: Events,
    second: Events,
    notes: list[Overlap],
    *,
    parts: bool = False,
) -> Events:
    """Return the riders of two sources, with those that both have listed once.

    A rider that both have keeps the first source's time, unless the second's is less rounded. If
    the sources cover the same hours of a day and cannot be matched, only the one with more riders
    counts on that day. That does not apply to `parts`, which may well list different riders.
    """
    if not (len(first) and len(second)):
        return first if len(first) else second
    match = match_riders(calendar, first, second)
    keep, keep_second = np.ones(len(first), bool), np.ones(len(second), bool)
    rows = np.flatnonzero(match.partner >= 0)
    keep_second[match.partner[rows]] = False
    for day in match.days:
        if not parts and _is_mismatched(match, day.day):
            own, theirs = len(first[day.first]), len(second[day.second])
            keep[day.first], keep_second[day.second] = own >= theirs, own < theirs
            notes.append(Overlap("riders_mismatched", day.day, max(own, theirs), min(own, theirs)))
            rows = rows[(rows < day.first.start) | (rows >= day.first.stop)]
        elif day.large_offset:
            notes.append(Overlap("clocks_differ", day.day, abs(day.large_offset)))

    joined, own_copies, copies = first.copy(), first[rows], second[match.partner[rows]]
    is_finer = rounding_of(copies) < rounding_of(own_copies)
    joined["time"][rows] = np.where(is_finer, copies["time"], own_copies["time"])
    # Only an export knows that a trip was a staff move or a false start.
    shared_flags = (own_copies["kind"] | copies["kind"]) & (NOT_DEMAND | STREAMED)
    joined["kind"][rows] = np.where(is_finer, copies["kind"], own_copies["kind"]) | shared_flags
    return by_time(np.concatenate([joined[keep], second[keep_second]], dtype=joined.dtype))


def _is_mismatched(match: RiderMatch, day: int) -> bool:
    mismatched = [each for each in match.pooled(day) if each.is_mismatch]
    is_enough = sum(each.overlap for each in mismatched) >= _MIN_MISMATCHED_RIDERS
    return is_enough and any(each.day == day for each in mismatched)


def _merge_readings(
    calendar: Calendar,
    sources: Sequence[Source],
    file_logs: Sequence[Log],
    covered: Sequence[Span],
) -> list[Timeline]:
    """Return the timeline of files, the feed and the stream, and that of posted days if any."""
    streamed = [log for source in sources if source.origin is Origin.STREAM for log in source.logs]
    daily, posted_spans, posted_readings, replaced = [], [], [], []
    for source in sources:
        if (span := source.replaces_readings) is None:
            continue
        replaced.append(span)
        for log in source.logs:
            own = _with_streamed(replace(log, end=span.end), span, streamed)
            posted_readings.append(merge_readings([_as_daily_log(own, span.start, covered)]))
            posted_spans.append(span)
            # Trips that arrive later carry on the level of a day that was posted before its end.
            is_carried_on = span.end < log.end and within(covered, np.array([span.end]))[0]
            if is_carried_on and not _count_logged(file_logs, source):
                daily.append(log)

    for log in streamed:
        start = calendar.start(calendar.day_of(log.end - 1))
        # Among a feed's polls, a streamed reading is valid no longer than one of them would be.
        intervals = (
            other.poll_interval
            for other in file_logs
            if other.poll_interval and other.readings["time"][0] < log.end and other.end >= start
        )
        interval = log.poll_interval or next(intervals, None)
        daily.append(_as_daily_log(replace(log, poll_interval=interval), start, covered))

    readings = merge_readings([*(_extended(calendar, log, covered) for log in file_logs), *daily])
    if not file_logs:
        _stop_at_day_ends(calendar, readings, daily, covered)
    timelines = [Timeline(subtract(_ALL_TIME, replaced), readings)]
    if posted_spans:
        timelines.append(Timeline(posted_spans, np.concatenate(posted_readings, dtype=READING)))
    return timelines


def _with_streamed(posted: Log, span: Span, streamed: Sequence[Log]) -> Log:
    """Add to a posted day's readings those that were streamed at its other instants."""
    near = [log.readings for log in streamed if log.end > span.start]
    near = [readings for readings in near if readings["time"][0] < span.end]
    if not near:
        return posted
    added = np.concatenate(near, dtype=READING)
    # An export marks unknown time with a reading, which must not hide a real one.
    counted = posted.readings["time"][posted.readings["bikes"] != UNKNOWN]
    added = added[within([span], added["time"]) & ~np.isin(added["time"], counted)]
    readings = by_time(np.concatenate([posted.readings, added], dtype=READING))
    interval = find_poll_interval(readings) if posted.max_lag is None else None
    return replace(posted, readings=readings, poll_interval=interval)


def _as_daily_log(log: Log, day_start: int, covered: Sequence[Span]) -> Log:
    """Limit a day's only reading to its own instant, unless trips show what happened after it."""
    times = log.readings["time"]
    if len(times) > 1 or times[0] == day_start or log.max_lag or within(covered, times)[0]:
        return log
    return replace(log, end=int(times[0]))


def _extended(calendar: Calendar, log: Log, covered: Sequence[Span]) -> Log:
    """Move a file's `end` from its last instant to the latest time that a reading is valid.

    That is never on a later day. In a log of changes it is only as far as trips are on record.
    """
    day = calendar.span(calendar.day_of(log.end))
    if log.poll_interval is not None:
        return replace(log, end=day.end)
    ends = (span.end for span in covered if span.start < day.end and span.end > day.start)
    return replace(log, end=min(day.end, max(max(ends, default=0), log.end + MINUTE)))


def _stop_at_day_ends(
    calendar: Calendar, readings: Readings, daily: Sequence[Log], covered: Sequence[Span]
) -> None:
    """End each day's last reading with its day, unless trips carry it to a reading of the next."""
    for log in daily:
        last = readings["time"].searchsorted(log.readings["time"][-1])
        day = calendar.day_of(int(readings["time"][last]))
        following = readings["time"][last + 1 : last + 2]
        end, next_end = calendar.start(day + 1), calendar.start(day + 2)
        if len(following) and following[0] >= end:
            has_trips = within(covered, np.array([end - 1, end])).all()
            if not (has_trips and end < following[0] < next_end):
                readings["until"][last] = merge_readings([log])["until"][-1]


def _newest_reading(sources: Sequence[Source]) -> NewestReading | None:
    """Of two readings at one instant, a posted one wins, then a streamed one, then a file's."""
    newest = None
    for origin in (Origin.FILES, Origin.STREAM, Origin.POSTED):
        for log in (log for source in sources if source.origin is origin for log in source.logs):
            known = np.flatnonzero(log.readings["bikes"] != UNKNOWN)
            if not len(known):
                continue
            time, bikes, docks, flags, _, _ = log.readings[known[-1]].tolist()
            if newest is None or time >= newest.entry.time:
                is_last = known[-1] == len(log.readings) - 1
                is_confirmed = origin is Origin.FILES and is_last and log.poll_interval is None
                entry = Entry(time, READ, bikes=bikes, docks=docks, flags=flags)
                confirmed_at = log.end if is_confirmed else time
                newest = NewestReading(entry, confirmed_at, origin is Origin.POSTED)
    return newest
