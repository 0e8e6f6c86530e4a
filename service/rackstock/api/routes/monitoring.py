"""Routes for a system's jobs, and for health probes and metrics, which need no key."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel
from starlette.responses import PlainTextResponse

from rackstock.api.http.routing import SYSTEM, Cursor, Limit, SystemId, new_router
from rackstock.api.http.service import backend_of, service_of
from rackstock.operations import monitoring
from rackstock.schemas.common import Page
from rackstock.schemas.jobs import Job, JobState

jobs_router = new_router("jobs")

health_router = APIRouter(tags=["health"])


@jobs_router.get(SYSTEM + "/jobs")
def list_jobs(
    request: Request,
    system: SystemId,
    state: JobState | None = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[Job]:
    """List a system's recent jobs, newest first."""
    return monitoring.list_jobs(backend_of(request), system, state, limit, cursor)


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@health_router.get("/healthz")
async def alive() -> Health:
    """Return 200 if the process is running."""
    return Health()


@health_router.get("/readyz")
def ready(request: Request) -> Health:
    """Return 200 if the process can read the database, and 503 if it cannot."""
    monitoring.check_database(backend_of(request))
    return Health()


@health_router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Return the service's metrics in Prometheus's text format."""
    return Response(service_of(request).metrics.render(), media_type=CONTENT_TYPE_LATEST)
