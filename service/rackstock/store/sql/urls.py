"""Read the database's URL, in the forms that SQLAlchemy and libpq take."""

import sqlite3
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sa
from sqlalchemy import exc

from rackstock.errors import SetupError

_EXAMPLES = "such as sqlite:///rackstock.db or postgresql://user:password@host/name"
# The first with RETURNING.
_OLDEST_SQLITE = (3, 35)


def parse_url(text: str) -> sa.URL:
    """The URL with our driver. Raises `SetupError` if the service could not run on it."""
    try:
        url = sa.make_url(_hosts_to_query(text))
    except (exc.ArgumentError, ValueError):
        raise SetupError(f"The database URL cannot be read. Give one {_EXAMPLES}.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        # Left to itself, a database in SQL_ASCII would hand every text back as bytes.
        query = {"client_encoding": "utf8", **url.query}
        return url.set(drivername="postgresql+psycopg", query=query)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise SetupError(f"The database must be a SQLite file or PostgreSQL, {_EXAMPLES}.")
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and rackstock needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later. Use a newer Python, or PostgreSQL."
        )
    return url.set(drivername="sqlite", database=str(Path(str(url.database)).resolve()))


def _hosts_to_query(text: str) -> str:
    """Write libpq's list of hosts as SQLAlchemy wants it.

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
