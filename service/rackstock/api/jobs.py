"""What the worker is doing for a system, and what it failed at."""

from typing import get_args

from fastapi import Request

from rackstock.api import parameters as given
from rackstock.api.parameters import Cursor, Limit, SystemId, service_of
from rackstock.api.routing import SYSTEM, new_router
from rackstock.model.calendar import from_millis
from rackstock.schemas.common import Page
from rackstock.schemas.jobs import Job, JobState
from rackstock.store import systems

router = new_router("jobs")


@router.get(SYSTEM + "/jobs")
def list_jobs(
    request: Request,
    system: SystemId,
    state: JobState | None = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[Job]:
    """A system's recent jobs, newest first."""
    service, offset = service_of(request), given.after_number(cursor) or 0
    with service.database.read() as connection:
        owner = systems.get(connection, system)
    states = [state] if state else get_args(JobState)
    found = service.backend.queue.jobs(owner.pk, states, limit=limit + 1, offset=offset)
    page, next_cursor = given.cut_page(found, limit, lambda _: offset + limit)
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
