"""The solver, for rates that the caller already has."""

from fastapi import Request

from rackstock.api.http.parameters import service_of
from rackstock.api.http.routing import needs, new_router
from rackstock.schemas.solve import SolveRequest, SolveResult

router = new_router("solve")


@router.post("/v1/solve", openapi_extra=needs("read"))
async def post_solve(request: Request, body: SolveRequest) -> SolveResult:
    """The best start level for known rates. Nothing is stored."""
    return await service_of(request).solve(body)
