"""Run jobs with no worker, for a command that has a database to itself."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from rackstock.job_engine.queue import Job
from rackstock.jobs.kinds import OPERATIONS
from rackstock.operations.backend import Backend


def run_waiting_jobs(backend: Backend) -> Iterator[Job]:
    """Run every job here and in order, those that they add too. Yields each when it has ended.

    No job is tried twice: whatever one raises ends the run.
    """
    while waiting := backend.queue.jobs(states=["queued"]):
        backend.queue.prune("queued", datetime.now(UTC) + timedelta(1))
        for job in sorted(waiting, key=lambda job: (job.created_at, job.id)):
            OPERATIONS[job.kind](backend, job.system_pk, *job.arguments)
            yield job
