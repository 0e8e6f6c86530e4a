"""Streamed entries, a row each, until the worker files them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import sqlalchemy as sa

from rackstock.model.logs import UNKNOWN, Span
from rackstock.model.tallying.stream import ENTRY, READ, VISIT, Entries, Entry
from rackstock.store.database import insert_into
from rackstock.store.sql.among import among
from rackstock.store.systems import System
from rackstock.store.tables import entries, racks

RackEntry = tuple[int, Entry]
"""A rack's key, and one of its entries."""

_COLUMNS = ("rack_pk", *Entry._fields)
_SELECT = sa.select(*entries.c[_COLUMNS]).order_by(*entries.c[_COLUMNS])


def add(connection: sa.Connection, sent: Iterable[RackEntry]) -> list[int]:
    """Store the entries that are not there yet, and return their times."""
    rows = [dict(zip(_COLUMNS, (pk, *entry), strict=True)) for pk, entry in sent]
    insert = insert_into(connection, entries).on_conflict_do_nothing().returning(entries.c.time)
    return list(connection.scalars(insert, rows)) if rows else []


def remove(connection: sa.Connection, rack_pk: int, entry: Entry) -> None:
    """Delete one entry, if it is there."""
    key = zip(entries.c[_COLUMNS], (rack_pk, *entry), strict=True)
    connection.execute(entries.delete().where(*(column == value for column, value in key)))


def load(connection: sa.Connection, rack_pks: Sequence[int], span: Span) -> dict[int, Entries]:
    """The entries within a span of time, for each of the racks that has any."""
    by_rack = _by_rack(connection.execute(_SELECT.where(*_within(rack_pks, span))))
    return {pk: np.array(own, ENTRY) for pk, own in by_rack.items()}


def delete(connection: sa.Connection, rack_pks: Sequence[int], span: Span) -> int:
    """Delete the racks' entries within a span of time. Returns how many there were."""
    return connection.execute(entries.delete().where(*_within(rack_pks, span))).rowcount


def oldest(
    connection: sa.Connection, system: System, rack_pks: Sequence[int] | None = None
) -> dict[int, int]:
    """The time of the oldest entry of each rack that has any, of these or of all the system's."""
    first = sa.select(sa.func.min(entries.c.time)).where(entries.c.rack_pk == racks.c.pk)
    which = racks.c.system_pk == system.pk if rack_pks is None else among(racks.c.pk, rack_pks)
    query = sa.select(racks.c.pk, first.scalar_subquery()).where(which)
    return {pk: time for pk, time in connection.execute(query) if time is not None}


def since_newest_count(
    connection: sa.Connection, rack_pks: Sequence[int], since: int | None
) -> dict[int, list[Entry]]:
    """Each rack's entries from its newest reading on, and from no earlier than `since`.

    With no `since`, a rack that has no reading has them from its newest visit with a count, and
    one that has neither has none.
    """
    if not rack_pks:
        return {}
    counts = entries.alias("counts")

    def newest(kind: int) -> sa.ScalarSelect[int]:
        is_count = (counts.c.kind == kind) & (counts.c.bikes != UNKNOWN)
        query = sa.select(counts.c.time).where(
            counts.c.rack_pk == racks.c.pk, counts.c.time >= (since or 0), is_count
        )
        return query.order_by(counts.c.time.desc()).limit(1).correlate(racks).scalar_subquery()

    otherwise = newest(VISIT) if since is None else sa.literal(since, sa.BigInteger)
    starts = sa.select(racks.c.pk, sa.func.coalesce(newest(READ), otherwise).label("time"))
    # Materialised, so that no planner looks for a rack's count once for each of its entries.
    start = starts.where(among(racks.c.pk, rack_pks)).cte("starts").prefix_with("MATERIALIZED")
    later = (entries.c.rack_pk == start.c.pk) & (entries.c.time >= start.c.time)
    return _by_rack(connection.execute(_SELECT.join_from(start, entries, later)))


def _within(rack_pks: Sequence[int], span: Span) -> tuple[sa.ColumnElement[bool], ...]:
    return among(entries.c.rack_pk, rack_pks), entries.c.time.between(span.start, span.end - 1)


def _by_rack(rows: Iterable[Sequence[int]]) -> dict[int, list[Entry]]:
    by_rack = defaultdict(list)
    for row in rows:
        by_rack[row[0]].append(Entry._make(row[1:]))
    return by_rack
