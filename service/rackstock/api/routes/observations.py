"""Observations: what a rack saw on a service day."""

from typing import Annotated

from fastapi import Body, Path, Request

from rackstock.api.http.parameters import RackId, SystemId, Wait, backend_of
from rackstock.api.http.routing import RACK, SYSTEM, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.operations.observations import days
from rackstock.schemas.common import Day
from rackstock.schemas.observations import Observation, RackObservation, Receipt

router = new_router("observations")

ServiceDate = Annotated[Day, Path(alias="date", examples=["2026-06-01"])]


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
    """Store many racks' days: all of them, or none."""
    return await run_waiting(request, wait, days.post_days, system, body)


@router.get(RACK + "/observations/{date}", response_model_exclude_unset=True)
def get_observation(
    request: Request, system: SystemId, rack: RackId, day: ServiceDate
) -> Observation:
    """A day as the service holds it, whether it was posted, imported or polled."""
    return days.get_day(backend_of(request), system, rack, day)


@router.delete(RACK + "/observations/{date}", status_code=204)
async def delete_observation(
    request: Request, system: SystemId, rack: RackId, day: ServiceDate, wait: Wait = 0
) -> None:
    """Delete what was posted or streamed of a day. Files, the feed and stop reports are kept."""
    await run_waiting(request, wait, days.delete_day, system, rack, day)
