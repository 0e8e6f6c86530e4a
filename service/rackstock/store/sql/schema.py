"""Schema migration, which only one process performs at a time."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from rackstock.errors import SetupError
from rackstock.store.database import Database
from rackstock.store.sql.failures import translate_errors
from rackstock.store.tables import metadata

# Alembic's options. They ignore the job engine's tables, which the engine migrates itself.
COMPARISON: dict[str, Any] = {
    "include_name": lambda name, kind, _parents: kind != "table" or name in metadata.tables,
    "render_as_batch": True,
}

_LOCK = int.from_bytes(b"rackstoc")


def alembic_config(connection: sa.Connection | None = None) -> Config:
    """Return the Alembic configuration for the migrations, whether in a wheel or a checkout."""
    package = Path(__file__).resolve().parents[2]
    folder = package / "_migrations"
    if not folder.is_dir():
        folder = package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def upgrade(database: Database, upgrade_job_tables: Callable[[], None]) -> None:
    """Apply every missing migration, then call `upgrade_job_tables`. Concurrent callers wait.

    Raises `SetupError` if the database was written by a newer version.
    """
    if database.is_sqlite:
        _upgrade_sqlite(database)
        upgrade_job_tables()
    else:
        with _migration_lock(database):
            with database.write() as connection:
                _upgrade(connection)
            upgrade_job_tables()


@contextmanager
def _migration_lock(database: Database) -> Iterator[None]:
    """Hold PostgreSQL's advisory lock for migrations while the block runs."""
    # The lock is held outside any transaction: an index that the job engine builds concurrently
    # would wait for the transactions of processes that are waiting for the lock.
    with translate_errors(), database.engine.connect() as holder:
        holder.execution_options(isolation_level="AUTOCOMMIT")
        while not holder.scalar(sa.select(sa.func.pg_try_advisory_lock(_LOCK))):
            holder.execute(sa.select(sa.func.pg_sleep(0.1)))
        try:
            yield
        finally:
            holder.execute(sa.select(sa.func.pg_advisory_unlock(_LOCK)))


def _upgrade_sqlite(database: Database) -> None:
    """Migrate a SQLite database in one transaction, and check its foreign keys afterwards."""
    with translate_errors(), database.engine.connect() as connection:
        _use_write_ahead_log(connection)
        # SQLite alters a table by making a new one and dropping the old. With foreign keys on,
        # that would delete every row that refers to it.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.detach()
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        _replace_newer_defaults(connection)
        if _upgrade(connection) and connection.exec_driver_sql("PRAGMA foreign_key_check").all():
            raise SetupError(
                "The upgrade would leave rows that refer to nothing, so it was not made. "
                "Keep running the earlier version of rackstock, and report this."
            )
        connection.commit()


def _replace_newer_defaults(connection: sa.Connection) -> None:
    """Rewrite column defaults so that SQLite before 3.42 can write to a newer SQLite's file.

    From 3.42 on, the job engine gives its columns a default that earlier versions cannot compute.
    SQLite's manual allows a default to be changed in place like this, since no row stores it.
    """
    if sqlite3.sqlite_version_info >= (3, 42):
        return
    newer, older = "unixepoch('subsec')", "strftime('%s','now')"
    run = connection.exec_driver_sql
    if run("SELECT 1 FROM sqlite_master WHERE instr(sql, ?)", (newer,)).first():
        version = run("PRAGMA schema_version").scalar_one()
        run("PRAGMA writable_schema = ON")
        run("UPDATE sqlite_master SET sql = replace(sql, ?, ?)", (newer, older))
        run(f"PRAGMA schema_version = {version + 1}")
        run("PRAGMA writable_schema = RESET")


def _upgrade(connection: sa.Connection) -> bool:
    """Apply the missing migrations on this connection. Return whether there were any."""
    config = alembic_config(connection)
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current == scripts.get_current_head():
        return False
    if current not in {None, *(script.revision for script in scripts.walk_revisions())}:
        raise SetupError(
            f"The database has schema {current!r}, which is newer than this version of rackstock "
            "knows. Upgrade rackstock, or restore a backup made before the upgrade."
        )
    command.upgrade(config, "head")
    return True


def _use_write_ahead_log(connection: sa.Connection) -> None:
    """Switch a SQLite file to write-ahead logging, so that readers never wait for the writer."""
    for retries_left in reversed(range(100)):
        try:
            # This affects only a new file. Rows of 2 kB would leave half of a default page empty.
            connection.exec_driver_sql("PRAGMA page_size = 16384")
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            return
        except sa.exc.OperationalError as error:
            # SQLite refuses at once, without waiting, if two processes switch together.
            if "locked" not in str(error.orig) or not retries_left:
                raise
            time.sleep(0.1)
