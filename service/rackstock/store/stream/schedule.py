"""When each system's streamed entries are due to be filed, and who has taken that on."""

import sqlalchemy as sa

from rackstock.model.units import MINUTE
from rackstock.store.database import upsert
from rackstock.store.systems import System
from rackstock.store.tables import filings

# A claim lapses after this, should its job be lost for good.
_CLAIM = 5 * MINUTE
# Built once: it is run for every call that brings events.
_HELD = sa.select(filings.c.due_at, filings.c.local_times).where(
    filings.c.system_pk == sa.bindparam("system_pk")
)


def record_arrival(
    connection: sa.Connection, system: System, oldest: int, *, local_times: bool
) -> None:
    """Note new entries, the `oldest` at that instant. With `local_times`, some had no offset."""
    due_at = _end_of_day(system, oldest)
    held = connection.execute(_HELD, {"system_pk": system.pk}).first()
    if held:
        due_at, local_times = min(due_at, held.due_at or due_at), local_times or held.local_times
    if held != (due_at, local_times):
        row = {"system_pk": system.pk, "due_at": due_at, "local_times": local_times}
        upsert(connection, filings, [row])


def reschedule(connection: sa.Connection, system: System, oldest: int | None) -> None:
    """Set when filing is due from the time of the `oldest` unfiled entry; None if none is left."""
    due_at = oldest and _end_of_day(system, oldest)
    connection.execute(
        filings.update().where(filings.c.system_pk == system.pk).values(due_at=due_at)
    )


def forget_local_times(connection: sa.Connection, system: System) -> None:
    """Record that the system no longer holds any event whose time came with no offset."""
    connection.execute(
        filings.update().where(filings.c.system_pk == system.pk).values(local_times=False)
    )


def release(connection: sa.Connection, system: System, rest_until: int) -> None:
    """End a claim. Until `rest_until`, only a call that waits brings another job."""
    change = filings.update().where(filings.c.system_pk == system.pk)
    connection.execute(change.values(claimed_until=0, rest_until=rest_until))


def any_due(
    connection: sa.Connection, now: int, only: System | None = None, *, awaited: bool = False
) -> bool:
    """Whether `claim_due` would find anything."""
    return bool(connection.scalar(sa.select(sa.exists().where(*_due(now, only, awaited)))))


def claim_due(
    connection: sa.Connection, now: int, only: System | None = None, *, awaited: bool = False
) -> list[int]:
    """Take the systems whose entries are to be filed, and return their keys: give each a job.

    It looks at every system, or `only` one. One that is `awaited` is taken even if it is resting.
    """
    claim = filings.update().where(*_due(now, only, awaited)).values(claimed_until=now + _CLAIM)
    return list(connection.scalars(claim.returning(filings.c.system_pk)))


def _due(now: int, only: System | None, awaited: bool) -> list[sa.ColumnElement[bool]]:
    due = [filings.c.due_at <= now, filings.c.claimed_until <= now]
    due += [filings.c.system_pk == only.pk] if only else []
    return due if awaited else [*due, filings.c.rest_until <= now]


def _end_of_day(system: System, time: int) -> int:
    return system.calendar.start(system.calendar.day_of(time) + 1)
