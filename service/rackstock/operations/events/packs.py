"""File the events of days that have ended, and have those days tallied."""

import time
from collections import defaultdict
from collections.abc import Sequence

from rackstock.clock import now
from rackstock.model.logs import Span
from rackstock.model.reconciliation.entries import NO_ENTRIES, merge_entries
from rackstock.model.units import DAY, MINUTE, SECOND
from rackstock.operations.backend import Backend, Change
from rackstock.store import systems
from rackstock.store.database import batched
from rackstock.store.stream import filed, schedule, unfiled
from rackstock.store.stream.filed import Packs

# Events keep coming while a city's day is filed, so the write lock is held only briefly.
_RACKS_AT_ONCE, _ENTRIES_AT_ONCE = 100, 5000
# The pause is longer than SQLite sleeps between a waiting writer's tries.
_PAUSE_EVERY_SECONDS, _PAUSE_SECONDS = 0.5, 0.11
# After a filing, late events gather for some ten times as long as its racks' answers will take.
_SHORTEST_REST, _REST_FOR_A_RACK, _LONGEST_REST = 2 * SECOND, SECOND // 20, 2 * MINUTE


def file_events(backend: Backend, system_pk: int) -> None:
    """The `events` job. However far an earlier attempt got, this one does the rest."""
    with backend.database.read() as connection:
        if not (system := systems.by_pk(connection, system_pk)):
            return
        day_began = system.calendar.start(system.today)
        oldest = unfiled.oldest(connection, system)
    due = sorted(pk for pk, first in oldest.items() if first < day_began)
    rested_at = time.monotonic()
    for batch in batched(due, _RACKS_AT_ONCE):
        while _file_some(backend, system.id, batch, Span(0, day_began)):
            # SQLite has one write lock, which another process only gets while this one pauses.
            if backend.database.is_sqlite and time.monotonic() - rested_at > _PAUSE_EVERY_SECONDS:
                time.sleep(_PAUSE_SECONDS)
                rested_at = time.monotonic()
    with backend.change(system.id) as change:
        change.touch(due)
        change.recount_days()
        rest = min(_SHORTEST_REST + len(due) * _REST_FOR_A_RACK, _LONGEST_REST)
        schedule.release(change.connection, change.system, now() + rest)


def _file_some(backend: Backend, system_id: str, rack_pks: Sequence[int], ended: Span) -> bool:
    """File a bounded number of the racks' entries. Return False if none were left."""
    with backend.change(system_id) as change:
        # What the day covers is only known once every rack is filed.
        change.enqueue_later = True
        new = filed.into_packs(unfiled.take(change.connection, rack_pks, ended, _ENTRIES_AT_ONCE))
        old = _packs_under(change, new)
        refile(
            change, old, {key: merge_entries([old.get(key, NO_ENTRIES), new[key]]) for key in new}
        )
    return bool(new)


def refile(change: Change, old: Packs, new: Packs) -> bool:
    """Store packs that have gained or lost entries, and mark their racks' days as dirty.

    Returns whether any had.
    """
    changed = {key: pack for key, pack in new.items() if len(pack) != len(old.get(key, ()))}
    if not changed:
        return False
    connection, pks = change.connection, sorted({pk for pk, _ in changed})
    before = filed.extents(connection, pks)
    filed.replace(connection, change.system, old, changed)
    after = filed.extents(connection, pks)
    midnights = defaultdict(list)
    for pk, midnight in changed:
        midnights[pk].append(midnight)
    for pk, own in midnights.items():
        change.touch([pk], change.days_of(Span(min(own), max(own) + DAY)))
        # A rack's days count as quiet from its first rider on, whoever else's riders cover them.
        firsts = [ends[pk].first_rider if pk in ends else None for ends in (before, after)]
        if firsts[0] != firsts[1]:
            times = [first or now() for first in firsts]
            change.touch([pk], change.days_of(Span(min(times), max(times) + 1)))
    return True


def _packs_under(change: Change, new: Packs) -> Packs:
    """The packs that are stored under the keys of `new`."""
    racks_by_midnight = defaultdict(list)
    for pk, midnight in new:
        racks_by_midnight[midnight].append(pk)
    return {
        key: pack
        for midnight, pks in racks_by_midnight.items()
        for key, pack in filed.load_packs(
            change.connection, pks, Span(midnight, midnight + 1)
        ).items()
    }
