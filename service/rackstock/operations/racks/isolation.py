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


def run_isolating_failures(
    work: Callable[[Sequence[Rack]], Iterable[Result]], batch: Sequence[Rack], failures: Failures
) -> list[Result]:
    """Run `work` on a batch of racks at once or, if that fails, on each alone.

    A rack that fails alone is noted in `failures` and left out of the result. `work` must only
    read. A failure of the database itself is raised.
    """
    try:
        return list(work(batch))
    except (RefusalError, DBAPIError):
        raise
    except Exception as error:
        if len(batch) != 1:
            return [
                done for rack in batch for done in run_isolating_failures(work, [rack], failures)
            ]
        logger.exception("Working on rack %r failed", batch[0].id)
        failures[batch[0].pk] = repr(error)
        return []
