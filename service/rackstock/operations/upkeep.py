"""The periodic tasks that every worker runs between jobs. Many workers may run them at once."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

from rackstock.clock import now
from rackstock.errors import BusyError, NotFoundError
from rackstock.job_engine.queue import ACTIVE
from rackstock.model.units import DAY, HOUR, MINUTE
from rackstock.operations.answers.recommendations import request_answers
from rackstock.operations.backend import RACKS_PER_JOB, Backend
from rackstock.store import feeds, racks, shifts, systems, webhooks
from rackstock.store.database import batched
from rackstock.store.files import coverage, imports
from rackstock.store.stream import schedule
from rackstock.store.systems import StoredSystem

# A claimed poll or delivery is due again after this long, in case its job is lost.
_CLAIM_EXPIRY = 5 * MINUTE
_KEEP_DELIVERIES = 30 * DAY
# Successful jobs are of little interest, and a feed creates one every minute.
_KEEP_DONE_JOBS = timedelta(hours=1)


def enqueue_due(backend: Backend) -> None:
    """Enqueue a job for each feed poll, packing of events and webhook delivery that is due.

    Each is claimed first, so only one worker enqueues it.
    """
    with backend.database.read() as connection:
        if not any(kind.any_due(connection, now()) for kind in (feeds, schedule, webhooks)):
            return
    with backend.database.write() as connection:
        for system_pk in feeds.claim_due(connection, now(), now() + _CLAIM_EXPIRY):
            backend.queue.enqueue(connection, system_pk, "poll")
        for system_pk in schedule.claim_due(connection, now()):
            backend.queue.enqueue(connection, system_pk, "events")
        for system_pk, delivery_pk in webhooks.claim_due(connection, now(), now() + _CLAIM_EXPIRY):
            backend.queue.enqueue(connection, system_pk, "deliver", delivery_pk)


def catch_up(backend: Backend) -> None:
    """Enqueue a job for each outdated rack, unfinished import and unplanned shift that has none.

    This recovers from jobs that failed or were lost, in every system.
    """
    with backend.database.read() as connection:
        all_systems = systems.page(connection)
    for system in all_systems:
        _compute_missing_coverage(backend, system)
        _catch_up_racks_and_imports(backend, system)
        _catch_up_shifts(backend, system)


def _compute_missing_coverage(backend: Backend, system: StoredSystem) -> None:
    """Compute which periods a system's trip files cover, if that has never been stored."""
    with backend.database.read() as connection:
        if not coverage.is_missing(connection, system):
            return
    with suppress(NotFoundError), backend.change(system.id) as change:
        change.recount_days()


def _catch_up_racks_and_imports(backend: Backend, system: StoredSystem) -> None:
    """Enqueue the missing jobs for a system's imports, racks and demand profile."""
    with backend.database.read() as connection:
        behind = racks.behind(connection, system, system.next_day)
        unfinished = imports.unfinished(connection, system)
        old_profile = system.profile_revision < system.revision and racks.any_young(
            connection, system
        )
    if not (behind or unfinished):
        _prepare_tomorrow(backend, system)
        if not old_profile:
            return
    active = backend.queue.jobs(system.pk, ACTIVE)
    importing = {job.arguments[0] for job in active if job.kind == "import"}
    refreshing = {pk for job in active if job.kind == "refresh" for pk in job.arguments[0]}
    # An import enqueues its racks itself, when it ends.
    jobless = [] if unfinished else [pk for pk in behind if pk not in refreshing]
    # A rack that keeps failing gets a job of its own, in case it is what crashes the worker.
    alone = [[pk] for pk in jobless if behind[pk] >= racks.FAILING_AFTER]
    rest = [pk for pk in jobless if behind[pk] < racks.FAILING_AFTER]
    with backend.database.write() as connection:
        enqueue = partial(backend.queue.enqueue, connection, system.pk)
        for import_row in unfinished:
            if import_row.pk not in importing:
                enqueue("import", import_row.pk)
        for batch in (*batched(rest, RACKS_PER_JOB), *alone):
            enqueue("refresh", list(batch))
        if old_profile and not (behind or unfinished or refreshing):
            enqueue("refresh", [], name=f"profile-{system.revision}")


def _catch_up_shifts(backend: Backend, system: StoredSystem) -> None:
    """Enqueue a job for each of a system's shifts that awaits planning and has no job."""
    with backend.database.read() as connection:
        unplanned = set(shifts.keys(connection, system, "planning").values())
    if unplanned:
        active = backend.queue.jobs(system.pk, ACTIVE)
        with backend.database.write() as connection:
            for pk in sorted(
                unplanned - {job.arguments[0] for job in active if job.kind == "shift"}
            ):
                backend.queue.enqueue(connection, system.pk, "shift", pk)


def _prepare_tomorrow(backend: Backend, system: StoredSystem) -> None:
    """Enqueue jobs for tomorrow's recommendations, so that they are ready when requested.

    This runs periodically and not after each write, so a series of writes causes it only once.
    """
    with backend.database.read() as connection, suppress(BusyError, NotFoundError):
        request_answers(backend, connection, system, system.tomorrow)


def prune(backend: Backend) -> None:
    """Delete old jobs, old webhook deliveries, and uploads that are abandoned or expired."""
    keep = timedelta(hours=backend.settings.keep_jobs_hours)
    backend.queue.prune("done", datetime.now(UTC) - min(keep, _KEEP_DONE_JOBS))
    backend.queue.prune("failed", datetime.now(UTC) - keep)
    with backend.database.write() as connection:
        imports.prune_uploads(connection, abandoned_before=now() - HOUR)
        webhooks.prune(connection, now() - _KEEP_DELIVERIES)
