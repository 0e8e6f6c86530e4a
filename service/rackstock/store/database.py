"""Connections, transactions and SQL helpers that work on both SQLite and PostgreSQL."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

import sqlalchemy as sa
from pydantic_core import from_json, to_json
from sqlalchemy.dialects import postgresql, sqlite

from rackstock.errors import DiskFullError, LockedError, SetupError, UnavailableError
from rackstock.store.sql.failures import FailureLog

Item = TypeVar("Item")

_URL_EXAMPLES = "such as sqlite:///rackstock.db or postgresql://user:password@host/name"
# The first version with RETURNING.
_OLDEST_SQLITE = (3, 35)
_LOCK_WAIT_SECONDS = 60
_TRY_WRITE_WAIT_MILLIS = 250
# Both databases limit the parameters of a statement. This is far below either limit.
_MAX_IN_LIST = 5000
# libpq's code for binary results. Importing it from psycopg would slow every start on SQLite.
_BINARY_FORMAT = 1
_ENGINE_OPTIONS: dict[str, Any] = {
    # Keep parameters out of error messages, since they may hold a feed's credentials.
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
        self.url = _parse_url(url)
        self.last_write_failed = False
        """Whether the database has failed a write since `try_write` last succeeded."""
        self._failures = FailureLog()
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        # SQLite waits for its write lock by sleeping and retrying. A thread lock wakes sooner.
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
        """Return the URL without its password or options, so that it is safe to log."""
        place = {name: self.url.query[name] for name in ("host", "port") if name in self.url.query}
        return self.url.set(query=place).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Open a read transaction on a consistent snapshot. It never waits for a writer."""
        with self._failures.watch(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            # Commit, because psycopg discards its prepared statements at a rollback.
            connection.commit()

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """Open a write transaction, which is committed if the block ends without an error."""
        try:
            with self._writer, self._failures.watch(), self.engine.begin() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except (UnavailableError, DiskFullError):
            self.last_write_failed = True
            raise

    def try_write(self, change: Callable[[sa.Connection], None]) -> None:
        """Run `change` in a transaction, to test that the database can be written.

        Raises `LockedError` if another writer holds the lock for more than a moment.
        """
        with self._failures.watch(but=LockedError), self.engine.connect() as connection:
            if self.is_sqlite:
                # Keep this connection out of the pool, since its timeout is about to be shortened.
                connection.detach()
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {_TRY_WRITE_WAIT_MILLIS}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = {_TRY_WRITE_WAIT_MILLIS}")
            change(connection)
            connection.commit()
        self.last_write_failed = False

    @contextmanager
    def autocommit(self) -> Iterator[sa.Connection]:
        """Yield a connection that commits each statement, until a BEGIN is run on SQLite."""
        with self._failures.watch(), self.engine.connect() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="AUTOCOMMIT")
            yield connection

    def look_up(self, query: Callable[[sa.Connection], Item]) -> Item:
        """Run `query` outside any transaction, which is the fastest way to read a row.

        On SQLite this reuses one connection, so call it from one thread only.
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
    """Return an INSERT for the connection's database that supports ON CONFLICT clauses."""
    return (
        sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
    )


def upsert(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, object]]
) -> None:
    """Insert rows, updating any that exist with the same primary key.

    All the rows must have the same columns.
    """
    if not rows:
        return
    insert = insert_into(connection, table)
    key = table.primary_key.columns
    updated = {name: insert.excluded[name] for name in rows[0] if name not in key}
    connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=updated), rows)


def batched(items: Sequence[Item], size: int = _MAX_IN_LIST) -> Iterator[Sequence[Item]]:
    """Yield the items in slices of at most `size`. The default size fits in one SQL IN list."""
    for start in range(0, len(items), size):
        yield items[start : start + size]


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    """Set up a new SQLite connection: foreign keys, durable commits and a limit on the log."""
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")


def _choose_format(*, cursor: Any, context: Any, **_: object) -> None:
    """Request binary results from PostgreSQL if the query has the execution option `binary`.

    Otherwise PostgreSQL sends blobs as hexadecimal text.
    """
    if context is not None and context.execution_options.get("binary"):
        cursor.format = _BINARY_FORMAT


def _parse_url(text: str) -> sa.URL:
    """Parse a SQLite or PostgreSQL URL, and select its driver. Raise `SetupError` if unusable."""
    try:
        url = sa.make_url(_hosts_to_query(text))
    except (sa.exc.ArgumentError, ValueError):
        raise SetupError(f"The database URL cannot be read. Give one {_URL_EXAMPLES}.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        # Without this, a database in SQL_ASCII would return all text as bytes.
        query = {"client_encoding": "utf8", **url.query}
        return url.set(drivername="postgresql+psycopg", query=query)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise SetupError(f"The database must be a SQLite file or PostgreSQL, {_URL_EXAMPLES}.")
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and rackstock needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later. Use a newer Python, or PostgreSQL."
        )
    return url.set(drivername="sqlite", database=str(Path(str(url.database)).resolve()))


def _hosts_to_query(text: str) -> str:
    """Rewrite a libpq URL with several hosts in SQLAlchemy's form. Other URLs are unchanged.

    >>> _hosts_to_query("postgresql://me@one:5433,[::1]/bikes?sslmode=require")
    'postgresql://me@/bikes?host=one,::1&port=5433,&sslmode=require'
    """
    scheme, _, rest = text.partition("://")
    address, _, query = rest.partition("?")
    user, at, place = address.rpartition("@")
    listed, _, name = place.partition("/")
    if "," not in listed or not scheme.startswith("postgres"):
        return text
    hosts, ports = [], []
    for each in listed.split(","):
        host, _, port = each.rpartition(":") if ":" in each.rpartition("]")[2] else (each, "", "")
        hosts.append(unquote(host.strip("[]")))
        ports.append(port and str(int(port)))
    options = [f"host={','.join(hosts)}", f"port={','.join(ports)}", query]
    return f"{scheme}://{user}{at}/{name}?{'&'.join(filter(None, options))}"
