"""What every worker does between jobs. Any number of them may do it at once."""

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
from rackstock.store.systems import System

# A claimed poll or delivery comes due again after this, should its job be lost for good.
_CLAIM = 5 * MINUTE
_KEEP_DELIVERIES = 30 * DAY
# Jobs that went well are of little interest, and a feed makes one a minute.
_KEEP_DONE_JOBS = timedelta(hours=1)


def enqueue_due(backend: Backend) -> None:
    """Polls, events to file and deliveries whose time has come. One worker's claim succeeds."""
    with backend.database.read() as connection:
        if not any(kind.any_due(connection, now()) for kind in (feeds, schedule, webhooks)):
            return
    with backend.database.write() as connection:
        for system_pk in feeds.claim_due(connection, now(), now() + _CLAIM):
            backend.queue.enqueue(connection, system_pk, "poll")
        for system_pk in schedule.claim_due(connection, now()):
            backend.queue.enqueue(connection, system_pk, "events")
        for system_pk, delivery_pk in webhooks.claim_due(connection, now(), now() + _CLAIM):
            backend.queue.enqueue(connection, system_pk, "deliver", delivery_pk)


def catch_up(backend: Backend) -> None:
    """Give a job to whatever is owed one, whatever became of its last."""
    with backend.database.read() as connection:
        all_systems = systems.page(connection)
    for system in all_systems:
        _survey_once(backend, system)
        _catch_up(backend, system)
        _catch_up_shifts(backend, system)


def _survey_once(backend: Backend, system: System) -> None:
    """Look for stray rows and cut days in files that an earlier release imported."""
    with backend.database.read() as connection:
        if not coverage.is_unsurveyed(connection, system):
            return
    with suppress(NotFoundError), backend.change(system.id) as change:
        change.recount_days()


def _catch_up(backend: Backend, system: System) -> None:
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
    owed = [] if unfinished else [pk for pk in behind if pk not in refreshing]
    # A rack that keeps failing goes alone, in case it is what takes a worker down.
    alone = [[pk] for pk in owed if behind[pk] >= racks.FAILING_AFTER]
    rest = [pk for pk in owed if behind[pk] < racks.FAILING_AFTER]
    with backend.database.write() as connection:
        enqueue = partial(backend.queue.enqueue, connection, system.pk)
        for import_row in unfinished:
            if import_row.pk not in importing:
                enqueue("import", import_row.pk)
        for batch in (*batched(rest, RACKS_PER_JOB), *alone):
            enqueue("refresh", list(batch))
        if old_profile and not (behind or unfinished or refreshing):
            enqueue("refresh", [], name=f"profile-{system.revision}")


def _catch_up_shifts(backend: Backend, system: System) -> None:
    with backend.database.read() as connection:
        owed = set(shifts.keys(connection, system, "planning").values())
    if owed:
        active = backend.queue.jobs(system.pk, ACTIVE)
        with backend.database.write() as connection:
            for pk in sorted(owed - {job.arguments[0] for job in active if job.kind == "shift"}):
                backend.queue.enqueue(connection, system.pk, "shift", pk)


def _prepare_tomorrow(backend: Backend, system: System) -> None:
    """Have tomorrow's answers ready before anybody asks, whatever the default date is.

    It is done here, and not at each write, so that a run of writes costs it only once.
    """
    with backend.database.read() as connection, suppress(BusyError, NotFoundError):
        request_answers(backend, connection, system, system.tomorrow)


def prune(backend: Backend) -> None:
    """Forget old jobs and webhook deliveries, and uploads that nobody will read."""
    keep = timedelta(hours=backend.settings.keep_jobs_hours)
    backend.queue.prune("done", datetime.now(UTC) - min(keep, _KEEP_DONE_JOBS))
    backend.queue.prune("failed", datetime.now(UTC) - keep)
    with backend.database.write() as connection:
        imports.prune_uploads(connection, abandoned_before=now() - HOUR)
        webhooks.prune(connection, now() - _KEEP_DELIVERIES)
