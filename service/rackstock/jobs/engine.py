"""The job engine, DBOS, used as a plain durable queue. No other module imports it.

A job may run twice, so each one is safe to repeat. Its arguments are keys, as JSON.
"""

import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, get_args

import sqlalchemy as sa
from dbos import (
    DBOS,
    DBOSClient,
    DBOSPortableJSONSerializer,
    EnqueueOptions,
    WorkflowSerializationFormat,
    WorkflowStatus,
)
from dbos import error as dbos_error

from rackstock.schemas.jobs import JobKind, JobState
from rackstock.store.database import Database, batched, translate_errors

ACTIVE: tuple[JobState, ...] = ("queued", "running")
Handler = Callable[[str, JobKind, list[Any]], None]
"""Takes a job's id, its kind, and its arguments with the system's key first."""

MAX_TRIES = 3
_RETRY_SECONDS = 0.25
_MAX_RECOVERIES = 5
# DBOS's own polls are dear, so they are only a backstop to `wake_queues`.
_POLL_SECONDS = 5
_BUSY_SECONDS, _IDLE_SECONDS = 0.04, 0.25

_APPLICATION = "rackstock"
# DBOS only hands a job to a worker of the same version. This one stays the same from release to
# release, so that an upgrade strands nothing; every release must run the jobs of earlier ones.
_VERSION = "1"
_WORKFLOW = "job"
_QUEUE_OF: dict[JobKind, str] = {
    "refresh": "racks",
    "ahead": "racks",
    "import": "imports",
    "poll": "feeds",
    "deliver": "webhooks",
}
# Jobs that a worker holds at once. Two of racks, so that the next is at hand when one ends. Feeds
# and webhooks are apart, so that receivers that are slow to answer cannot make a feed miss a poll.
_SLOTS = {"racks": 2, "imports": 1, "feeds": 8, "webhooks": 8}
_STATUSES: dict[JobState, list[str]] = {
    "queued": ["ENQUEUED", "DELAYED"],
    "running": ["PENDING"],
    "done": ["SUCCESS"],
    "failed": ["ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"],
}


@dataclass(frozen=True)
class Job:
    id: str
    """The system's key, the kind and a name, with colons between."""
    kind: JobKind
    state: JobState
    created_at: int
    updated_at: int
    worker: str | None
    error: str | None
    system_pk: int
    arguments: list[Any]


def upgrade_tables(database: Database) -> None:
    with translate_errors():
        DBOS.migrate(_url(database))


class Queue:
    """Adds jobs and looks at them, from any process."""

    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            retry_connection_errors=False,
            lazy=True,
        )

    def enqueue(
        self,
        connection: sa.Connection,
        system_pk: int,
        kind: JobKind,
        *arguments: object,
        name: str | None = None,
    ) -> None:
        """The job exists if, and only if, the transaction commits. A name runs only once."""
        # DBOS orders jobs of the same instant by id, so a name of our own begins with the time.
        name = name or f"{time.time_ns():016x}{secrets.token_hex(4)}"
        options = EnqueueOptions(
            workflow_name=_WORKFLOW,
            queue_name=_QUEUE_OF[kind],
            workflow_id=f"{system_pk}:{kind}:{name}",
            app_version=_VERSION,
            serialization_type=WorkflowSerializationFormat.PORTABLE,
        )
        if partition := _partition(kind, system_pk):
            options["queue_partition_key"] = partition
        self._client.enqueue_in_transaction(connection, options, kind, [system_pk, *arguments])

    def jobs(
        self,
        system_pk: int | None = None,
        states: Sequence[JobState] = get_args(JobState),
        *,
        limit: int | None = None,
        offset: int = 0,
    ) -> list[Job]:
        """Newest first."""
        with translate_errors():
            found = self._client.list_workflows(
                workflow_id_prefix=None if system_pk is None else f"{system_pk}:",
                status=[status for state in states for status in _STATUSES[state]],
                limit=limit,
                offset=offset,
                sort_desc=True,
                load_output="failed" in states,
            )
        return [_job(each) for each in found]

    def adopt(self, connection: sa.Connection, job: Job) -> None:
        """Enqueue a job from another database's queue, under the same id."""
        name = job.id.split(":", 2)[2]
        self.enqueue(connection, job.system_pk, job.kind, *job.arguments, name=name)

    def prune(self, state: JobState, made_before: datetime) -> None:
        """Forget old jobs."""
        with translate_errors():
            old = self._client.list_workflows(
                status=_STATUSES[state],
                end_time=made_before.isoformat(),
                load_input=False,
                load_output=False,
            )
            for some in batched(old, 500):
                self._client.delete_workflows([each.workflow_id for each in some])


def start_running(database: Database, worker_id: str, handle: Handler) -> None:
    """Run jobs on threads of this process. Only one call a process is possible."""
    DBOS(
        config={
            "name": _APPLICATION,
            "system_database_url": _url(database),
            "application_version": _VERSION,
            "executor_id": worker_id,
            "serializer": DBOSPortableJSONSerializer(),
            "run_migrations": False,
            "sys_db_pool_size": 5,
            "log_level": "WARNING",
        }
    )

    @DBOS.step(
        name="attempt",
        retries_allowed=True,
        max_attempts=MAX_TRIES,
        interval_seconds=_RETRY_SECONDS,
    )
    def attempt(kind: JobKind, arguments: list[Any]) -> None:
        handle(str(DBOS.workflow_id), kind, arguments)

    @DBOS.workflow(
        name=_WORKFLOW,
        max_recovery_attempts=_MAX_RECOVERIES,
        serialization_type=WorkflowSerializationFormat.PORTABLE,
    )
    def job(kind: JobKind, arguments: list[Any]) -> None:
        try:
            attempt(kind, arguments)
        except dbos_error.DBOSMaxStepRetriesExceeded as exhausted:
            raise RuntimeError(f"Failed {MAX_TRIES} times: {exhausted.errors[-1]}") from None

    DBOS.launch()
    for name, slots in _SLOTS.items():
        DBOS.register_queue(
            name,
            worker_concurrency=slots,
            # One system's files are read in the order they came.
            partition_concurrency=1 if name == "imports" else None,
            polling_interval_sec=_POLL_SECONDS,
        )


def wake_queues(database: Database, in_hand: dict[str, JobKind], until: threading.Event) -> None:
    """Have DBOS poll each queue that has a job waiting and a slot free.

    `in_hand` holds the jobs that this process is running. An idle worker looks less often.
    """
    table = "workflow_status" if database.is_sqlite else "dbos.workflow_status"
    # SQLite only uses DBOS's index of unfinished jobs if the query repeats its condition.
    query = (
        f"SELECT DISTINCT queue_name FROM {table} "
        "WHERE status IN ('ENQUEUED', 'PENDING') AND status = 'ENQUEUED'"
    )
    with database.autocommit() as connection:
        pause = _BUSY_SECONDS
        while not until.wait(pause):
            waiting = connection.exec_driver_sql(query).scalars().all()
            busy = [_QUEUE_OF[kind] for kind in in_hand.copy().values()]
            for name in waiting:
                if name not in _SLOTS or busy.count(name) < _SLOTS[name]:
                    DBOS.wake_queue(name)
            pause = _BUSY_SECONDS if waiting else min(pause * 1.05, _IDLE_SECONDS)


def take_over(worker_id: str) -> None:
    """Put a dead worker's running jobs back on their queues."""
    with translate_errors():
        DBOS.recover_workflows([worker_id])


def put_back(job: Job) -> None:
    """Put one job that is marked as running, but is not, back on its queue."""
    with translate_errors():
        DBOS.resume_workflow(
            job.id,
            queue_name=_QUEUE_OF[job.kind],
            queue_partition_key=_partition(job.kind, job.system_pk),
        )


def stop_running(drain_seconds: int) -> None:
    """Take no more jobs, and give those that are running this long to end."""
    DBOS.destroy(workflow_completion_timeout_sec=drain_seconds)


def _partition(kind: JobKind, system_pk: int) -> str | None:
    return str(system_pk) if kind == "import" else None


def _url(database: Database) -> str:
    return database.url.render_as_string(hide_password=False)


def _job(found: WorkflowStatus) -> Job:
    state = next(state for state, statuses in _STATUSES.items() if found.status in statuses)
    error = str(found.error or "Its worker died each time it ran.") if state == "failed" else None
    assert found.input is not None
    kind, (system_pk, *arguments) = found.input["args"]
    return Job(
        id=found.workflow_id,
        kind=kind,
        state=state,
        created_at=found.created_at or 0,
        updated_at=found.updated_at or 0,
        worker=found.executor_id,
        error=error,
        system_pk=system_pk,
        arguments=arguments,
    )
