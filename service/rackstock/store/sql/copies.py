"""Copies of a whole SQLite database, to a backup file or into PostgreSQL."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from rackstock.errors import SetupError
from rackstock.store.database import Database
from rackstock.store.tables import checks, metadata, upload_chunks, workers

# Heartbeats and health checks have no meaning in another database.
_TABLES = [table for table in metadata.sorted_tables if table not in (workers, checks)]
_ROWS_AT_ONCE = 500


def file_of(database: Database) -> Path:
    """Return the path of a SQLite database. Raise `SetupError` if the file does not exist."""
    path = Path(str(database.url.database))
    if not path.is_file():
        raise SetupError(f"There is no database at {path}. Check RACKSTOCK_DATABASE_URL.")
    return path


def back_up(database: Database, target: Path) -> None:
    """Write a consistent snapshot of a SQLite database to a new file, without blocking writers.

    `target` is created atomically. Only its owner may read it, since it holds webhook secrets.
    """
    source = file_of(database)
    if target.exists():
        raise SetupError(f"{target} exists already. Choose another name, or remove it first.")
    try:
        with tempfile.TemporaryDirectory(prefix=".rackstock-", dir=target.parent) as folder:
            draft = Path(folder).resolve() / "backup"
            draft.touch(0o600)
            with closing(sqlite3.connect(source, timeout=60)) as connection:
                connection.execute("VACUUM INTO ?", [str(draft)])
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            draft.replace(target)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", error)
        raise SetupError(
            f"Cannot back up {source} to {target}: {cause}. "
            "Check that the folder exists, may be written and has room."
        ) from error


def check_unused(database: Database) -> None:
    """Raise `SetupError` if another process has the SQLite database open."""
    path = file_of(database)
    with closing(sqlite3.connect(path, timeout=0)) as connection:
        try:
            # Every connection to a write-ahead log keeps a shared lock, even while it is idle.
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            raise SetupError(
                f"Cannot have {path} alone: {error}. Stop the service first, "
                "since what it stored from now on would be left behind."
            ) from error


def copy_tables(source: sa.Connection, target: sa.Connection) -> int:
    """Copy all rows from SQLite to an empty PostgreSQL database. Return the number of rows.

    The two must have the same schema.
    """
    names = ", ".join(table.name for table in _TABLES)
    target.exec_driver_sql(f"LOCK TABLE {names} IN EXCLUSIVE MODE")
    for table in _TABLES:
        if target.scalar(sa.select(sa.exists().select_from(table))):
            raise SetupError(f"The target already holds {table.name}. Copy to an empty database.")
    copied = sum(_copy_rows(source, target, table) for table in _TABLES)
    # Copy the key sequences too. Jobs refer to rows by key, so a deleted key must not be reused.
    for name, last in source.exec_driver_sql("SELECT name, seq FROM sqlite_sequence").all():
        if name in metadata.tables and last:
            sequence = sa.func.pg_get_serial_sequence(name, "pk")
            target.execute(sa.select(sa.func.setval(sequence, last)))
    return copied


def _copy_rows(source: sa.Connection, target: sa.Connection, table: sa.Table) -> int:
    """Copy one table's rows in batches, and return how many there were."""
    copied = 0
    # One chunk of an upload is megabytes long.
    at_once = 1 if table is upload_chunks else _ROWS_AT_ONCE
    for rows in source.execute(sa.select(table)).mappings().partitions(at_once):
        target.execute(table.insert(), [dict(row) for row in rows])
        copied += len(rows)
    return copied
