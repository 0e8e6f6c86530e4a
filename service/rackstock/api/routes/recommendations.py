"""Recommendations. The worker makes them; here they are only read."""

from functools import partial

from fastapi import Request, Response
from pydantic_core import to_json

from rackstock.api.http.parameters import (
    DEFAULT_LIMIT,
    Cursor,
    ForDate,
    Format,
    Limit,
    RackId,
    SystemId,
    Wait,
)
from rackstock.api.http.responses import AS_CSV, CACHEABLE, PENDING, pending, tagged
from rackstock.api.http.routing import RACK, SYSTEM, new_router
from rackstock.api.http.spreadsheets import recommendations_csv
from rackstock.api.http.threads import look_up, run_waiting
from rackstock.operations.answers import recommendations
from rackstock.schemas.recommendations import (
    Recommendation,
    Recommendations,
)

router = new_router("recommendations")


@router.get(RACK + "/recommendation", response_model=Recommendation, responses=PENDING | CACHEABLE)
async def get_recommendation(
    request: Request, system: SystemId, rack: RackId, date: ForDate = None, wait: Wait = 0
) -> Response:
    """How many bikes the rack should start the day with."""
    ready = partial(recommendations.ready_recommendation, system, rack, date)
    answer = None if wait else await look_up(request, ready)
    answer = answer or await run_waiting(
        request, wait, recommendations.get_recommendation, system, rack, date
    )
    return tagged(request, to_json(answer)) if answer else pending()


@router.get(
    SYSTEM + "/recommendations",
    response_model=Recommendations,
    responses={202: {"model": Recommendations, "description": "Some are not computed yet."}}
    | CACHEABLE
    | AS_CSV,
)
async def list_recommendations(
    request: Request,
    system: SystemId,
    date: ForDate = None,
    wait: Wait = 0,
    form: Format = "json",
    limit: Limit = DEFAULT_LIMIT,
    cursor: Cursor = None,
) -> Response:
    """Every rack's recommendation, without curves. The CSV is not paged: it holds them all."""
    paged = form == "json"
    page = await run_waiting(
        request,
        wait,
        recommendations.list_recommendations,
        system,
        date,
        limit if paged else None,
        cursor if paged else None,
    )
    if page.pending:
        return pending(page)
    if paged:
        return tagged(request, page.model_dump_json().encode())
    return tagged(request, recommendations_csv(page), "text/csv")
