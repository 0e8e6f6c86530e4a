"""Racks, and the marks that say which of them the worker owes an answer."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Literal, NamedTuple, TypedDict

import sqlalchemy as sa

from rackstock.errors import NotFoundError
from rackstock.store.database import batched
from rackstock.store.sql.among import among
from rackstock.store.systems import System
from rackstock.store.tables import racks, recommendations

Days = tuple[int, int]
"""A first and a last day."""
ALL_DAYS: Days = (1, date.max.toordinal())

MAX_ATTEMPTS = 12
"""After so many tries at one rack's answer, only new data or a new day brings another."""
FAILING_AFTER = 3
"""After so many errors nobody waits for the rack any more, though it is still tried."""

Withdrawal = Literal["not_in_feed", "not_installed", "at_origin"]
"""Why a feed or a station list takes a rack out of use."""
WITHDRAWAL_REASONS: dict[Withdrawal, str] = {
    "not_in_feed": "It is no longer in the system's feed. Its history is kept.",
    "not_installed": "The system's feed shows it as not installed. Its history is kept.",
    "at_origin": "It is published at (0, 0), like a store or a workshop.",
}

_NOT_FAILING = (racks.c.attempts < MAX_ATTEMPTS) & (
    racks.c.error.is_(None) | (racks.c.attempts < FAILING_AFTER)
)


class Rack(NamedTuple):
    """A row of `tables.racks`."""

    pk: int
    id: str
    name: str | None
    capacity: int | None
    lat: float | None
    lon: float | None
    aliases: list[str]
    overflow: bool
    settings: dict[str, Any]
    switched_off: str | None
    withdrawn: Withdrawal | None
    valet: bool | None
    former_capacities: list[list[int]] | None
    provisional: bool
    listed_at: int | None
    moved_at: int | None
    former_sites: list[list[Any]] | None
    revision: int
    dirty_first: int | None
    dirty_last: int | None
    attempts: int
    error: str | None
    tally_version: int
    first_trip_day: int | None
    inferred_capacity: int | None
    young: bool

    @property
    def inactive(self) -> str | None:
        """Why it gets no recommendation, if it is out of use. The operator's word comes first."""
        return self.switched_off or (self.withdrawn and WITHDRAWAL_REASONS[self.withdrawn])

    def capacity_on(self, day: int) -> int | None:
        """The capacity that it was given for a day, which may be before it was made smaller."""
        former = (
            capacity for last_day, capacity in self.former_capacities or () if day <= last_day
        )
        return next(former, self.capacity)


class RackColumns(TypedDict, total=False):
    """Values to write to some columns of `tables.racks`, which says what each means."""

    id: str
    name: str | None
    capacity: int | None
    lat: float | None
    lon: float | None
    aliases: list[str]
    overflow: bool
    settings: dict[str, Any]
    switched_off: str | None
    withdrawn: Withdrawal | None
    valet: bool | None
    former_capacities: list[list[int]] | None
    provisional: bool
    listed_at: int | None
    moved_at: int | None
    former_sites: list[list[Any]] | None
    dirty_first: int | None
    dirty_last: int | None
    attempts: int
    error: str | None
    tally_version: int
    first_trip_day: int | None
    inferred_capacity: int | None
    young: bool
    day_index: bytes | None


_SELECT = sa.select(*(racks.c[name] for name in Rack._fields))
_BY_ID = _SELECT.where(
    racks.c.system_pk == sa.bindparam("system_pk"), racks.c.id.in_(sa.bindparam("ids"))
)


def missing(system_id: str, rack_id: str) -> NotFoundError:
    """The error to raise for a rack that does not exist."""
    return NotFoundError(
        f"System {system_id!r} has no rack {rack_id!r}. "
        f"Create it with PUT /v1/systems/{system_id}/racks/{rack_id}."
    )


def get(connection: sa.Connection, system: System, rack_id: str) -> Rack:
    """The rack with this id. Raises `NotFoundError`."""
    if rack := by_id(connection, system, [rack_id]).get(rack_id):
        return rack
    raise missing(system.id, rack_id)


def by_id(connection: sa.Connection, system: System, ids: Sequence[str]) -> dict[str, Rack]:
    """Those of the racks with these ids that exist."""
    rows = (
        row
        for part in batched(ids)
        for row in connection.execute(_BY_ID, {"system_pk": system.pk, "ids": part})
    )
    return {row.id: Rack(*row) for row in rows}


def by_pk(connection: sa.Connection, pks: Sequence[int], *, lock: bool = False) -> list[Rack]:
    """The racks with these keys, in order of key.

    With `lock`, other writers of them wait for this transaction. The order prevents a deadlock.
    """
    query = _SELECT.where(among(racks.c.pk, pks)).order_by(racks.c.pk)
    rows = connection.execute(query.with_for_update(key_share=True) if lock else query)
    return list(map(Rack._make, rows.all()))


def page(
    connection: sa.Connection, system: System, *, after: str = "", limit: int | None = None
) -> list[Rack]:
    """Up to `limit` of a system's racks, in order of id, beginning after the id `after`."""
    query = _SELECT.where(racks.c.system_pk == system.pk, racks.c.id > after)
    return [Rack(*row) for row in connection.execute(query.order_by(racks.c.id).limit(limit))]


def keys(connection: sa.Connection, system: System, *, young: bool = False) -> dict[str, int]:
    """The key of each rack by its id; with `young`, of those that use the system's profile."""
    query = sa.select(racks.c.id, racks.c.pk).where(racks.c.system_pk == system.pk)
    return {
        row.id: row.pk
        for row in connection.execute(query.where(racks.c.young) if young else query)
    }


def create(connection: sa.Connection, system: System, rows: Sequence[RackColumns]) -> list[int]:
    """Store new racks, which must all give the same columns. Returns their keys."""
    if not rows:
        return []
    insert = racks.insert().values(system_pk=system.pk).returning(racks.c.pk)
    return list(connection.scalars(insert, rows))


def update(connection: sa.Connection, changes: dict[int, RackColumns]) -> None:
    """Set columns of racks, given by key."""
    alike: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for pk, values in changes.items():
        alike.setdefault(tuple(values), []).append({"key": pk, **values})
    for rows in alike.values():
        connection.execute(racks.update().where(racks.c.pk == sa.bindparam("key")), rows)


def delete(connection: sa.Connection, pks: Sequence[int]) -> None:
    connection.execute(racks.delete().where(among(racks.c.pk, pks)))


def touch(connection: sa.Connection, pks: Sequence[int], revision: int, days: Days | None) -> None:
    """Mark the racks' answers as out of date as of `revision`, and their tallies of `days`."""
    values: dict[str, Any] = {"revision": revision}
    if days:
        first, last = racks.c.dirty_first, racks.c.dirty_last
        values["dirty_first"] = sa.case((first < days[0], first), else_=days[0])
        values["dirty_last"] = sa.case((last > days[1], last), else_=days[1])
    connection.execute(racks.update().where(among(racks.c.pk, pks)).values(values))


def mark_queued(connection: sa.Connection, pks: Sequence[int], now: int) -> list[int]:
    """Mark the racks as waiting for a job. Returns those that were not: enqueue one for them."""
    mark = racks.update().values(queued_at=now, attempts=0, error=None).returning(racks.c.pk)
    return sorted(
        connection.scalars(mark.where(among(racks.c.pk, pks), racks.c.queued_at.is_(None)))
    )


def begin_attempt(connection: sa.Connection, pks: Sequence[int], *, dequeue: bool) -> None:
    """Count a try at the racks' answers.

    With `dequeue` it is the job that `mark_queued` spoke of. From here on a write enqueues a new
    one, since this one may already have read the data.
    """
    count = racks.update().where(among(racks.c.pk, pks)).values(attempts=racks.c.attempts + 1)
    connection.execute(count.values(queued_at=None) if dequeue else count)


def is_behind(day: int) -> sa.ColumnElement[bool]:
    """The condition that a rack lacks an answer for `day` from its newest data."""
    return ~sa.exists().where(
        recommendations.c.rack_pk == racks.c.pk,
        recommendations.c.day == day,
        recommendations.c.revision >= racks.c.revision,
    )


def behind(
    connection: sa.Connection, system: System, day: int, pks: Sequence[int] | None = None
) -> dict[int, int]:
    """The attempts so far at each of some racks, or of all, that is owed an answer for `day`."""
    query = sa.select(racks.c.pk, racks.c.attempts).where(
        some_or_all(system, pks), racks.c.attempts < MAX_ATTEMPTS, is_behind(day)
    )
    return {row.pk: row.attempts for row in connection.execute(query)}


def any_awaited(
    connection: sa.Connection, system: System, day: int, pks: Sequence[int] | None = None
) -> bool:
    """Whether an answer for `day` that is worth waiting for has yet to come."""
    awaited = _NOT_FAILING & is_behind(day)
    # Racks are answered in key order, so through most of a night the last one settles it.
    if pks and len(pks) > 1 and _any(connection, system, [max(pks)], awaited):
        return True
    return _any(connection, system, pks, awaited)


def count_behind(connection: sa.Connection, system: System) -> int:
    """How many racks lack a current answer for the system's next day."""
    query = sa.select(sa.func.count()).select_from(racks)
    return connection.execute(
        query.where(racks.c.system_pk == system.pk, is_behind(system.next_day))
    ).scalar_one()


def any_young(connection: sa.Connection, system: System, pks: Sequence[int] | None = None) -> bool:
    """Whether any of these racks, or of all the system's, starts from the system's profile."""
    return _any(connection, system, pks, racks.c.young)


def newest_revision(connection: sa.Connection, system: System) -> int:
    """The revision of the last write that affected any of the system's racks."""
    query = sa.select(sa.func.max(racks.c.revision)).where(racks.c.system_pk == system.pk)
    return connection.scalar(query) or 0


def any_dirty(connection: sa.Connection, system: System) -> bool:
    """Whether some tallies that are worth waiting for are out of date."""
    return _any(connection, system, None, _NOT_FAILING & racks.c.dirty_first.is_not(None))


def _any(
    connection: sa.Connection,
    system: System,
    pks: Sequence[int] | None,
    condition: sa.ColumnElement[bool],
) -> bool:
    """Whether any of these racks, or with None of all the system's, meets the condition."""
    return bool(
        connection.scalar(sa.select(sa.exists().where(some_or_all(system, pks), condition)))
    )


def some_or_all(system: System, pks: Sequence[int] | None) -> sa.ColumnElement[bool]:
    """Return the condition that a rack has one of these keys or, with None, is the system's."""
    return racks.c.system_pk == system.pk if pks is None else among(racks.c.pk, pks)
