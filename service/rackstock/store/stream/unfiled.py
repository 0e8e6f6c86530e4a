"""Streamed entries, a row each, until the worker files them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
import sqlalchemy as sa

from rackstock.model.logs import UNKNOWN, Span
from rackstock.model.reconciliation.entries import (
    CORRECTION_WINDOW,
    ENTRY,
    READ,
    REPORTED,
    VISIT,
    Entries,
    Entry,
)
from rackstock.store.sql.among import among
from rackstock.store.systems import System
from rackstock.store.tables import entries, racks

RackEntry = tuple[int, Entry]
"""A rack's key, and one of its entries."""

_COLUMNS = ("rack_pk", *Entry._fields)
_SELECT = sa.select(*entries.c[_COLUMNS]).order_by(*entries.c[_COLUMNS])
# Built once, since they run for every call that brings events.
_IN_RANGE = (
    among(entries.c.rack_pk, "pks"),
    entries.c.time >= sa.bindparam("start"),
    entries.c.time < sa.bindparam("end"),
)
_COUNT = (
    sa.select(entries.c.rack_pk, sa.func.count())
    .where(*_IN_RANGE, entries.c.kind.between(sa.bindparam("lowest"), sa.bindparam("highest")))
    .group_by(entries.c.rack_pk)
)
_SIMILAR = sa.select(*entries.c[_COLUMNS]).where(
    *_IN_RANGE, among(entries.c.time, "times") | among(entries.c.trip, "trips")
)
_IS_STREAMED = entries.c.flags.bitwise_and(REPORTED) == 0


def add(connection: sa.Connection, sent: Sequence[RackEntry]) -> int:
    """Store the entries that are not there yet, and return how many those were."""
    if not sent:
        return 0
    # Passed straight to the driver, which makes a large call several times as fast.
    marks = ", ".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(_COLUMNS))
    insert = f"INSERT INTO entries ({', '.join(_COLUMNS)}) VALUES ({marks}) ON CONFLICT DO NOTHING"
    return connection.exec_driver_sql(insert, [(pk, *entry) for pk, entry in sent]).rowcount


def count(
    connection: sa.Connection, rack_pks: Sequence[int], span: Span, kinds: tuple[int, int]
) -> dict[int, int]:
    """Count each rack's entries within a span whose kind lies between the two `kinds`."""
    values = {"pks": rack_pks, **vars(span), "lowest": kinds[0], "highest": kinds[1]}
    return {row[0]: row[1] for row in connection.execute(_COUNT, values)}


def similar(
    connection: sa.Connection, sent: Sequence[RackEntry], span: Span
) -> Iterator[RackEntry]:
    """Yield the entries of the same racks, within a span, that share a time or an id with any."""
    values = {
        "pks": list({pk for pk, _ in sent}),
        "times": list({entry.time for _, entry in sent}),
        "trips": list({entry.trip for _, entry in sent} - {0}),
    }
    for row in connection.execute(_SIMILAR, values | vars(span)):
        yield row[0], Entry._make(row[1:])


def take(
    connection: sa.Connection, rack_pks: Sequence[int], span: Span, limit: int
) -> dict[int, Entries]:
    """Delete up to `limit` of the racks' entries within a span, and return them by rack."""
    within = _within(rack_pks, span)
    rows = connection.execute(_SELECT.where(*within).limit(limit)).all()
    if len(rows) == limit:
        last = (sa.literal(value, sa.BigInteger) for value in rows[-1])
        within += (sa.tuple_(*entries.c[_COLUMNS]) <= sa.tuple_(*last),)
    connection.execute(entries.delete().where(*within))
    return _by_rack(rows)


def remove(connection: sa.Connection, rack_pk: int, entry: Entry) -> None:
    """Delete one entry, if it is there."""
    key = zip(entries.c[_COLUMNS], (rack_pk, *entry), strict=True)
    connection.execute(entries.delete().where(*(column == value for column, value in key)))


def load(connection: sa.Connection, rack_pks: Sequence[int], span: Span) -> dict[int, Entries]:
    """The entries within a span of time, for each of the racks that has any."""
    return _by_rack(connection.execute(_SELECT.where(*_within(rack_pks, span))))


def delete_streamed(connection: sa.Connection, rack_pk: int, span: Span) -> int:
    """Delete a rack's entries within a span, except those of stop reports. Return how many."""
    change = entries.delete().where(*_within([rack_pk], span), _IS_STREAMED)
    return connection.execute(change).rowcount


def any_streamed(connection: sa.Connection, system: System) -> bool:
    """Return whether the system has any entry that did not come from a stop report."""
    own = (entries.c.rack_pk == racks.c.pk) & (racks.c.system_pk == system.pk)
    return bool(connection.scalar(sa.select(sa.exists().where(own, _IS_STREAMED))))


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
) -> dict[int, Entries]:
    """Return each rack's entries from its newest reading on, and from no earlier than `since`.

    With no `since`, a rack that has no reading has them from its newest visit with a count, and
    one that has neither has none. Entries that those may correct, or be corrected by, come too.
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
    later = (entries.c.rack_pk == start.c.pk) & (
        entries.c.time >= start.c.time - 2 * CORRECTION_WINDOW
    )
    return _by_rack(connection.execute(_SELECT.join_from(start, entries, later)))


def _within(rack_pks: Sequence[int], span: Span) -> tuple[sa.ColumnElement[bool], ...]:
    return among(entries.c.rack_pk, rack_pks), entries.c.time.between(span.start, span.end - 1)


def _by_rack(rows: Iterable[Sequence[int]]) -> dict[int, Entries]:
    """Turn rows that are sorted by rack into an array for each rack."""
    return {
        pk: np.fromiter((row[1:] for row in own), ENTRY)
        for pk, own in groupby(rows, itemgetter(0))
    }
