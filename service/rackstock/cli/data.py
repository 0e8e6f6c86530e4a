"""Commands that take data out. They work on the database itself, and need no running service."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rackstock.cli.options import DatabaseUrl, migrated_backend, settings_with
from rackstock.errors import SetupError


def backup(
    file: Annotated[Path, typer.Argument(help="A new file, which is itself a database.")],
    database_url: DatabaseUrl = None,
) -> None:
    """Take a consistent copy of a SQLite database, even while the service runs."""
    from rackstock.store import copying
    from rackstock.store.database import Database

    # Not migrated: a backup is what one takes before an upgrade.
    database = Database(settings_with(database_url).database_url)
    if not database.is_sqlite:
        raise SetupError(
            "This command is for SQLite. Back up PostgreSQL with its own tool: "
            f"pg_dump --format=custom --file={file} <the database's URL>"
        )
    copying.back_up(database, file)
    typer.echo(f"Backed up {database} to {file}.")


def copy(
    to: Annotated[str, typer.Argument(help="The URL of an empty PostgreSQL database.")],
    database_url: DatabaseUrl = None,
) -> None:
    """Copy a stopped SQLite database into PostgreSQL, with its unfinished work."""
    from rackstock.jobs.backend import Backend
    from rackstock.jobs.engine import ACTIVE
    from rackstock.store import copying

    source, target = Backend(settings_with(database_url)), Backend(settings_with(to))
    if not source.database.is_sqlite or target.database.is_sqlite:
        raise SetupError(
            f"This copies from SQLite to PostgreSQL, not from {source.database} to "
            f"{target.database}. Name the source in --database-url, and the target last."
        )
    copying.check_unused(source.database)
    source.migrate()
    target.migrate()
    jobs = source.queue.jobs(states=ACTIVE)
    with source.database.read() as reading, target.database.write() as writing:
        rows = copying.copy_tables(reading, writing)
        for job in sorted(jobs, key=lambda job: (job.created_at, job.id)):
            target.queue.adopt(writing, job)
    typer.echo(f"Copied {rows:,} rows and {len(jobs):,} unfinished jobs to {target.database}.")


def export(
    system: Annotated[str, typer.Argument(help="The system's id.")],
    database_url: DatabaseUrl = None,
) -> None:
    """Print a system's settings, racks, observations and recommendations, as JSON lines."""
    from rackstock.api.export import export

    sys.stdout.buffer.writelines(export(migrated_backend(database_url).database, system))
