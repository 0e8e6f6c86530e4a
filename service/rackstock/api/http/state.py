"""What all requests of one API process share."""

import anyio
from starlette.concurrency import run_in_threadpool

from rackstock.api.http.metrics import Metrics
from rackstock.errors import BusyError
from rackstock.operations.access import Keyring
from rackstock.operations.backend import Backend
from rackstock.operations.solving import solve_rates
from rackstock.schemas.solve import SolveRequest, SolveResult

_SOLVER_THREADS = 2


class Service:
    """The backend, and what an API process keeps in memory beside it."""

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
        """Run `solve_rates` on one of a few threads that no other request needs.

        Raises `BusyError` if too many calls are already waiting for those threads.
        """
        if (
            self._solver_threads.statistics().tasks_waiting
            >= self.backend.settings.max_queued_jobs
        ):
            raise BusyError("Too many solves are waiting. Try again shortly.")
        return await anyio.to_thread.run_sync(solve_rates, problem, limiter=self._solver_threads)
