"""Hold a call until the worker is done, without holding a thread or a connection."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import sqlalchemy as sa
from starlette.concurrency import run_in_threadpool

from rackstock.api.state import Service
from rackstock.store import racks, systems
from rackstock.store.systems import System

Result = TypeVar("Result")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.1


async def read(service: Service, query: Callable[[sa.Connection], Result]) -> Result:
    """Run a query off the event loop."""

    def run() -> Result:
        with service.database.read() as connection:
            return query(connection)

    return await run_in_threadpool(run)


async def glance(service: Service, query: Callable[[sa.Connection], Result]) -> Result:
    """Run a look-up by key that needs no transaction around it.

    On SQLite that never waits, and takes less time than handing it to a thread would.
    """
    if service.database.is_sqlite:
        return service.database.glance(query)
    return await run_in_threadpool(service.database.glance, query)


async def wait_until(
    service: Service, seconds: float, done: Callable[[sa.Connection], bool]
) -> bool:
    """Whether it came true in time. With no time to wait, it is not even looked at."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    while seconds:
        if await read(service, done):
            return True
        left = deadline - time.monotonic()
        if left <= 0 or service.stopping.is_set():
            break
        await asyncio.sleep(min(pause, left))
        pause = min(pause * 1.5, _LONGEST_PAUSE)
    return False


async def wait_for_answers(
    service: Service, seconds: float, system: System, rack_pks: Sequence[int] | None = None
) -> bool:
    """Until the racks, or all racks, have their answers for the default date."""
    return await wait_until(service, seconds, partial(answered, system, None, rack_pks))


async def wait_for_imports(service: Service, seconds: float, system_id: str) -> float:
    """Returns the seconds left: more than none, if there were any. Files may move the date."""
    if not seconds:
        return 0
    started = time.monotonic()
    await wait_until(
        service, seconds, lambda connection: not systems.get(connection, system_id).importing
    )
    return max(seconds - (time.monotonic() - started), _FIRST_PAUSE)


async def wait_for_tallies(service: Service, seconds: float, system_id: str) -> None:
    def tallied(connection: sa.Connection) -> bool:
        system = systems.get(connection, system_id)
        return not (system.importing or racks.any_dirty(connection, system))

    await wait_until(service, seconds, tallied)


def answered(
    asked: System, day: int | None, rack_pks: Sequence[int] | None, connection: sa.Connection
) -> bool:
    """Whether the answers take in all that the system had been sent when `asked` was read."""
    system = systems.get(connection, asked.id)
    day = day or system.next_day
    if day >= system.next_day and racks.any_awaited(connection, system, day, rack_pks):
        return False
    old_profile = system.profile_revision < asked.revision
    return not (old_profile and racks.any_young(connection, system, rack_pks))
