"""Workers' heartbeats, and the totals of the jobs that they ran."""

from typing import NamedTuple

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.store.database import insert_into, upsert
from rackstock.store.tables import job_totals, workers


class JobTotal(NamedTuple):
    """How many jobs of one kind had one outcome, and the seconds that they took in all."""

    kind: str
    outcome: str
    jobs: int
    seconds: float


def record_heartbeat(connection: sa.Connection, worker_id: str, *, working: bool = True) -> None:
    """Store a worker's heartbeat, with the current time.

    If `working` is false, store time 0, which registers the worker without counting it as alive.
    """
    upsert(connection, workers, [{"id": worker_id, "seen_at": now() if working else 0}])


def last_seen(connection: sa.Connection) -> dict[str, int]:
    """Return the time of each worker's last heartbeat, by its own clock, by worker id."""
    return {row.id: row.seen_at for row in connection.execute(sa.select(workers))}


def delete(connection: sa.Connection, worker_id: str) -> None:
    """Delete the record of a worker that has stopped or died."""
    connection.execute(workers.delete().where(workers.c.id == worker_id))


def add_job_totals(
    connection: sa.Connection, kind: str, outcome: str, count: int, seconds: float
) -> None:
    """Add `count` jobs that took `seconds` in all to the totals of their kind and outcome."""
    insert = insert_into(connection, job_totals).values(
        kind=kind, outcome=outcome, count=count, seconds=seconds
    )
    sums = {"count": job_totals.c.count + count, "seconds": job_totals.c.seconds + seconds}
    connection.execute(insert.on_conflict_do_update(index_elements=["kind", "outcome"], set_=sums))


def totals(connection: sa.Connection) -> list[JobTotal]:
    """Return the count and total duration of all jobs ever run, by kind and outcome."""
    return [JobTotal(*row) for row in connection.execute(sa.select(job_totals))]
