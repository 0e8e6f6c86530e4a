"""What stops the service shows in its log with the cause, in its metrics and on its pages."""

import sqlite3
import sys
import threading
from contextlib import closing

import psycopg
import pytest

from rackstock import server
from rackstock.errors import SetupError
from rackstock.jobs import worker
from rackstock.store import database
from tests.operating import Operator, refused
from tests.processes import eventually
from tests.production.site import Site, metrics


def start_here(site):
    worker.Worker(site.backend, "here")._start()


def test_a_worker_that_cannot_start_is_not_counted_and_its_cause_is_shown(
    site, monkeypatch, caplog
):
    def fail(*_):
        raise OSError("too many <open> files")

    monkeypatch.setattr(worker, "warm_up_answers", lambda: None)
    monkeypatch.setattr(worker.runner, "start", fail)
    with pytest.raises(SetupError):
        start_here(site)

    found = metrics(site.http)
    assert (found["rackstock_workers"], found["rackstock_worker_failing"]) == (0, 1)
    assert "too many <open> files" in caplog.text
    assert "OSError: too many &lt;open&gt; files" in site.http.get("/").text

    monkeypatch.setattr(worker.runner, "start", lambda *_: None)
    start_here(site)

    assert metrics(site.http)["rackstock_worker_failing"] == 0
    assert "too many" not in site.http.get("/").text


def test_serve_reports_a_worker_that_dies_before_it_can_say_why(sqlite_url, tmp_path, monkeypatch):
    crash = tmp_path / "python"
    crash.write_text("#!/bin/sh\nkill -9 $$\n")
    crash.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(crash))
    with Site(sqlite_url, tmp_path) as site:
        supervisor = threading.Thread(
            target=server._supervise_worker, args=(site.backend,), daemon=True
        )
        supervisor.start()
        site.callback(supervisor.join)
        site.callback(site.backend.stopping.set)

        eventually(lambda: metrics(site.http)["rackstock_worker_failing"])

        assert "killed by signal 9" in site.http.get("/").text


def test_with_no_worker_the_dashboard_says_so(site):
    assert "No worker is running" in site.http.get("/").text
    assert metrics(site.http)["rackstock_database_writable"] == 1


def test_a_read_only_database_is_named_as_that(cluster, tmp_path, caplog):
    with Site(cluster.new_database(), tmp_path) as site:
        city = Operator(site.http)

        def set_read_only(value):
            with psycopg.connect(cluster.url, autocommit=True) as admin:
                name = site.backend.database.url.database
                admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {value}")
            site.backend.database.close()

        set_read_only(True)

        assert "read-only" in refused(city.call("PUT", "/racks/a", {"capacity": 5}), 503)
        assert metrics(site.http)["rackstock_database_writable"] == 0
        assert "The database is read-only" in site.http.get("/").text
        assert "in a read-only transaction" in caplog.text

        set_read_only(False)

        assert metrics(site.http)["rackstock_database_writable"] == 1


def test_a_locked_database_is_named_as_that(sqlite_url, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(database, "_LOCK_WAIT_SECONDS", 0.05)
    with (
        Site(sqlite_url, tmp_path) as site,
        closing(sqlite3.connect(tmp_path / "rackstock.db")) as other,
    ):
        city = Operator(site.http)
        other.execute("BEGIN IMMEDIATE")

        for _ in range(2):
            assert "locked by another" in refused(city.call("DELETE"), 503)

        assert metrics(site.http)["rackstock_database_writable"] == 0
        assert "The database is locked" in site.http.get("/").text
        assert caplog.text.count("Cause: database is locked") == 1
