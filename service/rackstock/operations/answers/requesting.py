"""Have the worker answer for a date other than the default one, which no write asks for."""

from collections.abc import Sequence

import sqlalchemy as sa

from rackstock.errors import BusyError
from rackstock.job_engine.queue import ACTIVE
from rackstock.operations.backend import RACKS_PER_JOB, Backend
from rackstock.store import racks, systems
from rackstock.store.database import batched
from rackstock.store.systems import System


def request_answers(
    backend: Backend,
    connection: sa.Connection,
    system: System,
    day: int,
    rack_pks: Sequence[int] | None = None,
) -> None:
    """Give a job to each of some racks, or of all, that lacks a current answer for `day`.

    Asking twice makes one job. A rack whose job failed gets another, until it has had too many.
    `connection` is one that only reads. Raises `BusyError` if too many such jobs are waiting.
    """
    behind = list(racks.behind(connection, system, day, rack_pks))
    if not _without_a_job(backend, system, day, behind):
        return
    with backend.database.write() as writing:
        # Callers that ask at once take turns, so each sees the jobs of the one before.
        systems.get(writing, system.id, lock=True)
        for batch in batched(_without_a_job(backend, system, day, behind), RACKS_PER_JOB):
            backend.queue.enqueue(writing, system.pk, "ahead", list(batch), day)


def _without_a_job(
    backend: Backend, system: System, day: int, rack_pks: Sequence[int]
) -> list[int]:
    if not rack_pks:
        return []
    jobs = [job for job in backend.queue.jobs(system.pk, ACTIVE) if job.kind == "ahead"]
    served = {pk for job in jobs if job.arguments[1] == day for pk in job.arguments[0]}
    owed = sorted(set(rack_pks) - served)
    if owed and not served and len(jobs) >= backend.settings.max_queued_jobs:
        raise BusyError(
            "Too many answers for later dates are being worked out. Try again shortly."
        )
    return owed
