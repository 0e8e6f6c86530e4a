"""The state that an API process shares between requests, and how requests run operations.

Operations block, so they must not run on the event loop. FastAPI runs a route that is a plain
function on a thread. A route that takes `wait` is a coroutine that calls `run_waiting`, so that it
holds no thread and no database connection while it waits.
"""

import asyncio
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import anyio
import sqlalchemy as sa
from fastapi import Request
from starlette.concurrency import run_in_threadpool

from rackstock.api.http.metrics import Metrics
from rackstock.errors import BusyError
from rackstock.operations.access import Keyring
from rackstock.operations.backend import Backend
from rackstock.operations.solver import solve_rates
from rackstock.operations.waits import Condition, Steps, Waitable, WaitResult
from rackstock.schemas.solve import SolveRequest, SolveResult
from rackstock.store.keys import ApiKey

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SOLVER_THREADS = 2
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.02, 0.1


class Service:
    """One API process's backend, cached keys, metrics and solver threads."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.keyring = Keyring(backend)
        self.metrics = Metrics(backend)
        self._solver_threads = anyio.CapacityLimiter(_SOLVER_THREADS)

    async def current_keyring(self) -> Keyring:
        """Return the keyring, after loading the keys again if the cached ones have expired."""
        if self.keyring.is_expired:
            await run_in_threadpool(self.keyring.load)
        return self.keyring

    async def solve(self, problem: SolveRequest) -> SolveResult:
        """Solve for the best level on one of a few threads that are reserved for that.

        Raises `BusyError` if too many calls are already waiting for those threads.
        """
        waiting = self._solver_threads.statistics().tasks_waiting
        if waiting >= self.backend.settings.max_queued_jobs:
            raise BusyError("Too many solves are waiting. Try again shortly.")
        return await anyio.to_thread.run_sync(solve_rates, problem, limiter=self._solver_threads)


def service_of(request: Request) -> Service:
    """Return the `Service` of the application that received a request."""
    service: Service = request.app.state.service
    return service


def backend_of(request: Request) -> Backend:
    """Return the `Backend` that a request's operations run on."""
    return service_of(request).backend


def caller_of(request: Request) -> ApiKey:
    """Return the API key that the request was authenticated with."""
    key: ApiKey = request.scope["caller"]
    return key


async def run_waiting(
    request: Request,
    seconds: float,
    operation: Waitable[Arguments, Result],
    *arguments: Arguments.args,
    **options: Arguments.kwargs,
) -> Result:
    """Run an operation on a thread, and wait up to `seconds` in all for the conditions it yields.

    The operation is given the backend, followed by `arguments` and `options`.
    """
    backend = backend_of(request)
    if not seconds:
        return await run_in_threadpool(operation, backend, *arguments, **options)
    steps, waited = operation.steps(backend, *arguments, **options), None
    while not isinstance(step := await run_in_threadpool(_resume, steps, waited), StopIteration):
        deadline = time.monotonic() + seconds
        waited = await _poll(backend, step, deadline)
        seconds = max(deadline - time.monotonic(), _FIRST_PAUSE_SECONDS)
    result: Result = step.value
    return result


async def look_up(request: Request, query: Callable[[sa.Connection], Result]) -> Result:
    """Run a query that reads by key and needs no transaction, and return its result.

    On SQLite it runs on the event loop: it never blocks, and is quicker than a change of thread.
    """
    database = backend_of(request).database
    if database.is_sqlite:
        return database.look_up(query)
    return await run_in_threadpool(database.look_up, query)


def _resume(steps: Steps[Result], waited: WaitResult | None) -> Condition | StopIteration:
    """Run an operation up to its next condition and return that, or `StopIteration` at its end."""
    try:
        return steps.send(waited) if waited else next(steps)
    except StopIteration as end:
        return end


async def _poll(backend: Backend, condition: Condition, deadline: float) -> WaitResult:
    """Check a condition repeatedly until it holds, the deadline passes or the service stops."""

    def is_met() -> bool:
        with backend.database.read() as connection:
            return condition(connection)

    pause = _FIRST_PAUSE_SECONDS
    while not await run_in_threadpool(is_met):
        left = deadline - time.monotonic()
        if left <= 0 or backend.stopping.is_set():
            return "timed_out"
        await asyncio.sleep(min(pause, left))
        pause = min(pause * 1.5, _LONGEST_PAUSE_SECONDS)
    return "met"
