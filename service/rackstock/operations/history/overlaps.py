"""Warnings for the sender of new data that covers the same time as data from another source."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial

import sqlalchemy as sa

from rackstock.model.reconciliation.reconcile import Overlap
from rackstock.model.units import MINUTE
from rackstock.operations.history.loader import in_batches, load_histories, run_isolating_failures
from rackstock.store.feeds import StoredPoll
from rackstock.store.racks import Days, StoredRack
from rackstock.store.systems import StoredSystem

RackOverlap = tuple[str, Overlap]
"""A rack's id, and an overlap at that rack."""

RIDER_CONFLICTS = ("riders_mismatched", "clocks_differ")
"""The kinds of overlap that concern the sender of events or of a trip file."""

_SEND_EVENTS = "To add a count or a truck's visit to what is held, send it as an event."
_DELETE_DAY = "Delete the posted day to have it count again."
_CHECK_CLOCKS = "Check the time zone and the clock of each."
_LONGER_LOG = "Posted levels replace a longer log of readings", f"{_DELETE_DAY} {_SEND_EVENTS}"
# For each kind of overlap: what happened, the remedy, and the details of one case.
_TEXTS = {
    "reading_ignored": (
        "A lone posted reading is ignored where a log has readings",
        _SEND_EVENTS,
        ", whose log has {used:,}",
    ),
    "readings_replaced": (*_LONGER_LOG, ": {used:,} in place of {unused:,}"),
    "totals_replaced": (*_LONGER_LOG, ": totals in place of {unused:,}"),
    "posted_replaced": (
        "A day replaces one that was posted with a longer log",
        _SEND_EVENTS,
        ": {used:,} in place of {unused:,}",
    ),
    "riders_replaced": (
        "Posted riders replace a longer log of trips",
        _DELETE_DAY,
        ": {used:,} in place of {unused:,}",
    ),
    "riders_mismatched": (
        "Streamed events and a file or a posted day cover the same time, but their riders could "
        "not be matched. To avoid counting them twice, only the source with more riders is used",
        f"{_CHECK_CLOCKS} If they list different riders, send all of them in the same way.",
        ": {used:,} riders are used and {unused:,} are not",
    ),
    "clocks_differ": (
        "Two sources list the same riders at different times. Each rider is counted once",
        _CHECK_CLOCKS,
        ": about {minutes:.0f} minutes apart",
    ),
}


def find_overlaps(
    connection: sa.Connection,
    system: StoredSystem,
    days_of_rack: Sequence[tuple[StoredRack, Collection[int]]],
    polls: Sequence[StoredPoll] = (),
) -> list[RackOverlap]:
    """Return the cases in which two sources of data overlap, on the given days of each rack.

    A rack whose data cannot be loaded is left out. `polls` is as for `load_sources`.
    """
    wanted = {rack.pk: days for rack, days in days_of_rack}
    groups: dict[Days, list[StoredRack]] = defaultdict(list)
    for rack, days in days_of_rack:
        groups[min(days), max(days)].append(rack)

    def find(days: Days, batch: Sequence[StoredRack]) -> Iterator[RackOverlap]:
        pks = [rack.pk for rack in batch]
        histories = load_histories(connection, system, pks, days, unpacked=True, polls=polls)
        for rack, history in zip(batch, histories, strict=True):
            yield from (
                (rack.id, each) for each in history.overlaps if each.day in wanted[rack.pk]
            )

    return [
        overlap
        for days, group in groups.items()
        for batch in in_batches(group, days)
        for overlap in run_isolating_failures(partial(find, days), batch, failures={})
    ]


def overlap_warnings(overlaps: Iterable[RackOverlap]) -> list[str]:
    """Return one warning for each kind of overlap, with its first case as the example."""
    cases: Mapping[str, list[RackOverlap]] = defaultdict(list)
    for rack_id, overlap in sorted(overlaps):
        cases[overlap.kind].append((rack_id, overlap))
    warnings = []
    for kind, [(rack_id, first), *others] in cases.items():
        what, remedy, details = _TEXTS[kind]
        example = f"rack {rack_id!r} on {date.fromordinal(first.day)}"
        example += details.format(**first._asdict(), minutes=first.used / MINUTE)
        more = f"; {len(others):,} more racks or days are affected" if others else ""
        warnings.append(f"{what} ({example}{more}). {remedy}")
    return warnings
