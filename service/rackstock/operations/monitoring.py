"""How the service itself is doing: its database, its jobs and its workers."""

from collections import Counter
from dataclasses import dataclass
from typing import get_args

from rackstock.clock import now
from rackstock.job_engine.queue import ACTIVE
from rackstock.model.calendar import from_millis
from rackstock.model.units import SECOND
from rackstock.operations import paging
from rackstock.operations.backend import Backend
from rackstock.operations.stoppages import find_stoppages
from rackstock.schemas.common import Page
from rackstock.schemas.jobs import Job, JobKind, JobState
from rackstock.store import feeds, racks, systems, workers
from rackstock.store.workers import JobTotal


@dataclass(frozen=True)
class Vitals:
    """The state of the whole service. It names no system or rack, so anyone may see it."""

    queued_jobs: Counter[JobKind]
    queue_age_seconds: float
    failed_jobs: int
    stale_racks: int
    feed_age_seconds: float
    unhealthy_feeds: int
    workers: int
    worker_failing: bool
    database_writable: bool
    job_totals: list[JobTotal]


def check_database(backend: Backend) -> None:
    """Raises `UnavailableError` unless the database answers."""
    with backend.database.read() as connection:
        systems.page(connection, limit=1)


def list_jobs(
    backend: Backend, system_id: str, state: JobState | None, limit: int, cursor: str | None
) -> Page[Job]:
    """A system's recent jobs, in one state or in any, newest first."""
    offset = paging.after_number(cursor) or 0
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
    states = [state] if state else get_args(JobState)
    jobs = backend.queue.jobs(system.pk, states, limit=limit + 1, offset=offset)
    page, next_cursor = paging.cut_page(jobs, limit, lambda _: offset + limit)
    items = [
        Job(
            id=job.id,
            kind=job.kind,
            state=job.state,
            error=job.error,
            created_at=from_millis(job.created_at),
            updated_at=from_millis(job.updated_at),
        )
        for job in page
    ]
    return Page(items=items, next=next_cursor)


def read_vitals(backend: Backend) -> Vitals:
    """Raises `UnavailableError` if the database does not answer."""
    jobs = backend.queue.jobs(states=(*ACTIVE, "failed"))
    queued = [job for job in jobs if job.state == "queued"]
    with backend.database.read() as connection:
        all_systems = systems.page(connection)
        stale = sum(racks.count_behind(connection, system) for system in all_systems)
        polled = [feed for system in all_systems if (feed := feeds.find(connection, system.pk))]
        totals = workers.totals(connection)
    feed_ages = [now() - feed.fresh_at for feed in polled if feed.fresh_at]
    stoppages = find_stoppages(backend)
    return Vitals(
        queued_jobs=Counter(job.kind for job in queued),
        queue_age_seconds=max((now() - job.created_at for job in queued), default=0) / SECOND,
        failed_jobs=sum(job.state == "failed" for job in jobs),
        stale_racks=stale,
        feed_age_seconds=max(feed_ages, default=0) / SECOND,
        unhealthy_feeds=sum(feed.state in ("failing", "stale") for feed in polled),
        workers=stoppages.workers,
        worker_failing=stoppages.worker_fault is not None,
        database_writable=stoppages.write_fault is None,
        job_totals=totals,
    )
