"""What every worker does between jobs. Any number of them may do it at once."""

import logging
import time
from datetime import UTC, datetime, timedelta

from rackstock.clock import now
from rackstock.jobs import engine
from rackstock.jobs.backend import Backend
from rackstock.jobs.change import RACKS_PER_JOB
from rackstock.model.logs import DAY, HOUR, MINUTE
from rackstock.store import feeds, imports, racks, systems, webhooks, workers
from rackstock.store.database import batched

logger = logging.getLogger(__name__)

# A claimed poll or delivery comes due again after this, should its job be lost for good.
_CLAIM = 5 * MINUTE
_KEEP_DELIVERIES = 30 * DAY
# Jobs that went well are of little interest, and a feed makes one a minute.
_KEEP_DONE_JOBS = timedelta(hours=1)


def enqueue_due(backend: Backend) -> None:
    """Polls and webhook deliveries whose time has come. Only one worker's claim succeeds."""
    with backend.database.read() as connection:
        if not (feeds.any_due(connection, now()) or webhooks.any_due(connection, now())):
            return
    with backend.database.write() as connection:
        for system_pk in feeds.claim_due(connection, now(), now() + _CLAIM):
            backend.queue.enqueue(connection, system_pk, "poll")
        for system_pk, delivery_pk in webhooks.claim_due(connection, now(), now() + _CLAIM):
            backend.queue.enqueue(connection, system_pk, "deliver", delivery_pk)


def catch_up(backend: Backend) -> None:
    """Give a job to any rack or import that is owed one, whatever became of its last."""
    with backend.database.read() as connection:
        every = systems.page(connection)
    for system in every:
        with backend.database.read() as connection:
            behind = racks.behind(connection, system)
            unfinished = imports.unfinished(connection, system)
        if not (behind or unfinished):
            continue
        active = {job.kind for job in backend.queue.jobs(system.pk, engine.ACTIVE)}
        if active & {"import", "refresh"}:
            continue
        # A rack that keeps failing goes alone, in case it is what takes a worker down.
        alone = [[pk] for pk, attempts in behind.items() if attempts >= racks.FAILING_AFTER]
        rest = [pk for pk, attempts in behind.items() if attempts < racks.FAILING_AFTER]
        with backend.database.write() as connection:
            for found in unfinished:
                backend.queue.enqueue(connection, system.pk, "import", found.pk)
            for some in (*batched(rest, RACKS_PER_JOB), *alone):
                backend.queue.enqueue(connection, system.pk, "refresh", list(some))


def prune(backend: Backend) -> None:
    keep = timedelta(hours=backend.settings.keep_jobs_hours)
    backend.queue.prune("done", datetime.now(UTC) - min(keep, _KEEP_DONE_JOBS))
    backend.queue.prune("failed", datetime.now(UTC) - keep)
    with backend.database.write() as connection:
        imports.prune_uploads(connection, abandoned_before=now() - HOUR)
        webhooks.prune(connection, now() - _KEEP_DELIVERIES)


class Watch:
    """Finds dead workers, and hands their jobs on.

    A worker is dead when its sign of life has not changed for a while by the watcher's own
    clock, so it does not matter whether the clocks of their machines agree.
    """

    def __init__(self, backend: Backend, own_id: str) -> None:
        self._backend, self._own_id = backend, own_id
        self._unchanged_since: dict[tuple[str, int], float] = {}

    def __call__(self) -> None:
        # Forgotten if the database is down: nobody could give a sign of life meanwhile.
        known, self._unchanged_since = self._unchanged_since, {}
        running = {job.worker for job in self._backend.queue.jobs(states=["running"])}
        with self._backend.database.read() as connection:
            seen = workers.last_seen(connection)
        self._unchanged_since = {sign: known.get(sign, time.monotonic()) for sign in seen.items()}
        deadline = time.monotonic() - self._backend.settings.worker_timeout_seconds
        silent = {name for (name, _), since in self._unchanged_since.items() if since < deadline}
        gone = {name for name in running if name and name not in seen}
        for name in (silent | gone) - {self._own_id}:
            if name in running:
                logger.warning("Worker %s is gone; its jobs are handed on", name)
            engine.take_over(name)
            with self._backend.database.write() as connection:
                workers.forget(connection, name)
