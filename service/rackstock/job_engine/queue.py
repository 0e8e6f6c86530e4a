"""Add jobs to the queues and look at them, from any process."""

import secrets
import time
from collections.abc import Sequence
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

from rackstock.schemas.jobs import JobKind, JobState
from rackstock.store.database import Database, batched
from rackstock.store.sql.failures import translate_errors

ACTIVE: tuple[JobState, ...] = ("queued", "running")

APPLICATION = "rackstock"
# DBOS only hands a job to a worker of the same version. This one stays the same from release to
# release, so that an upgrade strands nothing; every release must run the jobs of earlier ones.
VERSION = "1"
WORKFLOW = "job"
QUEUE_OF: dict[JobKind, str] = {
    "refresh": "racks",
    "ahead": "racks",
    "import": "imports",
    "poll": "feeds",
    "events": "feeds",
    "deliver": "webhooks",
    "shift": "shifts",
}
_STATUSES: dict[JobState, list[str]] = {
    "queued": ["ENQUEUED", "DELAYED"],
    "running": ["PENDING"],
    "done": ["SUCCESS"],
    "failed": ["ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"],
}


@dataclass(frozen=True)
class Job:
    """One job, as the engine last stored it. Times are milliseconds since 1970."""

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
    """Create or migrate the engine's own tables, which share our database."""
    with translate_errors():
        DBOS.migrate(engine_url(database))


class Queue:
    """Adds jobs and looks at them, from any process."""

    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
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
            workflow_name=WORKFLOW,
            queue_name=QUEUE_OF[kind],
            workflow_id=f"{system_pk}:{kind}:{name}",
            app_version=VERSION,
            serialization_type=WorkflowSerializationFormat.PORTABLE,
        )
        if partition := partition_key(kind, system_pk):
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
        """The jobs in some states, of one system or of all, newest first."""
        with translate_errors():
            status = self._client.list_workflows(
                workflow_id_prefix=None if system_pk is None else f"{system_pk}:",
                status=[status for state in states for status in _STATUSES[state]],
                limit=limit,
                offset=offset,
                sort_desc=True,
                load_output="failed" in states,
            )
        return [_job(each) for each in status]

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


def partition_key(kind: JobKind, system_pk: int) -> str | None:
    """Jobs that share a key run one at a time, in order: each system's imports."""
    return str(system_pk) if kind == "import" else None


def engine_url(database: Database) -> str:
    """The database's URL as the engine takes it: with the password, and naming the database."""
    url = database.url
    if not url.database:
        # It comes from PGDATABASE, a service file or the user's name. The server knows which.
        with database.autocommit() as connection:
            url = url.set(database=connection.scalar(sa.select(sa.func.current_database())))
    return url.render_as_string(hide_password=False)


def _job(status: WorkflowStatus) -> Job:
    state = next(state for state, statuses in _STATUSES.items() if status.status in statuses)
    error = str(status.error or "Its worker died each time it ran.") if state == "failed" else None
    assert status.input is not None
    kind, (system_pk, *arguments) = status.input["args"]
    return Job(
        id=status.workflow_id,
        kind=kind,
        state=state,
        created_at=status.created_at or 0,
        updated_at=status.updated_at or 0,
        worker=status.executor_id,
        error=error,
        system_pk=system_pk,
        arguments=arguments,
    )
