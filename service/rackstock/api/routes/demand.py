"""The rates behind a recommendation, and the outlook that follows from them."""

from typing import Annotated

from fastapi import Query, Request, Response

from rackstock.api.http.parameters import ForDate, RackId, SystemId, Wait
from rackstock.api.http.responses import PENDING, pending
from rackstock.api.http.routing import RACK, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.limits import MAX_CAPACITY
from rackstock.operations.answers import demand
from rackstock.schemas.recommendations import Outlook, Rates

router = new_router("recommendations")

StartLevel = Annotated[
    int | None, Query(ge=0, le=MAX_CAPACITY, description="By default, the recommended level.")
]


@router.get(RACK + "/rates", response_model=Rates, responses=PENDING)
async def get_rates(
    request: Request, system: SystemId, rack: RackId, date: ForDate = None, wait: Wait = 0
) -> Rates | Response:
    """Demand through the day, corrected for the time that the rack was empty or full."""
    return await run_waiting(request, wait, demand.get_rates, system, rack, date) or pending()


@router.get(RACK + "/outlook", response_model=Outlook, responses=PENDING)
async def get_outlook(
    request: Request,
    system: SystemId,
    rack: RackId,
    date: ForDate = None,
    level: StartLevel = None,
    wait: Wait = 0,
) -> Outlook | Response:
    """The chance of being empty or full through the day, and the best level for a visit."""
    return (
        await run_waiting(request, wait, demand.get_outlook, system, rack, date, level)
        or pending()
    )
