"""The databases that people bring."""

import gzip
import sqlite3
from contextlib import closing

import pytest

from rackstock.errors import SetupError
from rackstock.store.database import Database
from tests.operating import Operator, june, refused
from tests.processes import free_port
from tests.production import stored
from tests.production.site import Site


def assert_works(site, name="Côte-Vertu 駅"):
    site.start_worker()
    city = Operator(site.http)
    city.put_rack("a", 10, name=name)
    city.post("a", june(1), start_level=5, pickups=["08:00"])

    answer = city.recommendation("a")

    assert (answer["name"], answer["days_observed"]) == (name, 1)


def test_a_file_that_was_made_under_a_newer_sqlite_can_be_written(tmp_path):
    dump = gzip.decompress((stored.FOLDER / "0001.sql.gz").read_bytes()).decode()
    as_newer = dump.replace("strftime('%s','now')", "unixepoch('subsec')")
    assert as_newer != dump
    with closing(sqlite3.connect(tmp_path / "laptop.db")) as file:
        file.executescript(as_newer)

    with Site(f"sqlite:///{tmp_path}/laptop.db", tmp_path, allowed_networks="") as site:
        stored.assert_whole(site, "0001")
        stored.assert_work_goes_on(site)
        assert site.sql("PRAGMA integrity_check") == [("ok",)]


def test_a_sqlite_that_is_too_old_is_refused_at_the_start(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))

    with pytest.raises(SetupError, match=r"needs 3\.35 or later"):
        Database("sqlite:///rackstock.db")


def test_postgresql_with_several_hosts_and_its_name_in_the_environment(
    cluster, tmp_path, monkeypatch
):
    monkeypatch.setenv("PGDATABASE", cluster.new_database().rpartition("/")[2])
    hosts = f"127.0.0.1:{free_port()},127.0.0.1:{cluster.port}"

    with Site(f"postgresql://rackstock:hush@{hosts}", tmp_path) as site:
        assert_works(site)
        assert str(cluster.port) in str(site.backend.database)
        assert "hush" not in str(site.backend.database)


def test_postgresql_in_sql_ascii(cluster, tmp_path):
    url = cluster.new_database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")

    with Site(url, tmp_path) as site:
        assert_works(site)


def test_text_that_a_databases_encoding_lacks_is_refused_with_the_cause(cluster, tmp_path):
    url = cluster.new_database("ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")

    with Site(url, tmp_path) as site:
        response = Operator(site.http).call("PUT", "/racks/a", {"capacity": 5, "name": "駅"})

    assert "encoding lacks a character" in refused(response, 422)
