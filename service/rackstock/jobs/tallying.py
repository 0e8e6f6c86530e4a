"""Bring racks' tallies in line with what was observed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sqlalchemy as sa

from rackstock.jobs.backend import Backend
from rackstock.jobs.isolation import Failures, together_or_apart
from rackstock.jobs.rack_settings import settings_of
from rackstock.limits import MAX_CAPACITY
from rackstock.model.logs import Span
from rackstock.model.tallying.cadence import REACH
from rackstock.model.tallying.coverage import Coverage
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.tally import tally
from rackstock.model.units import DAY
from rackstock.store import coverage, labels, observations, racks, records, systems, tallies
from rackstock.store.database import batched
from rackstock.store.labels import StoredLabel
from rackstock.store.racks import ALL_DAYS, Days, Rack
from rackstock.store.systems import System

_REACH_DAYS = REACH // DAY + 1
# How much raw history is in memory at once.
_RACK_DAYS_AT_ONCE = 20_000


@dataclass(frozen=True)
class _Result:
    rack: Rack
    cleared: Days
    rows: list[dict[str, Any]]
    columns: dict[str, Any]


def tally_racks(backend: Backend, system_pk: int, rack_pks: Sequence[int]) -> Failures:
    """Tally the racks' dirty days. One rack's failure does not stop the others."""
    failures: Failures = {}
    while rack_pks:
        with backend.database.read() as connection:
            system = systems.by_pk(connection, system_pk)
            dirty = [rack for rack in racks.by_pk(connection, rack_pks) if rack.dirty_first]
            if system is None or not dirty:
                break
            results = together_or_apart(partial(_compute, connection, system), dirty, failures)
        with backend.database.write() as connection:
            systems.by_pk(connection, system_pk, hold=True)
            rack_pks = _save(connection, results)
    return failures


def gather(
    connection: sa.Connection,
    system: System,
    own_labels: dict[int, list[StoredLabel]],
    rack_pks: Sequence[int],
    days: Days,
) -> Iterator[Evidence]:
    """Each rack's evidence for some days."""
    calendar = system.calendar
    own = [label for pk in rack_pks for label in own_labels[pk]]
    rack_of_label = {label.pk: label.rack_pk for label in own if label.rack_pk}
    first = _across_silences(system, own, days)[0]
    span = Span(calendar.start(first) - REACH, calendar.start(days[1] + 1) + REACH)
    # A day posted under another day start overlaps its neighbours.
    margin = _REACH_DAYS if own else 1
    posted = observations.load(connection, rack_pks, (first - margin, days[1] + margin))
    filed = records.load(connection, rack_of_label, span)
    covered = coverage.load(connection, system, span) if own else Coverage()
    for pk in rack_pks:
        sent = posted[pk]
        if not own_labels[pk] and all(day.day_start == calendar.day_start for day in sent):
            sent = [day for day in sent if days[0] <= day.day <= days[1]]
        first_trip_day = _first_trip_day(system, own_labels[pk])
        yield Evidence(calendar, sent, filed[pk].files, filed[pk].logs, covered, first_trip_day)


def _across_silences(system: System, own: Sequence[StoredLabel], days: Days) -> Days:
    """Widen days over any long silences near them: a level is followed through those."""
    first, last = days
    for label in own:
        if label.silent_from and label.silent_until:
            since, until = map(system.calendar.day_of, (label.silent_from, label.silent_until))
            if since <= days[1] + _REACH_DAYS and until >= days[0] - _REACH_DAYS:
                first, last = min(first, since), max(last, until)
    return first, last


def _first_trip_day(system: System, own: Sequence[StoredLabel]) -> int | None:
    times = [label.first_trip for label in own if label.first_trip is not None]
    return system.calendar.day_of(min(times)) if times else None


def _compute(
    connection: sa.Connection, system: System, dirty: Sequence[Rack]
) -> Iterator[_Result]:
    own_labels = labels.of_racks(connection, [rack.pk for rack in dirty])
    indexes = tallies.day_indexes(connection, [rack.pk for rack in dirty])
    for (days, afresh), group in _plan(connection, system, dirty, own_labels).items():
        cleared = ALL_DAYS if afresh else tallies.whole_blocks(days)
        for some in batched(group, max(_RACK_DAYS_AT_ONCE // (days[1] - days[0] + 1), 1)):
            pks = [rack.pk for rack in some]
            kept = {} if afresh else tallies.load(connection, pks, cleared)
            gathered = gather(connection, system, own_labels, pks, days)
            for rack, evidence in zip(some, gathered, strict=True):
                grid = system.calendar.grid(*days, settings_of(system, rack).bin_minutes)
                fresh = tally(evidence, grid, rack.capacity or MAX_CAPACITY, rack.overflow)
                whole = kept[rack.pk].replace(*days, fresh) if rack.pk in kept else fresh
                index = indexes[rack.pk].replace(ALL_DAYS if afresh else days, fresh.facts)
                columns = {"day_index": index.pack(), "first_trip_day": evidence.first_trip_day}
                yield _Result(rack, cleared, list(tallies.to_rows(rack.pk, whole)), columns)


def _plan(
    connection: sa.Connection,
    system: System,
    dirty: Sequence[Rack],
    own_labels: dict[int, list[StoredLabel]],
) -> dict[tuple[Days, bool], list[Rack]]:
    """Group racks by the days to tally, and by whether those replace all that they have."""
    plan = defaultdict(list)
    afresh = []
    for rack in dirty:
        days = rack.dirty_first or ALL_DAYS[0], rack.dirty_last or ALL_DAYS[1]
        # A rack's first trip decides which other days count as quiet ones.
        if days == ALL_DAYS or _first_trip_day(system, own_labels[rack.pk]) != rack.first_trip_day:
            afresh.append(rack)
        else:
            margin = _REACH_DAYS if own_labels[rack.pk] else 0
            last = _across_silences(system, own_labels[rack.pk], days)[1]
            plan[(days[0] - margin, last + margin), False].append(rack)
    if afresh:
        plan[_extent(connection, system, [rack.pk for rack in afresh]), True] = afresh
    return plan


def _extent(connection: sa.Connection, system: System, rack_pks: Sequence[int]) -> Days:
    """Days that hold all that is known of the racks."""
    days = [day for ends in observations.extents(connection, rack_pks).values() for day in ends]
    times = [time for ends in records.extents(connection, rack_pks).values() for time in ends]
    if times:
        last = max(*times, coverage.end(connection, system) or 0)
        days += [system.calendar.day_of(min(times)), system.calendar.day_of(last)]
    days = days or [system.next_day]
    return min(days) - 1, max(days) + _REACH_DAYS


def _save(connection: sa.Connection, results: Sequence[_Result]) -> list[int]:
    """Returns the racks that another job tallied meanwhile: those need a second look."""
    current = {
        r.pk: r for r in racks.by_pk(connection, [each.rack.pk for each in results], lock=True)
    }
    overtaken, saved, columns = [], [], {}
    for result in results:
        now = current.get(result.rack.pk)
        if now is None:
            continue
        if now.tally_version != result.rack.tally_version:
            overtaken.append(now.pk)
            continue
        saved.append(result)
        columns[now.pk] = result.columns | {"tally_version": now.tally_version + 1}
        # If more data came meanwhile, the days stay dirty and its own job does them again.
        if now.revision == result.rack.revision:
            columns[now.pk] |= {"dirty_first": None, "dirty_last": None}
    cleared = {result.rack.pk: result.cleared for result in saved}
    tallies.replace(connection, cleared, [row for result in saved for row in result.rows])
    racks.update(connection, columns)
    return overtaken
