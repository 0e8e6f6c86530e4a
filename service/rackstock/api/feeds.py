"""A system's live GBFS feed."""

import sqlalchemy as sa
from fastapi import Request
from starlette.concurrency import run_in_threadpool

from rackstock.api.parameters import SystemId, Wait, service_of
from rackstock.api.routing import SYSTEM, needs, new_router
from rackstock.api.waiting import read, wait_until
from rackstock.clock import now
from rackstock.errors import InvalidError, NotFoundError
from rackstock.jobs import outbound
from rackstock.jobs.closing import close_days
from rackstock.model.calendar import from_millis
from rackstock.schemas.feeds import Feed, FeedPut
from rackstock.settings import Settings
from rackstock.store import feeds, systems

router = new_router("feeds")


@router.put(SYSTEM + "/feed", openapi_extra=needs("admin"))
async def put_feed(request: Request, system: SystemId, body: FeedPut, wait: Wait = 0) -> Feed:
    """Have the worker poll a GBFS feed. `wait` holds the call until the first poll has ended."""
    service = service_of(request)
    check_url(body.url, service.backend.settings)

    def register() -> None:
        with service.backend.change(system) as change:
            feeds.register(
                change.connection, change.system.pk, body.url, body.headers, body.poll_seconds
            )

    await run_in_threadpool(register)
    return await get_feed(request, system, wait)


@router.get(SYSTEM + "/feed")
async def get_feed(request: Request, system: SystemId, wait: Wait = 0) -> Feed:
    """The feed's health."""
    service = service_of(request)
    await wait_until(
        service, wait, lambda connection: _find(connection, system).state != "pending"
    )
    feed = await read(service, lambda connection: _find(connection, system))
    return Feed(
        url=outbound.shown(feed.url),
        header_names=sorted(feed.headers),
        poll_seconds=feed.poll_seconds,
        state=feed.state,
        error=feed.error,
        failures=feed.failures,
        racks=feed.stations,
        polled_at=feed.polled_at and from_millis(feed.polled_at),
        fresh_at=feed.fresh_at and from_millis(feed.fresh_at),
        next_poll_at=from_millis(max(feed.next_poll_at, now())),
        warnings=feed.warnings,
    )


@router.delete(SYSTEM + "/feed", status_code=204, openapi_extra=needs("admin"))
def delete_feed(request: Request, system: SystemId) -> None:
    """Stop polling. What the feed recorded stays, and its last day is closed as far as it got."""
    backend = service_of(request).backend
    with backend.change(system) as change:
        feeds.delete(change.connection, _find(change.connection, system).system_pk)
    close_days(backend, change.system, before=now() + 1)


def check_url(url: str, settings: Settings) -> None:
    try:
        outbound.check_url(url, settings.allowed_networks)
    except outbound.OutboundError as error:
        raise InvalidError(str(error), field="url") from None


def _find(connection: sa.Connection, system_id: str) -> feeds.Feed:
    if feed := feeds.find(connection, systems.get(connection, system_id).pk):
        return feed
    raise NotFoundError(
        f"System {system_id!r} has no feed. Set one with PUT /v1/systems/{system_id}/feed."
    )
