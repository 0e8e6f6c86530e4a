"""Find jobs that are marked as running while nobody runs them, and hand them on."""

import logging
from collections.abc import Container, Hashable, Iterable
from typing import Generic, TypeVar

from rackstock.job_engine.queue import Job
from rackstock.job_engine.running import put_back, take_over
from rackstock.operations.backend import Backend
from rackstock.store import workers

logger = logging.getLogger(__name__)

Sign = TypeVar("Sign", bound=Hashable)

BEATS_PER_TIMEOUT = 5


class Watch:
    """One worker's watch over all of them, itself included.

    It tells time by its own worker's signs of life. So the machines' clocks need not agree, and
    nobody is taken for dead while the database is down, full or locked for them all.
    """

    def __init__(self, backend: Backend, own_id: str, in_hand: Container[str]) -> None:
        """`in_hand` holds the ids of the jobs that this process is running at any moment."""
        self._backend, self._own_id, self._in_hand = backend, own_id, in_hand
        self._own_beat: int | None = None
        self._signs_of_life: _Lasting[tuple[str, int]] = _Lasting()
        self._idle_jobs: _Lasting[str] = _Lasting()

    def __call__(self) -> None:
        # Jobs first: a worker gives a sign of life before it takes any.
        running = self._backend.queue.jobs(states=["running"])
        with self._backend.database.read() as connection:
            seen = workers.last_seen(connection)
        if seen.get(self._own_id) in (None, self._own_beat):
            return
        self._own_beat = seen[self._own_id]
        self._take_over_from_the_dead(seen, {job.worker for job in running if job.worker})
        self._put_back_dropped([job for job in running if job.worker == self._own_id])

    def _take_over_from_the_dead(self, seen: dict[str, int], busy: set[str]) -> None:
        silent = {name for name, _ in self._signs_of_life.among(seen.items())}
        for name in silent | (busy - seen.keys()):
            if name in busy:
                logger.warning("Worker %s is gone; its jobs are handed on", name)
            take_over(name)
            with self._backend.database.write() as connection:
                workers.forget(connection, name)

    def _put_back_dropped(self, own: list[Job]) -> None:
        """The engine drops a job whose outcome it cannot store, as on a full disk."""
        idle = {job.id: job for job in own if job.id not in self._in_hand}
        for job_id in self._idle_jobs.among(idle):
            logger.warning("Job %s was dropped; it is put back on its queue", job_id)
            put_back(idle[job_id])


class _Lasting(Generic[Sign]):
    """Picks out what has been there at every look for a whole timeout."""

    def __init__(self) -> None:
        self._looks: dict[Sign, int] = {}

    def among(self, signs: Iterable[Sign]) -> list[Sign]:
        self._looks = {sign: self._looks.get(sign, 0) + 1 for sign in signs}
        return [sign for sign, looks in self._looks.items() if looks > BEATS_PER_TIMEOUT]
