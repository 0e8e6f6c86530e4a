"""Keep database work off the event loop, so that one slow call never holds up the others."""

from collections.abc import Awaitable, Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

import sqlalchemy as sa
from anyio import to_thread

from rackstock.operations.backend import Backend

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Awaitable[Result]]:
    """Make a blocking function into a coroutine that runs it on a thread of the pool."""

    @wraps(function)
    async def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        return await to_thread.run_sync(partial(function, *arguments, **options))

    return run


@in_thread
def read(backend: Backend, query: Callable[[sa.Connection], Result]) -> Result:
    """Run `query` in a transaction that sees one moment."""
    with backend.database.read() as connection:
        return query(connection)


async def look_up(backend: Backend, query: Callable[[sa.Connection], Result]) -> Result:
    """Run a look-up by key, which needs no transaction around it.

    On SQLite that never waits, and takes less time than handing it to a thread would.
    """
    if backend.database.is_sqlite:
        return backend.database.look_up(query)
    return await to_thread.run_sync(backend.database.look_up, query)
