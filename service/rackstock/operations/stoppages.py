"""Find what stops the whole service from doing its job, and record why a worker failed."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from rackstock.clock import now
from rackstock.errors import DiskFullError, LockedError, RefusalError, UnavailableError
from rackstock.model.units import SECOND
from rackstock.operations.backend import Backend
from rackstock.store import checks, workers

_LONGEST_CAUSE = 500


@dataclass(frozen=True)
class Stoppages:
    """Whether the service can store and compute."""

    workers: int
    """Those that were seen within the timeout."""
    worker_fault: str | None
    """Why the latest worker to start or die has failed, unless another has started since."""
    write_fault: RefusalError | None

    @property
    def notice(self) -> str | None:
        """What to tell someone who looks at levels, if anything is wrong."""
        if isinstance(self.write_fault, LockedError):
            return (
                "The database is locked by one writer, so nothing else is being stored. That "
                "passes if it is a large import; otherwise another program is holding it."
            )
        if self.write_fault:
            cause = str(self.write_fault).partition(",")[0].partition(".")[0]
            return f"{cause}, so nothing new is being stored. The service's log has the cause."
        if self.workers:
            return None
        stopped = "No worker is running, so levels are not being updated."
        if self.worker_fault:
            return f"{stopped} The last one failed: {self.worker_fault}"
        return f"{stopped} Unless the service has only just started, run `rackstock worker`."


def find_stoppages(backend: Backend) -> Stoppages:
    """Raises `UnavailableError` if the database does not answer at all."""
    database = backend.database
    with database.read() as connection:
        seen, start = workers.last_seen(connection), checks.latest(connection, "worker")
    alive_since = now() - backend.settings.worker_timeout_seconds * SECOND
    alive = sum(seen_at > alive_since for seen_at in seen.values())
    write_fault: RefusalError | None = None
    # A worker's sign of life is a write, so with one the database seldom needs trying.
    if database.last_write_failed or not alive:
        try:
            database.try_write(partial(checks.record, part="database"))
        except (UnavailableError, DiskFullError) as refusal:
            write_fault = refusal
    return Stoppages(alive, start.fault, write_fault)


def record_worker_fault(backend: Backend, worker_id: str, cause: str, *, started_at: int) -> None:
    """Stop counting a worker, and keep the cause unless one was kept since it started.

    A worker knows more of its own failure than the process that sees it end. A database that
    cannot take this is a stoppage of its own, and is logged as that.
    """
    with suppress(RefusalError), backend.database.write() as connection:
        workers.beat(connection, worker_id, working=False)
        known = checks.latest(connection, "worker")
        if not known.fault or known.checked_at < started_at:
            checks.record(connection, "worker", cause[:_LONGEST_CAUSE])
