"""Migrate one empty database of each kind, and give each test a copy of it."""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg

from rackstock.operations.backend import Backend
from rackstock.settings import Settings


def create_sqlite_file(path):
    """Create a migrated SQLite database at `path`, unless that file exists."""
    if not path.exists():
        path.write_bytes(_sqlite_template())


def replace_postgresql_database(cluster, url):
    """Replace the empty database at `url` with a migrated one of the same name."""
    name, template = _name_in(url), _postgresql_template(cluster)
    with psycopg.connect(cluster.url, autocommit=True) as connection:
        connection.execute(f"DROP DATABASE {name}")
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")


@cache
def _sqlite_template():
    with TemporaryDirectory() as folder:
        path = Path(folder, "template.db")
        _migrate(f"sqlite:///{path}")
        # Move the tables from the write-ahead log into the file.
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return path.read_bytes()


@cache
def _postgresql_template(cluster):
    url = cluster.new_database()
    _migrate(url)
    return _name_in(url)


def _migrate(url):
    backend = Backend(Settings(database_url=url))
    with closing(backend.database):
        backend.migrate()


def _name_in(url):
    return url.rpartition("/")[2]
