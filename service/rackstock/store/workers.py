"""Workers' signs of life, and the totals of the jobs they ran."""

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


def beat(connection: sa.Connection, worker_id: str, *, working: bool = True) -> None:
    """Record that a worker is alive now. One that is not `working` is known, but never counts."""
    upsert(connection, workers, [{"id": worker_id, "seen_at": now() if working else 0}])


def last_seen(connection: sa.Connection) -> dict[str, int]:
    """When each worker last beat, by its id. The times are by the workers' own clocks."""
    return {row.id: row.seen_at for row in connection.execute(sa.select(workers))}


def forget(connection: sa.Connection, worker_id: str) -> None:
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
    """Over all workers, since the database was made."""
    return [JobTotal(*row) for row in connection.execute(sa.select(job_totals))]
