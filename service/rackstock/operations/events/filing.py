"""File the events of days that have ended, and have those days tallied."""

from collections import defaultdict

from rackstock.clock import now
from rackstock.model.logs import Span
from rackstock.model.tallying.stream import NO_ENTRIES, merge_entries
from rackstock.model.units import DAY, MINUTE, SECOND
from rackstock.operations.backend import Backend
from rackstock.operations.change import Change
from rackstock.store import systems
from rackstock.store.database import batched
from rackstock.store.stream import filed, schedule, unfiled
from rackstock.store.stream.filed import Packs

# Events keep coming while a city's day is filed, so the write lock is held for few racks at once.
_RACKS_AT_ONCE = 20
# After a filing, late events gather for some ten times as long as its racks' answers will take.
_SHORTEST_REST, _REST_FOR_A_RACK, _LONGEST_REST = 2 * SECOND, SECOND // 20, 2 * MINUTE


def file_events(backend: Backend, system_pk: int) -> None:
    """The `events` job. However far an earlier attempt got, this one does the rest."""
    with backend.database.read() as connection:
        if not (system := systems.by_pk(connection, system_pk)):
            return
        day_began = system.calendar.start(system.today)
        oldest = unfiled.oldest(connection, system)
    due = sorted(pk for pk, time in oldest.items() if time < day_began)
    for batch in batched(due, _RACKS_AT_ONCE):
        with backend.change(system.id) as change:
            # What the day covers is only known once every rack is filed.
            change.enqueue_later = True
            ended = Span(0, day_began)
            new = filed.into_packs(unfiled.load(change.connection, batch, ended))
            unfiled.delete(change.connection, batch, ended)
            old = _packs_under(change, new)
            merged = {key: merge_entries([old.get(key, NO_ENTRIES), new[key]]) for key in new}
            refile(change, old, merged)
    with backend.change(system.id) as change:
        change.touch(due)
        change.recount_days()
        rest = min(_SHORTEST_REST + len(due) * _REST_FOR_A_RACK, _LONGEST_REST)
        schedule.release(change.connection, change.system, now() + rest)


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
    for pk, midnight in changed:
        change.touch([pk], change.days_of(Span(midnight, midnight + DAY)))
    for pk in pks:
        # A rack's days count as quiet from its first rider on, whoever else's riders cover them.
        firsts = [ends[pk].first_rider if pk in ends else None for ends in (before, after)]
        if firsts[0] != firsts[1]:
            times = [time or now() for time in firsts]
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
