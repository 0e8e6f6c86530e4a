"""Routes for a rack's data: whole service days (observations), and events as they happen."""

from typing import Annotated

from fastapi import Body, Path, Request

from rackstock.api.http.routing import RACK, SYSTEM, RackId, SystemId, Wait, at_most, new_router
from rackstock.api.http.service import backend_of, run_waiting
from rackstock.limits import MAX_EVENTS_PER_CALL
from rackstock.operations.events import stream
from rackstock.operations.observations import days
from rackstock.schemas.common import Day
from rackstock.schemas.events import Event, EventReceipt
from rackstock.schemas.observations import Observation, RackObservation, Receipt

router = new_router("observations")

ServiceDate = Annotated[Day, Path(alias="date", examples=["2026-06-01"])]

events_router = new_router("events")


@router.post(RACK + "/observations")
async def post_observation(
    request: Request, system: SystemId, rack: RackId, body: Observation, wait: Wait = 0
) -> Receipt:
    """Store one service day of a rack. Sending a day again replaces it."""
    return await run_waiting(request, wait, days.post_day, system, rack, body)


@router.post(SYSTEM + "/observations")
async def post_observations(
    request: Request,
    system: SystemId,
    body: Annotated[list[RackObservation], Body()],
    wait: Wait = 0,
) -> Receipt:
    """Store service days of many racks. If one is invalid, none is stored."""
    return await run_waiting(request, wait, days.post_days, system, body)


@router.get(RACK + "/observations/{date}", response_model_exclude_unset=True)
def get_observation(
    request: Request, system: SystemId, rack: RackId, day: ServiceDate
) -> Observation:
    """Return a rack's data for one day, whether it was posted, imported, polled or streamed."""
    return days.get_day(backend_of(request), system, rack, day)


@router.delete(RACK + "/observations/{date}", status_code=204)
async def delete_observation(
    request: Request, system: SystemId, rack: RackId, day: ServiceDate, wait: Wait = 0
) -> None:
    """Delete a rack's posted and streamed data for one day.

    Data from files, the feed and drivers' reports of their stops is kept.
    """
    await run_waiting(request, wait, days.delete_day, system, rack, day)


@events_router.post(SYSTEM + "/events", openapi_extra=at_most(MAX_EVENTS_PER_CALL))
async def post_events(
    request: Request, system: SystemId, body: Annotated[list[Event], Body()], wait: Wait = 0
) -> EventReceipt:
    """Store pickups, dropoffs, readings and visits, in any order. A repeated event is ignored."""
    return await run_waiting(request, wait, stream.post_events, system, body)
