"""What each rack holds now, and whether its count is fresh enough to act on."""

from collections.abc import Sequence

import sqlalchemy as sa

from rackstock.model.logs import UNKNOWN
from rackstock.model.tallying.stock import Stock, move_on
from rackstock.model.tallying.stream import READ, Entry
from rackstock.operations.history.stocks import Search, bounds_of, find_stocks
from rackstock.store import feeds
from rackstock.store.files import labels
from rackstock.store.racks import Rack
from rackstock.store.stream import filed, stocks, unfiled
from rackstock.store.systems import System


def stock_now(connection: sa.Connection, system: System, rows: Sequence[Rack]) -> dict[str, Stock]:
    """The stock of each of these racks that has ever been counted, by its id.

    It is the newest count from any source, moved on by the events since. It follows the feed and
    streamed events at once, and files and posted days once the worker has taken them in.
    """
    pks = [rack.pk for rack in rows]
    stored = stocks.load(connection, pks)
    polled = {
        pk: poll
        for pk, poll in _newest_polls(connection, system, pks).items()
        if pk not in stored or poll.time >= stored[pk].counted_at
    }
    live = _live_entries(connection, pks, stored, polled)
    dirty = [rack.pk for rack in rows if rack.dirty_first and rack.pk not in polled]
    refiled = filed.extents(connection, dirty) if dirty else {}

    now: dict[int, Stock | None] = {}
    in_doubt = []
    for rack in rows:
        stock, entries = stored.get(rack.pk), live.get(rack.pk, [])
        if poll := polled.get(rack.pk):
            later = [entry for entry in entries if entry.time > poll.time]
            now[rack.pk] = move_on(None, [poll, *later], bounds_of(system, rack))
        elif rack.pk in refiled or _is_interleaved(system, stock, entries):
            changed = [rack.dirty_first, *(system.calendar.day_of(at.time) for at in entries[:1])]
            in_doubt.append(Search(rack, stock, min(filter(None, changed))))
        else:
            now[rack.pk] = move_on(stock, entries, bounds_of(system, rack))
    now |= find_stocks(connection, system, in_doubt, unfiled=True)
    return {rack.id: stock for rack in rows if (stock := now[rack.pk])}


def is_recent(system: System, counted_at: int, day: int | None = None) -> bool:
    """Whether a count is fresh enough to send a crew by: it is from yesterday, or later.

    For a `day` that has gone by, as when old data is replayed, it is from the day before that.
    """
    return counted_at >= system.calendar.start(min(system.today, day or system.today) - 1)


def _newest_polls(
    connection: sa.Connection, system: System, pks: Sequence[int]
) -> dict[int, Entry]:
    """The feed's newest reading of each of the racks, where that is not yet in a closed day."""
    polls = feeds.newest_polls(connection, system.pk)
    rack_labels = labels.of_racks(connection, pks) if polls else {}
    rack_of = {label.pk: pk for pk, own in rack_labels.items() for label in own}
    return {
        rack_of[label]: Entry(time, READ, bikes=bikes, docks=docks, flags=flags)
        for poll in polls
        for label, (time, bikes, docks, flags, _, _) in zip(
            poll.labels.tolist(), poll.readings.tolist(), strict=True
        )
        if label in rack_of and bikes != UNKNOWN
    }


def _live_entries(
    connection: sa.Connection,
    pks: Sequence[int],
    stored: dict[int, Stock],
    polled: dict[int, Entry],
) -> dict[int, list[Entry]]:
    """The unfiled entries that can bear on each rack's stock, and few others."""
    since = min((poll.time for poll in polled.values()), default=0)
    counted = [pk for pk in pks if pk in stored and pk not in polled]
    uncounted = [pk for pk in pks if pk not in stored and pk not in polled]
    return (
        unfiled.since_newest_count(connection, list(polled), since)
        | unfiled.since_newest_count(connection, counted, 0)
        | unfiled.since_newest_count(connection, uncounted, None)
    )


def _is_interleaved(system: System, stock: Stock | None, entries: Sequence[Entry]) -> bool:
    """Whether unfiled entries lie among filed ones, so that neither can just follow the other."""
    if not entries:
        return False
    if stock is None:
        return entries[0].bikes != UNKNOWN and entries[0].time < system.calendar.start(
            system.today
        )
    return any(stock.counted_at <= entry.time <= stock.known_at for entry in entries)
