"""Load what racks' answers rest on, and no more of their history than the policy reads."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import sqlalchemy as sa

from rackstock.model.demand.usable_days import ADAPTIVE_WINDOW_DAYS, usable_days
from rackstock.model.history import History
from rackstock.model.places import last_move
from rackstock.model.tallying.tally import FACTS
from rackstock.model.units import Ints
from rackstock.operations.answers.advice import RECENT_DAYS, Case
from rackstock.operations.racks.settings import settings_of
from rackstock.store import labels, tallies
from rackstock.store.racks import Days, Rack
from rackstock.store.systems import System


def load_cases(
    connection: sa.Connection,
    system: System,
    tallied: Sequence[Rack],
    day: int,
    *,
    window_days: int | None = None,
) -> Iterator[Case]:
    """A case for each rack, from its days before `day`, or the last `window_days` of them."""
    by_pk = {rack.pk: rack for rack in tallied}
    indexes = tallies.day_indexes(connection, list(by_pk))
    moved = _moved_days(connection, system, tallied)
    settings = {rack.pk: settings_of(system, rack) for rack in tallied}
    usable: dict[int, Ints] = {}
    first_read: dict[int, int] = {}
    groups: dict[Days, list[int]] = defaultdict(list)
    for pk, rack in by_pk.items():
        index, policy = indexes[pk], settings[pk].policy
        own = slice(*index.days.searchsorted((moved.get(pk, 0), day)))
        usable[pk] = index.days[own][usable_days(index.days[own], index.basis[own], policy)]
        if not len(index.days):
            yield Case(
                rack, settings[pk], History.empty(settings[pk].bins), 0, np.zeros(0, FACTS), None
            )
            continue
        newest = int(index.days[-1])
        first_read[pk] = int(usable[pk][0]) if len(usable[pk]) else newest
        if window := window_days or (ADAPTIVE_WINDOW_DAYS if policy == "adaptive" else None):
            first_read[pk] = max(first_read[pk], int(usable[pk].max(initial=0)) - window + 1)
        groups[tallies.whole_blocks((min(first_read[pk], newest - RECENT_DAYS), newest))].append(
            pk
        )

    for days, pks in groups.items():
        for pk, facts, history in tallies.load_histories(connection, pks, days):
            read = usable[pk][usable[pk].searchsorted(first_read[pk]) :]
            if len(read) < len(history):
                history = history.select(np.isin(history.days, read, kind="table"))
            since = max(facts["day"][-1] - RECENT_DAYS + 1, moved.get(pk, 0))
            recent = facts[facts["day"].searchsorted(since) :]
            yield Case(by_pk[pk], settings[pk], history, len(usable[pk]), recent, moved.get(pk))


def _moved_days(
    connection: sa.Connection, system: System, batch: Sequence[Rack]
) -> dict[int, int]:
    """The day on which each rack last moved, by its station lists or its trips, if it has."""
    rack_labels = labels.of_racks(connection, [rack.pk for rack in batch])
    places = labels.places(connection, [at.pk for own in rack_labels.values() for at in own])
    moved = {}
    for rack in batch:
        # Where a file gives ids, a row with only a name is a bike left somewhere near the rack.
        own = [label for label in rack_labels[rack.pk] if label.id] or rack_labels[rack.pk]
        by_trips = last_move(place for label in own for place in places[label.pk])
        if when := max(by_trips or 0, rack.moved_at or 0):
            moved[rack.pk] = system.calendar.day_of(when)
    return moved
