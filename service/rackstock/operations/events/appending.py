"""Add events to what a system holds, or take some back."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from rackstock.clock import now
from rackstock.errors import InvalidError
from rackstock.model.logs import Span
from rackstock.model.tallying.stream import ENTRY, NO_ENTRIES, Entry
from rackstock.model.units import DAY
from rackstock.operations.backend import Backend
from rackstock.operations.change import Change
from rackstock.operations.events.entries import to_entries
from rackstock.operations.events.filing import refile
from rackstock.operations.threads import in_thread, read
from rackstock.operations.waiting import wait_for_answers, wait_for_imports
from rackstock.schemas.events import Event, EventReceipt
from rackstock.store import racks, systems
from rackstock.store.stream import filed, schedule, unfiled
from rackstock.store.stream.unfiled import RackEntry
from rackstock.store.systems import System


class Appended(NamedTuple):
    """What came of some events."""

    stored: int
    """How many were new."""
    late_racks: list[int]
    """The keys of the racks with events of days that have ended, which answers must take in."""
    is_news: bool
    """Whether any of those late events was new."""
    warnings: list[str]


async def post_events(
    backend: Backend, system_id: str, events: Sequence[Event], wait: float = 0
) -> EventReceipt:
    """Store events: all of them, or none. An error names the position of the bad one."""
    system, appended = await _store(backend, system_id, events)
    stale = appended.is_news or (bool(appended.late_racks) and system.importing)
    if wait and appended.late_racks:
        wait = await wait_for_imports(backend, wait, system_id)
        system = await read(backend, lambda connection: systems.get(connection, system_id))
        is_answered = await wait_for_answers(backend, wait, system, appended.late_racks)
        stale = system.importing or not is_answered
    return EventReceipt(
        stored=appended.stored,
        repeated=len(events) - appended.stored,
        next_date=date.fromordinal(system.next_day),
        stale=stale,
        warnings=appended.warnings,
    )


def append_events(change: Change, events: Sequence[Event]) -> Appended:
    """Store those of the events that are not held yet. Racks' stocks follow at once.

    Raises `InvalidError` for an unknown rack, or a time that has not happened.
    """
    connection, system = change.connection, change.system
    warnings: set[str] = set()
    sent = _resolve(change, events, warnings)
    day_began = system.calendar.start(system.today)
    late = [(pk, entry) for pk, entry in sent if entry.time < day_began]
    times = unfiled.add(connection, sorted(sent - _already_filed(change, late)))
    if times:
        local_times = any(event.time.tzinfo is None for event in events)
        schedule.record_arrival(connection, system, min(times), local_times=local_times)
    is_news = min(times, default=day_began) < day_began
    return Appended(len(times), sorted({pk for pk, _ in late}), is_news, sorted(warnings))


def retract_events(change: Change, events: Sequence[Event]) -> None:
    """Take back events that were appended. One that is not held is passed over."""
    sent = _resolve(change, events, set())
    for pk, entry in sent:
        unfiled.remove(change.connection, pk, entry)
    for pk, entry in _already_filed(change, list(sent)):
        old = filed.load_packs(change.connection, [pk], Span(entry.time, entry.time + 1))
        gone = np.array(entry, ENTRY)
        refile(change, old, {key: pack[pack != gone] for key, pack in old.items()})
        change.recount_days()


def delete_events(change: Change, rack_pk: int, span: Span) -> bool:
    """Delete a rack's events within a span of time, and say whether it had any.

    Call `change.recount_days` afterwards.
    """
    old = filed.load_packs(change.connection, [rack_pk], span)
    kept = {
        key: pack[(pack["time"] < span.start) | (pack["time"] >= span.end)]
        for key, pack in old.items()
    }
    were_filed = refile(change, old, kept)
    return bool(unfiled.delete(change.connection, [rack_pk], span) or were_filed)


@in_thread
def _store(backend: Backend, system_id: str, events: Sequence[Event]) -> tuple[System, Appended]:
    with backend.change(system_id) as change:
        appended = append_events(change, events)
        if appended.is_news:
            for system_pk in schedule.claim_due(change.connection, now(), change.system):
                backend.queue.enqueue(change.connection, system_pk, "events")
    return change.system, appended


def _resolve(change: Change, events: Sequence[Event], warnings: set[str]) -> set[RackEntry]:
    system = change.system
    known = racks.by_id(change.connection, system, list({event.rack for event in events}))
    for position, event in enumerate(events):
        if event.rack not in known:
            detail = racks.missing(system.id, event.rack).detail
            raise InvalidError(detail, field=f"[{position}].rack")
    entries = to_entries(system.calendar, events, warnings)
    return {(known[event.rack].pk, entry) for event, entry in zip(events, entries, strict=True)}


def _already_filed(change: Change, sent: Sequence[RackEntry]) -> set[RackEntry]:
    by_midnight: dict[int, dict[int, set[Entry]]] = defaultdict(lambda: defaultdict(set))
    for pk, entry in sent:
        by_midnight[entry.time // DAY * DAY][pk].add(entry)
    held = set()
    for midnight, by_rack in by_midnight.items():
        packs = filed.load_packs(change.connection, list(by_rack), Span(midnight, midnight + 1))
        for pk, own in by_rack.items():
            pack = packs.get((pk, midnight), NO_ENTRIES)
            near = pack[np.isin(pack["time"], [entry.time for entry in own])]
            held |= {(pk, Entry._make(entry)) for entry in near.tolist() if entry in own}
    return held
