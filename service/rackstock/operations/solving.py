"""The solver, for rates that the caller already has."""

from functools import partial

import anyio

from rackstock.errors import BusyError, InvalidError
from rackstock.model.policy.solve import solve
from rackstock.schemas.solve import SolveRequest, SolveResult

_THREADS = 2


class Solver:
    """Solves on threads of its own, and refuses more once `most_waiting` calls wait for them."""

    def __init__(self, most_waiting: int) -> None:
        self._threads, self._most_waiting = anyio.CapacityLimiter(_THREADS), most_waiting

    async def solve(self, problem: SolveRequest) -> SolveResult:
        """The best start level for known rates. Nothing is stored."""
        if self._threads.statistics().tasks_waiting >= self._most_waiting:
            raise BusyError("Too many solves are waiting. Try again shortly.")
        try:
            run = partial(solve, **vars(problem))
            return SolveResult(**vars(await anyio.to_thread.run_sync(run, limiter=self._threads)))
        except ValueError as error:
            raise InvalidError(str(error)) from None
