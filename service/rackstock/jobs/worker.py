"""The worker process, which runs jobs and periodic tasks and recovers the jobs of dead workers."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, Generic, TypeVar

from rackstock.clock import now
from rackstock.errors import (
    DiskFullError,
    NotFoundError,
    RefusalError,
    SetupError,
    UnavailableError,
)
from rackstock.ingest import files
from rackstock.job_engine import runner
from rackstock.job_engine.queue import QueuedJob
from rackstock.jobs.kinds import INTERPRETER_BOUND, OPERATIONS
from rackstock.jobs.warm_up import warm_up_answers
from rackstock.operations import upkeep
from rackstock.operations.backend import Backend
from rackstock.operations.monitoring import record_worker_fault
from rackstock.schemas.jobs import JobKind
from rackstock.store import checks, workers

logger = logging.getLogger(__name__)

Item = TypeVar("Item", bound=Hashable)

_DUE_SECONDS, _PRUNE_SECONDS = 0.5, 600
_HEARTBEATS_PER_TIMEOUT = 5


class Worker:
    """A worker process. If it restarts with the same `worker_id`, it resumes its own jobs."""

    def __init__(self, backend: Backend, worker_id: str) -> None:
        self._backend, self._id = backend, worker_id
        self._active_jobs: dict[str, JobKind] = {}
        self._finished: list[tuple[JobKind, str, float]] = []
        self._ended = threading.Event()
        # Two interpreter-bound jobs contend for the GIL, and finish sooner if they take turns.
        self._interpreter_lock = threading.Lock()

    def run(self, stop: threading.Event) -> None:
        """Run jobs and periodic tasks until `stop` is set.

        Running jobs then have `drain_seconds` to finish before this returns.
        """
        backend, timeout = self._backend, self._backend.settings.worker_timeout_seconds
        keep_seconds = backend.settings.keep_jobs_hours * 3600
        self._start()
        logger.info("Worker %s is ready", self._id)
        tasks: list[tuple[Callable[[], None], float, threading.Event]] = [
            (self._heartbeat, timeout / _HEARTBEATS_PER_TIMEOUT, self._ended),
            (
                _Watchdog(backend, self._id, self._active_jobs),
                timeout / _HEARTBEATS_PER_TIMEOUT,
                stop,
            ),
            (partial(runner.wake_queues, backend.database, self._active_jobs, stop), 1, stop),
            (partial(upkeep.enqueue_due, backend), _DUE_SECONDS, stop),
            (partial(upkeep.catch_up, backend), timeout, stop),
            (partial(upkeep.prune, backend), min(_PRUNE_SECONDS, keep_seconds), stop),
        ]
        for task in tasks:
            threading.Thread(target=_repeat, args=task, daemon=True).start()
        # Compile in the background: on a new install this takes seconds, and other jobs can run.
        threading.Thread(target=files.warm_up, daemon=True).start()
        stop.wait()
        logger.info("Worker %s is stopping, once its jobs have ended", self._id)
        runner.stop(backend.settings.drain_seconds)
        self._ended.set()
        with suppress(RefusalError):
            self._heartbeat()
            with backend.database.write() as connection:
                workers.delete(connection, self._id)
        logger.info("Worker %s has stopped", self._id)

    def _start(self) -> None:
        """Load the kernels, register this worker and start taking jobs.

        On failure, log the cause, store it for the dashboard and raise `SetupError`.
        """
        database, started_at = self._backend.database, now()
        try:
            warm_up_answers()
            # Register first, since other workers requeue the jobs of any unregistered worker.
            with database.write() as connection:
                workers.record_heartbeat(connection, self._id, working=False)
            runner.start(database, self._id, self._handle)
            with database.write() as connection:
                workers.record_heartbeat(connection, self._id)
                checks.record(connection, "worker")
        except Exception as error:
            logger.exception("Worker %s cannot start", self._id)
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            record_worker_fault(self._backend, self._id, cause, started_at=started_at)
            raise SetupError(f"The worker cannot start. {cause}") from error

    def _handle(self, job_id: str, kind: JobKind, arguments: list[Any]) -> None:
        """Run one job, waiting out any database outage, and record its outcome and duration."""
        self._active_jobs[job_id] = kind
        started, outcome = time.perf_counter(), "failed"
        try:
            while not self._attempt(kind, arguments):
                time.sleep(1)
            outcome = "done"
        except Exception:
            logger.exception("Job %s failed", job_id, extra={"fields": {"job": job_id}})
            raise
        finally:
            self._active_jobs.pop(job_id, None)
            seconds = time.perf_counter() - started
            self._finished.append((kind, outcome, seconds))
            logger.debug("Job %s %s in %.3f s", job_id, outcome, seconds)

    def _attempt(self, kind: JobKind, arguments: list[Any]) -> bool:
        """Run a job's operation once. Return False if the database was unavailable or full."""
        try:
            with self._interpreter_lock if kind in INTERPRETER_BOUND else nullcontext():
                OPERATIONS[kind](self._backend, *arguments)
        except (UnavailableError, DiskFullError):
            return False
        except NotFoundError:
            logger.info("A job's system was deleted while it ran")
        return True

    def _heartbeat(self) -> None:
        """Record that this worker is alive, and add its finished jobs to the stored totals."""
        finished = self._finished[:]
        counts = Counter((kind, outcome) for kind, outcome, _ in finished)
        with self._backend.database.write() as connection:
            workers.record_heartbeat(connection, self._id)
            for key, count in sorted(counts.items()):
                seconds = sum(job[2] for job in finished if job[:2] == key)
                workers.add_job_totals(connection, *key, count, seconds)
        del self._finished[: len(finished)]


def _repeat(task: Callable[[], None], seconds: float, until: threading.Event) -> None:
    """Call `task` every `seconds` until the event `until` is set. Log its errors and continue."""
    while not until.is_set():
        try:
            task()
        except RefusalError as error:
            logger.warning("%s", error)
        except Exception:
            logger.exception("Upkeep failed, and will be tried again")
        until.wait(seconds)


class _Watchdog:
    """Requeues jobs that are marked as running but that no worker is running.

    It measures time by counting its own worker's heartbeats. So the machines' clocks need not
    agree, and no worker is presumed dead while the database is down, full or locked for everyone.
    """

    def __init__(self, backend: Backend, own_id: str, active_jobs: Container[str]) -> None:
        """Set up the checks. `active_jobs` is a live view of the ids of this process's jobs."""
        self._backend, self._own_id, self._active_jobs = backend, own_id, active_jobs
        self._own_heartbeat: int | None = None
        self._unchanged_heartbeats: _PersistenceCheck[tuple[str, int]] = _PersistenceCheck()
        self._idle_jobs: _PersistenceCheck[str] = _PersistenceCheck()

    def __call__(self) -> None:
        """Check for dead workers and dropped jobs, if this worker has a new heartbeat."""
        # Read the jobs first. A worker registers before it takes a job, so it will be in `seen`.
        running = self._backend.queue.jobs(states=["running"])
        with self._backend.database.read() as connection:
            seen = workers.last_seen(connection)
        if seen.get(self._own_id) in (None, self._own_heartbeat):
            return
        self._own_heartbeat = seen[self._own_id]
        self._recover_dead_workers(seen, {job.worker for job in running if job.worker})
        self._requeue_dropped_jobs([job for job in running if job.worker == self._own_id])

    def _recover_dead_workers(self, seen: dict[str, int], busy: set[str]) -> None:
        """Requeue the jobs of dead workers, and delete those workers' records.

        `seen` has each worker's last heartbeat, and `busy` the workers with running jobs. A worker
        is dead if its heartbeat has not changed for a timeout, or it is busy but not registered.
        """
        silent = {name for name, _ in self._unchanged_heartbeats.update(seen.items())}
        for name in silent | (busy - seen.keys()):
            if name in busy:
                logger.warning("Worker %s is gone; its jobs are handed on", name)
            runner.requeue_jobs_of(name)
            with self._backend.database.write() as connection:
                workers.delete(connection, name)

    def _requeue_dropped_jobs(self, own: list[QueuedJob]) -> None:
        """Requeue those of this worker's jobs that have not really been running for a timeout.

        The job engine drops a job if it cannot store the outcome, for example on a full disk.
        """
        idle = {job.id: job for job in own if job.id not in self._active_jobs}
        for job_id in self._idle_jobs.update(idle):
            logger.warning("Job %s was dropped; it is put back on its queue", job_id)
            runner.requeue(idle[job_id])


class _PersistenceCheck(Generic[Item]):
    """Finds the items that are present at every check for a whole worker timeout."""

    def __init__(self) -> None:
        self._checks_seen: dict[Item, int] = {}

    def update(self, items: Iterable[Item]) -> list[Item]:
        """Record the items present now, and return those that have been present for a timeout."""
        self._checks_seen = {item: self._checks_seen.get(item, 0) + 1 for item in items}
        return [
            item
            for item, checks_seen in self._checks_seen.items()
            if checks_seen > _HEARTBEATS_PER_TIMEOUT
        ]
