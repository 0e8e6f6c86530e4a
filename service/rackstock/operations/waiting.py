"""Hold a call until the worker is done, without holding a thread or a connection."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.operations.backend import Backend
from rackstock.operations.threads import read
from rackstock.store import racks, systems
from rackstock.store.stream import schedule
from rackstock.store.systems import System

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.1


async def wait_until(
    backend: Backend, seconds: float, done: Callable[[sa.Connection], bool]
) -> bool:
    """Ask `done` until it is true or `seconds` have passed, and say which came first.

    With no seconds to wait it is not asked at all, and the result is False.
    """
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    while seconds:
        if await read(backend, done):
            return True
        left = deadline - time.monotonic()
        if left <= 0 or backend.stopping.is_set():
            break
        await asyncio.sleep(min(pause, left))
        pause = min(pause * 1.5, _LONGEST_PAUSE)
    return False


async def wait_for_answers(
    backend: Backend, seconds: float, system: System, rack_pks: Sequence[int] | None = None
) -> bool:
    """Until the racks, or all racks, have their answers for the default date."""
    return await wait_until(backend, seconds, partial(is_answered, system, None, rack_pks))


async def wait_for_imports(backend: Backend, seconds: float, system_id: str) -> float:
    """Until the system's files are read and its late events filed: they may move its default date.

    Returns what is left of `seconds`: a little at least, unless there were none to begin with.
    """
    if not seconds:
        return 0
    started = time.monotonic()
    await wait_until(backend, seconds, partial(_has_taken_in, backend, system_id))
    return max(seconds - (time.monotonic() - started), _FIRST_PAUSE)


async def wait_for_tallies(backend: Backend, seconds: float, system_id: str) -> None:
    """Until the system's files are read, and every day that has new data is tallied again."""

    def tallied(connection: sa.Connection) -> bool:
        if not _has_taken_in(backend, system_id, connection):
            return False
        return not racks.any_dirty(connection, systems.get(connection, system_id))

    await wait_until(backend, seconds, tallied)


def _has_taken_in(backend: Backend, system_id: str, connection: sa.Connection) -> bool:
    """Whether nothing is left to import or file. Events are not left to gather for a waiter."""
    system = systems.get(connection, system_id)
    if system.filing and schedule.any_due(connection, now(), system, awaited=True):
        with backend.database.write() as writing:
            for system_pk in schedule.claim_due(writing, now(), system, awaited=True):
                backend.queue.enqueue(writing, system_pk, "events")
    return not system.has_pending_data


def is_answered(
    asked: System, day: int | None, rack_pks: Sequence[int] | None, connection: sa.Connection
) -> bool:
    """Whether the answers take in all that the system had been sent when `asked` was read.

    `day` is None for the default date, and `rack_pks` is None for every rack.
    """
    system = systems.get(connection, asked.id)
    day = day or system.next_day
    if system.is_answerable(day) and racks.any_awaited(connection, system, day, rack_pks):
        return False
    old_profile = system.profile_revision < asked.revision
    return not (old_profile and racks.any_young(connection, system, rack_pks))
