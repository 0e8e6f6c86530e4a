"""`rackstock backup`, `copy` and `export`. They open the database and need no running service."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rackstock.cli.connections import migrated_backend, settings_with
from rackstock.cli.options import DatabaseUrl


def backup(
    file: Annotated[Path, typer.Argument(help="The backup to create. It is a SQLite database.")],
    database_url: DatabaseUrl = None,
) -> None:
    """Take a consistent copy of a SQLite database, even while the service runs."""
    from rackstock.operations.databases import back_up
    from rackstock.store.database import Database

    database = Database(settings_with(database_url).database_url)
    back_up(database, file)
    typer.echo(f"Backed up {database} to {file}.")


def copy(
    to: Annotated[str, typer.Argument(help="The URL of an empty PostgreSQL database.")],
    database_url: DatabaseUrl = None,
) -> None:
    """Copy a stopped SQLite database into PostgreSQL, with its unfinished work."""
    from rackstock.operations.backend import Backend
    from rackstock.operations.databases import copy_database

    source, target = Backend(settings_with(database_url)), Backend(settings_with(to))
    rows, jobs = copy_database(source, target)
    typer.echo(f"Copied {rows:,} rows and {jobs:,} unfinished jobs to {target.database}.")


def export(
    system: Annotated[str, typer.Argument(help="The system's id.")],
    database_url: DatabaseUrl = None,
) -> None:
    """Print a system's settings, racks, observations and recommendations, as JSON lines."""
    from rackstock.operations.export import export_lines

    sys.stdout.buffer.writelines(export_lines(migrated_backend(database_url), system))
