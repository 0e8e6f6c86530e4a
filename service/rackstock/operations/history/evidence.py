"""Load all that is known of racks over some days, from every source."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from rackstock.model.logs import Span
from rackstock.model.tallying.cadence import REACH
from rackstock.model.tallying.coverage import Coverage
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.units import DAY
from rackstock.store import coverage, observations, records
from rackstock.store.labels import StoredLabel
from rackstock.store.racks import Days
from rackstock.store.systems import System

REACH_DAYS = REACH // DAY + 1
"""How many days away a reading can still say something of a day."""


def gather(
    connection: sa.Connection,
    system: System,
    rack_labels: dict[int, list[StoredLabel]],
    rack_pks: Sequence[int],
    days: Days,
) -> Iterator[Evidence]:
    """The evidence of each of `rack_pks` in turn, for `days` and as far around as bears on
    them.

    `rack_labels` holds the labels that mean each rack, from `store.labels.of_racks`.
    """
    calendar = system.calendar
    labels = [label for pk in rack_pks for label in rack_labels[pk]]
    rack_of_label = {label.pk: label.rack_pk for label in labels if label.rack_pk}
    first = across_silences(system, labels, days)[0]
    span = Span(calendar.start(first) - REACH, calendar.start(days[1] + 1) + REACH)
    # A day posted under another day start overlaps its neighbours.
    margin = REACH_DAYS if labels else 1
    posted = observations.load(connection, rack_pks, (first - margin, days[1] + margin))
    filed = records.load(connection, rack_of_label, span)
    covered = coverage.load(connection, system, span) if labels else Coverage()
    for pk in rack_pks:
        sent = posted[pk]
        if not rack_labels[pk] and all(day.day_start == calendar.day_start for day in sent):
            sent = [day for day in sent if days[0] <= day.day <= days[1]]
        first_trip_day = day_of_first_trip(system, rack_labels[pk])
        yield Evidence(calendar, sent, filed[pk].files, filed[pk].logs, covered, first_trip_day)


def across_silences(system: System, labels: Sequence[StoredLabel], days: Days) -> Days:
    """Widen days over any long silences near them: a level is followed through those."""
    first, last = days
    for label in labels:
        if label.silent_from and label.silent_until:
            since, until = map(system.calendar.day_of, (label.silent_from, label.silent_until))
            if since <= days[1] + REACH_DAYS and until >= days[0] - REACH_DAYS:
                first, last = min(first, since), max(last, until)
    return first, last


def day_of_first_trip(system: System, labels: Sequence[StoredLabel]) -> int | None:
    """The service day of the first imported trip at any of a rack's labels."""
    times = [label.first_trip for label in labels if label.first_trip is not None]
    return system.calendar.day_of(min(times)) if times else None


def observed_days(
    connection: sa.Connection, system: System, rack_pks: Sequence[int]
) -> dict[int, Days]:
    """For each of the racks that has any data: a first and a last day, with none outside them."""
    extents = observations.extents(connection, rack_pks)
    if filed := records.extents(connection, rack_pks):
        # A reading speaks for a while, and other racks' trips show that this one was quiet.
        trips_end = coverage.end(connection, system) or 0
        for pk, (first, last) in filed.items():
            days = list(map(system.calendar.day_of, (first, max(last + REACH, trips_end))))
            days += extents.get(pk, ())
            extents[pk] = min(days), max(days)
    return extents
