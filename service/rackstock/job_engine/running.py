"""Run the queues' jobs in this process, and hand on those of workers that have died."""

import threading
from collections.abc import Callable
from typing import Any

from dbos import DBOS, DBOSPortableJSONSerializer, WorkflowSerializationFormat
from dbos import error as dbos_error

from rackstock.job_engine.queue import (
    APPLICATION,
    QUEUE_OF,
    VERSION,
    WORKFLOW,
    Job,
    engine_url,
    partition_key,
)
from rackstock.schemas.jobs import JobKind
from rackstock.store.database import Database
from rackstock.store.sql.failures import translate_errors

Handler = Callable[[str, JobKind, list[Any]], None]
"""Takes a job's id, its kind, and its arguments with the system's key first."""

MAX_TRIES = 3
_RETRY_SECONDS = 0.25
_MAX_RECOVERIES = 5
# DBOS's own polls are dear, so they are only a backstop to `wake_queues`.
_POLL_SECONDS = 5
_BUSY_SECONDS, _IDLE_SECONDS = 0.04, 0.25

# Jobs that a worker holds at once. Two of racks, so that the next is at hand when one ends. Feeds
# and webhooks are apart, so that receivers that are slow to answer cannot make a feed miss a poll.
# Two of shifts, so that one long search does not keep every crew waiting for its new route.
_SLOTS = {"racks": 2, "shifts": 2, "imports": 1, "feeds": 8, "webhooks": 8}


def start_running(database: Database, worker_id: str, handle: Handler) -> None:
    """Run jobs on threads of this process. Only one call a process is possible."""
    DBOS(
        config={
            "name": APPLICATION,
            "system_database_url": engine_url(database),
            "application_version": VERSION,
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
        name=WORKFLOW,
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
            busy = [QUEUE_OF[kind] for kind in in_hand.copy().values()]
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
            queue_name=QUEUE_OF[job.kind],
            queue_partition_key=partition_key(job.kind, job.system_pk),
        )


def stop_running(drain_seconds: int) -> None:
    """Take no more jobs, and give those that are running this long to end."""
    DBOS.destroy(workflow_completion_timeout_sec=drain_seconds)
