"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import sqlalchemy as sa
from pydantic_core import from_json, to_json
from sqlalchemy.dialects import postgresql, sqlite

from rackstock.errors import DiskFullError, LockedError, UnavailableError
from rackstock.store.sql.failures import FailureLog
from rackstock.store.sql.urls import parse_url

Item = TypeVar("Item")

_LOCK_WAIT_SECONDS = 60
_TRIAL_WAIT_MILLIS = 250
# Both databases bound the parameters of a statement; this is far below either bound.
_MOST_IN_LIST = 5000
# As libpq numbers it. Importing psycopg for the name would slow every start on SQLite.
_BINARY_FORMAT = 1
_ENGINE_OPTIONS: dict[str, Any] = {
    # An error's text would otherwise quote them, and they may hold a feed's credentials.
    "hide_parameters": True,
    "json_serializer": lambda value: to_json(value).decode(),
    "json_deserializer": from_json,
}


class Database:
    """A pool of connections, safe to share between threads.

    `url` names a SQLite file or a PostgreSQL database; nothing connects until it is needed. A
    failure of the database itself is raised as `UnavailableError` or `DiskFullError`.
    """

    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.last_write_failed = False
        """A write has met a failure of the database, and no `try_write` has worked since."""
        self._failures = FailureLog()
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        # SQLite's own wait for the write lock sleeps and retries; threads queue better on this.
        self._writer: AbstractContextManager[object] = nullcontext()
        self._held_connection: sa.Connection | None = None
        if self.is_sqlite:
            self._writer = threading.Lock()
            self.engine = sa.create_engine(
                self.url,
                connect_args={"timeout": _LOCK_WAIT_SECONDS, "isolation_level": None},
                pool_size=8,
                max_overflow=-1,
                **_ENGINE_OPTIONS,
            )
            sa.event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            self.engine = sa.create_engine(
                self.url,
                connect_args={"connect_timeout": 3, "keepalives_idle": 30},
                pool_size=5,
                max_overflow=10,
                pool_pre_ping=True,
                **_ENGINE_OPTIONS,
            )
            sa.event.listen(self.engine, "before_cursor_execute", _choose_format, named=True)

    def __str__(self) -> str:
        """The URL with no password or options, fit for a log."""
        place = {name: self.url.query[name] for name in ("host", "port") if name in self.url.query}
        return self.url.set(query=place).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A transaction whose queries all see one moment. It never waits for a writer."""
        with self._failures.watch(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            # psycopg forgets its prepared statements at a rollback.
            connection.commit()

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is committed, durably, if the block ends without an error."""
        try:
            with self._writer, self._failures.watch(), self.engine.begin() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except (UnavailableError, DiskFullError):
            self.last_write_failed = True
            raise

    def try_write(self, change: Callable[[sa.Connection], None]) -> None:
        """Make a small change, to see if that works. Raises `LockedError` rather than wait."""
        with self._failures.watch(but=LockedError), self.engine.connect() as connection:
            if self.is_sqlite:
                # The pool must not get a connection back that will not wait.
                connection.detach()
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {_TRIAL_WAIT_MILLIS}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = {_TRIAL_WAIT_MILLIS}")
            change(connection)
            connection.commit()
        self.last_write_failed = False

    @contextmanager
    def autocommit(self) -> Iterator[sa.Connection]:
        """A connection on which each statement stands alone. On SQLite they do until a BEGIN."""
        with self._failures.watch(), self.engine.connect() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="AUTOCOMMIT")
            yield connection

    def look_up(self, query: Callable[[sa.Connection], Item]) -> Item:
        """Run one query with no transaction around it, which is the quickest way to read a row.

        On SQLite it keeps a connection for the purpose, so call it from one thread only.
        """
        if not self.is_sqlite:
            with self.autocommit() as connection:
                return query(connection)
        with self._failures.watch():
            self._held_connection = self._held_connection or self.engine.connect()
            return query(self._held_connection)

    def close(self) -> None:
        if self._held_connection:
            self._held_connection.close()
            self._held_connection = None
        self.engine.dispose()


def insert_into(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can be told what to do on a conflict."""
    return (
        sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
    )


def upsert(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, object]]
) -> None:
    """Insert rows, all with the same columns, replacing any with the same primary key."""
    if not rows:
        return
    insert = insert_into(connection, table)
    key = table.primary_key.columns
    fresh = {name: insert.excluded[name] for name in rows[0] if name not in key}
    connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=fresh), rows)


def batched(items: Sequence[Item], size: int = _MOST_IN_LIST) -> Iterator[Sequence[Item]]:
    """The items in slices of at most `size`; by default, as many as one IN list may hold."""
    for start in range(0, len(items), size):
        yield items[start : start + size]


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")


def _choose_format(*, cursor: Any, context: Any, **_: object) -> None:
    """PostgreSQL sends blobs as hexadecimal text, unless a query has the option `binary`."""
    if context is not None and context.execution_options.get("binary"):
        cursor.format = _BINARY_FORMAT
