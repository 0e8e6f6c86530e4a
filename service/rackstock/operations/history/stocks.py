"""Find racks' stocks from their raw data, reading no more of it than is needed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.limits import MAX_CAPACITY
from rackstock.model.tallying.evidence import Evidence
from rackstock.model.tallying.stock import Bounds, Stock, newest_stock
from rackstock.operations.history.evidence import gather, in_batches, observed_days
from rackstock.store.files import labels
from rackstock.store.racks import Days, Rack
from rackstock.store.systems import System


def bounds_of(system: System, rack: Rack) -> Bounds:
    """What keeps a rack's stock within it."""
    capacity = rack.capacity or rack.inferred_capacity or MAX_CAPACITY
    return Bounds(system.calendar, capacity, rack.overflow)


class Retallied(NamedTuple):
    """What was read to tally a rack again."""

    evidence: Evidence
    days: Days
    """The days that it is for. Nothing has changed outside them."""
    newest_day: int
    """The rack has no events after this day."""


class Search(NamedTuple):
    """A rack whose stock is sought, and how far back to look."""

    rack: Rack
    before: Stock | None
    """Its stock as last stored. Nothing before that count matters, unless the count has gone."""
    changed_since: int
    """The first day on which it may have gained a count, if it had none."""


def restock(
    connection: sa.Connection, system: System, rack: Rack, before: Stock | None, read: Retallied
) -> Stock | None:
    """The stock of a rack that had another `before`; nearly always from what was just `read`."""
    evidence, (first, last), day_of = read.evidence, read.days, system.calendar.day_of
    if before and day_of(before.counted_at) > last:
        return before
    stock = newest_stock(evidence, bounds_of(system, rack), now())
    if stock and day_of(stock.counted_at) >= first:
        if read.newest_day <= last:
            return stock
    elif before is None:
        return None
    elif day_of(before.known_at) < first - 1 and not (
        len(evidence.streamed) or len(evidence.visits)
    ):
        return before
    return find_stocks(connection, system, [Search(rack, before, first)])[rack.pk]


def find_stocks(
    connection: sa.Connection, system: System, searches: Sequence[Search], *, unfiled: bool = False
) -> dict[int, Stock | None]:
    """Racks' stocks by key. With `unfiled`, events that the worker has yet to file count too."""
    if not searches:
        return {}
    pks = [search.rack.pk for search in searches]
    observed = observed_days(connection, system, pks, unfiled=unfiled)
    rack_labels = labels.of_racks(connection, pks)
    groups: dict[int, list[Rack]] = defaultdict(list)
    for rack, before, changed_since in searches:
        if rack.pk in observed:
            since = system.calendar.day_of(before.counted_at) if before else changed_since
            groups[max(since, observed[rack.pk][0])].append(rack)

    found: dict[int, Stock | None] = dict.fromkeys(pks)
    for first, group in groups.items():
        days = first, max(first, *(observed[rack.pk][1] for rack in group))
        for batch in in_batches(group, days):
            keys = [rack.pk for rack in batch]
            gathered = gather(connection, system, rack_labels, keys, days, unfiled=unfiled)
            for rack, evidence in zip(batch, gathered, strict=True):
                found[rack.pk] = newest_stock(evidence, bounds_of(system, rack), now())
    # These have lost the count that they had, and may have an older one.
    lost = [Search(rack, None, 0) for rack, before, _ in searches if before and not found[rack.pk]]
    return found | find_stocks(connection, system, lost, unfiled=unfiled)
