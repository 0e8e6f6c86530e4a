"""What the worker is doing for a system, and what it failed at."""

from fastapi import Request

from rackstock.api.http.parameters import Cursor, Limit, SystemId, backend_of
from rackstock.api.http.routing import SYSTEM, new_router
from rackstock.operations import monitoring
from rackstock.schemas.common import Page
from rackstock.schemas.jobs import Job, JobState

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
    return monitoring.list_jobs(backend_of(request), system, state, limit, cursor)
