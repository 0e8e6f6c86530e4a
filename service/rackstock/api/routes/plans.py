"""Fleet plans: the best use of too few bikes, or too few visits."""

from fastapi import Request, Response

from rackstock.api.http.parameters import Format, SystemId, Wait
from rackstock.api.http.responses import AS_CSV, PENDING, pending
from rackstock.api.http.routing import SYSTEM, needs, new_router
from rackstock.api.http.spreadsheets import plan_csv
from rackstock.api.http.threads import run_waiting
from rackstock.operations.answers import plans
from rackstock.schemas.recommendations import Plan, PlanRequest

router = new_router("recommendations")


@router.post(
    SYSTEM + "/plans", response_model=Plan, responses=PENDING | AS_CSV, openapi_extra=needs("read")
)
async def post_plan(
    request: Request, system: SystemId, body: PlanRequest, wait: Wait = 0, form: Format = "json"
) -> Plan | Response:
    """The best split of a fleet or, given current levels, the best moves. Nothing is stored."""
    plan = await run_waiting(request, wait, plans.make_plan, system, body)
    if plan is None:
        return pending()
    return plan if form == "json" else Response(plan_csv(plan), media_type="text/csv")
