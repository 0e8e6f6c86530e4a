"""Tell whoever posts a day that it displaces a fuller log, or that a log displaces it."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import sqlalchemy as sa

from rackstock.model.logs import Span
from rackstock.model.tallying.posted_day import PostedDay
from rackstock.store import feeds, observations
from rackstock.store.files import labels, records
from rackstock.store.systems import System

RackDay = tuple[int, int]
"""A rack's key and a service day."""

_EVENTS = "To add a count or a truck's visit to what is held, send it as an event."


def overlap_warnings(
    connection: sa.Connection,
    system: System,
    days: Mapping[RackDay, PostedDay],
    rack_ids: Mapping[int, str],
) -> list[str]:
    """For the receipt of these days, before they are stored. `rack_ids` are by key."""
    ignored, shorter, overwritten, fewer = [], [], [], []
    filed, earlier = _held(connection, system, days), _posted_before(connection, days)
    for pk, day in sorted(filed.keys() | earlier.keys()):
        posted, named = days[pk, day], f"rack {rack_ids[pk]!r} on {date.fromordinal(day)}"
        readings, riders = filed.get((pk, day), (0, 0))
        own = 0 if posted.readings is None else len(posted.readings)
        if posted.is_start_level and readings:
            ignored.append(f"{named}, whose log has {readings:,}")
        elif 0 < own < readings:
            shorter.append(f"{named}: {own:,} in place of {readings:,}")
        elif posted.bins is not None and readings and not posted.bins[:, 2:].any():
            shorter.append(f"{named}: totals in place of {readings:,}")
        # One start level in place of another, or of none, is no news.
        if max(own, 1) < (before := earlier.get((pk, day), 0)):
            overwritten.append(f"{named}: {own:,} in place of {before:,}")
        if posted.events is not None and len(posted.events) < riders:
            fewer.append(f"{named}: {len(posted.events):,} in place of {riders:,}")
    undo = "Delete the posted day to have it count again."
    notices = (
        (ignored, "A lone posted reading is ignored where a log has readings", _EVENTS),
        (shorter, "Posted levels replace a longer log of readings", f"{undo} {_EVENTS}"),
        (overwritten, "A day replaces one that was posted with a longer log", _EVENTS),
        (fewer, "Posted riders replace a longer log of trips", undo),
    )
    return [
        f"{what} ({cases[0]}{f', and {len(cases) - 1:,} more' if cases[1:] else ''}). {remedy}"
        for cases, what, remedy in notices
        if cases
    ]


def _posted_before(
    connection: sa.Connection, days: Mapping[RackDay, PostedDay]
) -> dict[RackDay, int]:
    """How many readings each of the days was last posted with, if any."""
    racks_by_day = defaultdict(list)
    for pk, day in days:
        racks_by_day[day].append(pk)
    return {
        (pk, day): count
        for day, pks in racks_by_day.items()
        for pk, count in observations.count_readings(connection, pks, day).items()
    }


def _held(
    connection: sa.Connection, system: System, days: Mapping[RackDay, PostedDay]
) -> dict[RackDay, tuple[int, int]]:
    """How many readings and events files and the feed have of each day, if the rack has any."""
    rack_labels = labels.of_racks(connection, list({pk for pk, _ in days}))
    racks_by_day = defaultdict(list)
    for pk, day in days:
        if rack_labels[pk]:
            racks_by_day[day].append(pk)
    held = {}
    for day, pks in racks_by_day.items():
        span = system.calendar.span(day)
        rack_of_label = {label.pk: pk for pk in pks for label in rack_labels[pk]}
        filed = records.load(connection, rack_of_label, span)
        polls, polled = _polls(connection, system, span)
        for pk in pks:
            readings = sum(len(log.readings) for log in filed[pk].logs)
            readings += polls * any(label.pk in polled for label in rack_labels[pk])
            held[pk, day] = readings, max(map(len, filed[pk].files), default=0)
    return held


def _polls(connection: sa.Connection, system: System, span: Span) -> tuple[int, set[int]]:
    """How many polls of a day that is still open there are, and the labels in the newest."""
    before, through = (feeds.count_polls(connection, system.pk, at) for at in vars(span).values())
    if before == through:
        return 0, set()
    polls = feeds.newest_polls(connection, system.pk)
    return through - before, {label for poll in polls for label in poll.labels.tolist()}
