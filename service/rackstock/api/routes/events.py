"""Events: pickups, dropoffs, readings and trucks' visits, as they happen."""

from typing import Annotated

from fastapi import Body, Request

from rackstock.api.http.parameters import SystemId, Wait
from rackstock.api.http.routing import SYSTEM, at_most, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.limits import MAX_EVENTS_PER_CALL
from rackstock.operations.events import appending
from rackstock.schemas.events import Event, EventReceipt

router = new_router("events")


@router.post(SYSTEM + "/events", openapi_extra=at_most(MAX_EVENTS_PER_CALL))
async def post_events(
    request: Request, system: SystemId, body: Annotated[list[Event], Body()], wait: Wait = 0
) -> EventReceipt:
    """Add events to what is held, in any order. Sending one again changes nothing."""
    return await run_waiting(request, wait, appending.post_events, system, body)
