"""Backups of a whole SQLite database, and its move to PostgreSQL."""

from pathlib import Path
from typing import NamedTuple

from rackstock.errors import SetupError
from rackstock.job_engine.queue import ACTIVE
from rackstock.operations.backend import Backend
from rackstock.store.database import Database
from rackstock.store.sql import copies


class Copied(NamedTuple):
    """How many table rows and unfinished jobs `copy_database` copied."""

    rows: int
    jobs: int


def back_up(database: Database, file: Path) -> None:
    """Write a consistent copy of a SQLite database to a new file, even while the service runs.

    The database is not migrated first, so that a backup can be taken before an upgrade.
    """
    if not database.is_sqlite:
        raise SetupError(
            "This command is for SQLite. Back up PostgreSQL with its own tool: "
            f"pg_dump --format=custom --file={file} <the database's URL>"
        )
    copies.back_up(database, file)


def copy_database(source: Backend, target: Backend) -> Copied:
    """Copy a SQLite database that is not in use, with its jobs, into an empty PostgreSQL one."""
    if not source.database.is_sqlite or target.database.is_sqlite:
        raise SetupError(
            f"This copies from SQLite to PostgreSQL, not from {source.database} to "
            f"{target.database}. Name the source in --database-url, and the target last."
        )
    copies.check_unused(source.database)
    source.migrate()
    target.migrate()
    jobs = source.queue.jobs(states=ACTIVE)
    with source.database.read() as reading, target.database.write() as writing:
        rows = copies.copy_tables(reading, writing)
        for job in sorted(jobs, key=lambda job: (job.created_at, job.id)):
            target.queue.adopt(writing, job)
    return Copied(rows, len(jobs))
