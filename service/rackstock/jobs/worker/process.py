"""A worker process: it runs jobs until it is told to stop."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from rackstock.clock import now
from rackstock.errors import (
    DiskFullError,
    NotFoundError,
    RefusalError,
    SetupError,
    UnavailableError,
)
from rackstock.ingest import files
from rackstock.job_engine import running
from rackstock.jobs.kinds import COMPUTING, OPERATIONS
from rackstock.jobs.worker.warm_up import warm_up_answers
from rackstock.jobs.worker.watch import BEATS_PER_TIMEOUT, Watch
from rackstock.operations import upkeep
from rackstock.operations.backend import Backend
from rackstock.operations.monitoring import record_worker_fault
from rackstock.schemas.jobs import JobKind
from rackstock.store import checks, workers

logger = logging.getLogger(__name__)

_DUE_SECONDS, _PRUNE_SECONDS = 0.5, 600


class Worker:
    """Runs jobs and chores under `worker_id`, by which a restarted worker gets its jobs back."""

    def __init__(self, backend: Backend, worker_id: str) -> None:
        self._backend, self._id = backend, worker_id
        self._in_hand: dict[str, JobKind] = {}
        self._finished: list[tuple[JobKind, str, float]] = []
        self._ended = threading.Event()
        # Two jobs that compute at once fight over the interpreter, and end later than in turn.
        self._computing = threading.Lock()

    def run(self, stop: threading.Event) -> None:
        """Returns once `stop` is set and the running jobs have ended, or had their time."""
        backend, timeout = self._backend, self._backend.settings.worker_timeout_seconds
        keep_seconds = backend.settings.keep_jobs_hours * 3600
        self._start()
        logger.info("Worker %s is ready", self._id)
        chores: list[tuple[Callable[[], None], float, threading.Event]] = [
            (self._beat, timeout / BEATS_PER_TIMEOUT, self._ended),
            (Watch(backend, self._id, self._in_hand), timeout / BEATS_PER_TIMEOUT, stop),
            (partial(running.wake_queues, backend.database, self._in_hand, stop), 1, stop),
            (partial(upkeep.enqueue_due, backend), _DUE_SECONDS, stop),
            (partial(upkeep.catch_up, backend), timeout, stop),
            (partial(upkeep.prune, backend), min(_PRUNE_SECONDS, keep_seconds), stop),
        ]
        for chore in chores:
            threading.Thread(target=_repeat, args=chore, daemon=True).start()
        # On a new install this takes seconds, for which no posted day should wait.
        threading.Thread(target=files.warm_up, daemon=True).start()
        stop.wait()
        logger.info("Worker %s is stopping, once its jobs have ended", self._id)
        running.stop_running(backend.settings.drain_seconds)
        self._ended.set()
        with suppress(RefusalError):
            self._beat()
            with backend.database.write() as connection:
                workers.forget(connection, self._id)
        logger.info("Worker %s has stopped", self._id)

    def _start(self) -> None:
        """Raises `SetupError`, once the cause is in the log and where the dashboard finds it."""
        database, started_at = self._backend.database, now()
        try:
            warm_up_answers()
            # The others would take a job back from a worker that they have never heard of.
            with database.write() as connection:
                workers.beat(connection, self._id, working=False)
            running.start_running(database, self._id, self._handle)
            with database.write() as connection:
                workers.beat(connection, self._id)
                checks.record(connection, "worker")
        except Exception as error:
            logger.exception("Worker %s cannot start", self._id)
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            record_worker_fault(self._backend, self._id, cause, started_at=started_at)
            raise SetupError(f"The worker cannot start. {cause}") from error

    def _handle(self, job_id: str, kind: JobKind, arguments: list[Any]) -> None:
        self._in_hand[job_id] = kind
        started, outcome = time.perf_counter(), "failed"
        try:
            while not self._attempt(kind, arguments):
                time.sleep(1)
            outcome = "done"
        except Exception:
            logger.exception("Job %s failed", job_id, extra={"fields": {"job": job_id}})
            raise
        finally:
            self._in_hand.pop(job_id, None)
            seconds = time.perf_counter() - started
            self._finished.append((kind, outcome, seconds))
            logger.debug("Job %s %s in %.3f s", job_id, outcome, seconds)

    def _attempt(self, kind: JobKind, arguments: list[Any]) -> bool:
        """False while the database is down or full, which is no fault of the job's."""
        try:
            with self._computing if kind in COMPUTING else nullcontext():
                OPERATIONS[kind](self._backend, *arguments)
        except (UnavailableError, DiskFullError):
            return False
        except NotFoundError:
            logger.info("A job's system was deleted while it ran")
        return True

    def _beat(self) -> None:
        finished = self._finished[:]
        counts = Counter((kind, outcome) for kind, outcome, _ in finished)
        with self._backend.database.write() as connection:
            workers.beat(connection, self._id)
            for key, count in sorted(counts.items()):
                seconds = sum(job[2] for job in finished if job[:2] == key)
                workers.add_job_totals(connection, *key, count, seconds)
        del self._finished[: len(finished)]


def _repeat(chore: Callable[[], None], seconds: float, until: threading.Event) -> None:
    while not until.is_set():
        try:
            chore()
        except RefusalError as error:
            logger.warning("%s", error)
        except Exception:
            logger.exception("Upkeep failed, and will be tried again")
        until.wait(seconds)
