"""Load all that is known of racks over some days, from every source."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.model.logs import Span
from rackstock.model.tallying.cadence import REACH
from rackstock.model.tallying.coverage import Coverage
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.stream import NO_ENTRIES, merge_entries
from rackstock.model.units import DAY
from rackstock.store import observations
from rackstock.store.database import batched
from rackstock.store.files import coverage, records
from rackstock.store.files.labels import StoredLabel
from rackstock.store.racks import Days
from rackstock.store.stream import filed as filed_entries
from rackstock.store.stream import unfiled as unfiled_entries
from rackstock.store.systems import System

Item = TypeVar("Item")

REACH_DAYS = REACH // DAY + 1
"""How many days away a reading can still say something of a day."""
# How much raw history is in memory at once.
_RACK_DAYS_AT_ONCE = 20_000


def gather(
    connection: sa.Connection,
    system: System,
    rack_labels: dict[int, list[StoredLabel]],
    rack_pks: Sequence[int],
    days: Days,
    *,
    unfiled: bool = False,
) -> Iterator[Evidence]:
    """The evidence of each of `rack_pks` in turn, for `days` and as far around as bears on them.

    `rack_labels` holds the labels that mean each rack, from `store.labels.of_racks`. With
    `unfiled`, it has the streamed events that the worker has yet to file, such as today's.
    """
    calendar = system.calendar
    labels = [label for pk in rack_pks for label in rack_labels[pk]]
    rack_of_label = {label.pk: label.rack_pk for label in labels if label.rack_pk}
    streams = filed_entries.extents(connection, rack_pks)
    first = across_silences(system, labels, days)[0]
    span = Span(calendar.start(first) - REACH, calendar.start(days[1] + 1) + REACH)
    # A day posted under another day start overlaps its neighbours.
    margin = REACH_DAYS if labels or streams else 1
    around = first - margin, days[1] + margin
    posted = observations.load(connection, rack_pks, around)
    filed = records.load(connection, rack_of_label, span)
    streamed = filed_entries.load(connection, list(streams), span)
    if unfiled:
        for pk, entries in unfiled_entries.load(connection, rack_pks, span).items():
            streamed[pk] = merge_entries([streamed.get(pk, NO_ENTRIES), entries])
    by_files = by_stream = Coverage()
    if labels or streams:
        covered = coverage.load(connection, system)
        by_files, by_stream = (part.between(calendar, *around) for part in covered[:2])

    for pk in rack_pks:
        sent = posted[pk]
        stands_alone = not (rack_labels[pk] or pk in streams)
        if stands_alone and all(day.day_start == calendar.day_start for day in sent):
            sent = [day for day in sent if days[0] <= day.day <= days[1]]
        # Not every rack need be in the stream, so one is only quiet in it after its first rider.
        own_stream = Coverage()
        if pk in streams and (first_rider := streams[pk].first_rider):
            own_stream = by_stream.between(calendar, calendar.day_of(first_rider), around[1])
        yield Evidence(
            calendar,
            sent,
            filed[pk].files,
            filed[pk].logs,
            by_files,
            day_of_first_trip(system, rack_labels[pk]),
            streamed.get(pk, NO_ENTRIES),
            own_stream,
            filed[pk].visits,
        )


def in_batches(racks: Sequence[Item], days: Days) -> Iterator[Sequence[Item]]:
    """Racks, as many at a time as it is safe to `gather` these days of."""
    return batched(racks, max(_RACK_DAYS_AT_ONCE // (days[1] - days[0] + 1), 1))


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
    connection: sa.Connection, system: System, rack_pks: Sequence[int], *, unfiled: bool = False
) -> dict[int, Days]:
    """For each of the racks that has any data: a first and a last day, with none outside them.

    `unfiled` is as for `gather`.
    """
    extents = observations.extents(connection, rack_pks)
    times = list(records.extents(connection, rack_pks).items())
    for pk, extent in filed_entries.extents(connection, rack_pks).items():
        times.append((pk, (extent.span.start, extent.span.end)))
    if unfiled:
        oldest = unfiled_entries.oldest(connection, system, rack_pks)
        times += [(pk, (time, now())) for pk, time in oldest.items()]
    # A reading speaks for a while, and other racks' trips show that this one was quiet.
    covered = coverage.load(connection, system)[:2] if times else ()
    last_covered = max((day for part in covered for day in part.days), default=0)
    for pk, (first, last) in times:
        days = [*map(system.calendar.day_of, (first, last + REACH)), *extents.get(pk, ())]
        extents[pk] = min(days), max(*days, last_covered)
    return extents
