"""A system's live GBFS feed."""

from fastapi import Request

from rackstock.api.http.parameters import SystemId, Wait, backend_of
from rackstock.api.http.routing import SYSTEM, needs, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.operations.feeds import connecting
from rackstock.schemas.feeds import Feed, FeedPut

router = new_router("feeds")


@router.put(SYSTEM + "/feed", openapi_extra=needs("admin"))
async def put_feed(request: Request, system: SystemId, body: FeedPut, wait: Wait = 0) -> Feed:
    """Have the worker poll a GBFS feed. `wait` holds the call until the first poll has ended."""
    return await run_waiting(request, wait, connecting.connect_feed, system, body)


@router.get(SYSTEM + "/feed")
async def get_feed(request: Request, system: SystemId, wait: Wait = 0) -> Feed:
    """The feed's health."""
    return await run_waiting(request, wait, connecting.get_feed, system)


@router.delete(SYSTEM + "/feed", status_code=204, openapi_extra=needs("admin"))
def delete_feed(request: Request, system: SystemId) -> None:
    """Stop polling. What the feed recorded stays, and its last day is closed as far as it got."""
    connecting.disconnect_feed(backend_of(request), system)
