"""Keep one rack's damaged data, or a fault that it brings out, from stopping the others."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from sqlalchemy.exc import DBAPIError

from rackstock.errors import RefusalError
from rackstock.store.racks import Rack

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
Failures = dict[int, str]
"""What went wrong, by rack."""


def together_or_apart(
    work: Callable[[Sequence[Rack]], Iterable[Result]], some: Sequence[Rack], failures: Failures
) -> list[Result]:
    """Work on racks all at once or, if that fails, one by one. `work` must only read."""
    try:
        return list(work(some))
    except (RefusalError, DBAPIError):
        raise
    except Exception as error:
        if len(some) != 1:
            return [done for rack in some for done in together_or_apart(work, [rack], failures)]
        logger.exception("Working on rack %r failed", some[0].id)
        failures[some[0].pk] = repr(error)
        return []
