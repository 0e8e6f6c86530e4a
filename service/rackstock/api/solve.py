"""The solver, for rates that the caller already has."""

from functools import partial

import anyio
from fastapi import Request

from rackstock.api.parameters import service_of
from rackstock.api.routing import needs, new_router
from rackstock.errors import BusyError, InvalidError
from rackstock.model.policy.solve import solve
from rackstock.schemas.solve import SolveRequest, SolveResult

router = new_router("solve")


@router.post("/v1/solve", openapi_extra=needs("read"))
async def post_solve(request: Request, body: SolveRequest) -> SolveResult:
    """The best start level for known rates. Nothing is stored."""
    service = service_of(request)
    if service.solving.statistics().tasks_waiting >= service.backend.settings.max_queued_jobs:
        raise BusyError("Too many solves are waiting. Try again shortly.")
    try:
        run = partial(solve, **vars(body))
        return SolveResult(**vars(await anyio.to_thread.run_sync(run, limiter=service.solving)))
    except ValueError as error:
        raise InvalidError(str(error)) from None
