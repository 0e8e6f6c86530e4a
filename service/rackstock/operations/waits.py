"""Operations whose caller may wait for the worker, and the conditions that they wait for.

Such an operation is a generator marked `@waitable`. Wherever waiting would improve its result, it
yields a `Condition`, outside any transaction, and is sent a `WaitResult`. Called like a function,
it skips every wait. The API runs it with `api.http.service.run_waiting`, which does the waiting.
"""

from collections.abc import Callable, Generator, Sequence
from functools import partial, update_wrapper
from typing import Concatenate, Generic, Literal, ParamSpec, TypeVar

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.operations.backend import Backend
from rackstock.store import racks, systems
from rackstock.store.stream import schedule
from rackstock.store.systems import StoredSystem

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

Condition = Callable[[sa.Connection], bool]
"""A query that returns True once the worker has done what the operation is waiting for."""
WaitResult = Literal["met", "timed_out", "skipped"]
"""How a wait ended. It is "skipped" if the caller did not ask to wait."""
Steps = Generator[Condition, WaitResult, Result]


class Waitable(Generic[Arguments, Result]):
    """An operation that can wait for the worker.

    Calling it runs it without waiting. `steps` is its generator, which another waitable operation
    can run with `yield from`.
    """

    def __init__(self, steps: Callable[Concatenate[Backend, Arguments], Steps[Result]]) -> None:
        self.steps = steps
        update_wrapper(self, steps)

    def __call__(
        self, backend: Backend, /, *arguments: Arguments.args, **options: Arguments.kwargs
    ) -> Result:
        """Run the operation to its end without waiting, and return its result."""
        steps = self.steps(backend, *arguments, **options)
        try:
            next(steps)
            while True:
                steps.send("skipped")
        except StopIteration as end:
            result: Result = end.value
            return result


def waitable(
    steps: Callable[Concatenate[Backend, Arguments], Steps[Result]],
) -> Waitable[Arguments, Result]:
    """Turn a generator of conditions into an operation that runs with or without waiting."""
    return Waitable(steps)


def answers_ready(
    system: StoredSystem, rack_pks: Sequence[int] | None = None, day: int | None = None
) -> Condition:
    """Return a condition that holds once the racks' recommendations are up to date.

    They must include every write up to `system.revision`. `rack_pks` is None for every rack, and
    `day` is None for the system's default date.
    """

    def is_met(connection: sa.Connection) -> bool:
        current = systems.get(connection, system.id)
        wanted = day or current.next_day
        if current.is_answerable(wanted) and racks.any_awaited(
            connection, current, wanted, rack_pks
        ):
            return False
        is_profile_old = current.profile_revision < system.revision
        return not (is_profile_old and racks.any_young(connection, current, rack_pks))

    return is_met


def data_ingested(backend: Backend, system_id: str) -> Condition:
    """Return a condition that holds once a system's imports and late events are all processed.

    Either can move the system's default date. Checking the condition enqueues the job for late
    events at once, without the usual delay that lets more of them arrive.
    """
    return partial(_is_ingested, backend, system_id)


def tallies_ready(backend: Backend, system_id: str) -> Condition:
    """Return a condition that holds once all of a system's data is processed and tallied."""

    def is_met(connection: sa.Connection) -> bool:
        if not _is_ingested(backend, system_id, connection):
            return False
        return not racks.any_dirty(connection, systems.get(connection, system_id))

    return is_met


def _is_ingested(backend: Backend, system_id: str, connection: sa.Connection) -> bool:
    system = systems.get(connection, system_id)
    if system.awaits_packing and schedule.any_due(connection, now(), system, awaited=True):
        with backend.database.write() as writing:
            for system_pk in schedule.claim_due(writing, now(), system, awaited=True):
                backend.queue.enqueue(writing, system_pk, "events")
    return not system.has_pending_data
