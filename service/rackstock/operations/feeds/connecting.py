"""Connect a system to a GBFS feed, see how that is doing, and stop it."""

import sqlalchemy as sa

from rackstock import outbound
from rackstock.clock import now
from rackstock.errors import NotFoundError
from rackstock.model.calendar import from_millis
from rackstock.operations.backend import Backend
from rackstock.operations.feeds.closing import close_days
from rackstock.operations.threads import in_thread, read
from rackstock.operations.waiting import wait_until
from rackstock.schemas.feeds import Feed, FeedPut
from rackstock.store import feeds, systems


async def connect_feed(backend: Backend, system_id: str, body: FeedPut, wait: float = 0) -> Feed:
    """Have the worker poll a feed, in place of any other. `wait` is for the first poll."""
    outbound.check_given_url(body.url, backend.settings.allowed_networks)
    await _register(backend, system_id, body)
    return await get_feed(backend, system_id, wait)


async def get_feed(backend: Backend, system_id: str, wait: float = 0) -> Feed:
    """The feed's health. Raises `NotFoundError` if the system has none."""
    await wait_until(
        backend, wait, lambda connection: _get(connection, system_id).state != "pending"
    )
    return _describe(await read(backend, lambda connection: _get(connection, system_id)))


@in_thread
def find_feed(backend: Backend, system_id: str) -> Feed | None:
    """The feed's health, or None if the system has none."""
    with backend.database.read() as connection:
        feed = feeds.find(connection, systems.get(connection, system_id).pk)
    return _describe(feed) if feed else None


@in_thread
def disconnect_feed(backend: Backend, system_id: str) -> None:
    """Stop polling. What the feed recorded stays, and its last day is closed as far as it got."""
    with backend.change(system_id) as change:
        feeds.delete(change.connection, _get(change.connection, system_id).system_pk)
    close_days(backend, change.system, before=now() + 1)


@in_thread
def _register(backend: Backend, system_id: str, body: FeedPut) -> None:
    with backend.change(system_id) as change:
        feeds.register(
            change.connection, change.system.pk, body.url, body.headers, body.poll_seconds
        )


def _get(connection: sa.Connection, system_id: str) -> feeds.Feed:
    if feed := feeds.find(connection, systems.get(connection, system_id).pk):
        return feed
    raise NotFoundError(
        f"System {system_id!r} has no feed. Set one with PUT /v1/systems/{system_id}/feed."
    )


def _describe(feed: feeds.Feed) -> Feed:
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
