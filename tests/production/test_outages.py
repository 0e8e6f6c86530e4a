"""The database goes away, or its disk fills."""

import resource
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.needs import skip_unless
from tests.operating import Operator, clock, june, ok, refused
from tests.postgres import Cluster
from tests.processes import Server, Worker, eventually
from tests.production.site import QUICK, Site, jobs, metrics, ready

pytestmark = pytest.mark.trial

DAY = {"start_level": 5, "pickups": ["08:00"]}


def test_with_the_database_down_calls_get_503_and_then_all_goes_on(tmp_path):
    with (
        Cluster() as cluster,
        Site(cluster.new_database(), tmp_path) as site,
    ):
        http = site.http
        site.start_worker()
        city = Operator(http, {"a": 10})
        city.post("a", june(1), **DAY)
        city.recommendation("a")

        cluster.stop()

        for response in (
            city.call("GET", "/racks/a/recommendation"),
            city.call("POST", "/racks/a/observations", {"date": june(9), **DAY}),
            city.call("GET", "/jobs"),
            city.call("GET", "/export"),
            http.get("/readyz"),
        ):
            assert "database is not answering" in refused(response, 503)
            assert int(response.headers["retry-after"]) > 0
        assert http.get("/healthz").status_code == 200
        assert metrics(http)["rackstock_database_up"] == 0

        cluster.start()

        assert http.get("/readyz").status_code == 200
        city.post("a", june(2), **DAY)
        answer = city.recommendation("a")
        assert (answer["date"], answer["days_observed"], answer["stale"]) == (june(3), 2, False)


def busy_day(day):
    hours = np.sort(np.random.default_rng(day).uniform(0, 24, 4000))
    times = [clock(each) for each in hours]
    return {"date": june(day), "start_level": 5, "pickups": times[::2], "dropoffs": times[1::2]}


def test_a_full_disk_gives_a_clear_error_and_an_intact_database(sqlite_url, tmp_path):
    skip_unless(hasattr(resource, "prlimit"), "Linux, to limit the size of a process's files")
    path, unlimited = tmp_path / "rackstock.db", resource.RLIM_INFINITY
    with (
        Server(sqlite_url, tmp_path / "api.log", workers=0) as server,
        Worker(sqlite_url, tmp_path / "worker.log", **QUICK) as worker,
        server.client() as http,
        closing(sqlite3.connect(path)) as reader,
    ):

        def limit_files(size):
            for each in (server, worker):
                resource.prlimit(each.process.pid, resource.RLIMIT_FSIZE, (size, unlimited))

        city = Operator(http, {"a": 10}, policy="exact")
        ready(worker)
        # While somebody reads, the write-ahead log can only grow.
        reader.executescript("BEGIN; SELECT count(*) FROM racks")
        limit_files(path.with_name("rackstock.db-wal").stat().st_size + 500_000)

        for day in range(1, 500):
            response = city.call("POST", "/racks/a/observations", busy_day(day))
            if response.status_code != 200:
                break
        assert "disk is full" in refused(response, 507)
        assert day > 1
        file = http.post(f"{city.path}/imports/trips", content=bytes(4_000_000))
        assert "disk is full" in refused(file, 507)
        assert len(city.get(f"/racks/a/observations/{june(day - 1)}")["pickups"]) == 2000
        refused(city.call("GET", f"/racks/a/observations/{june(day)}"), 404)
        eventually(lambda: "disk is full" in worker.log)
        assert "Cause: disk I/O error" in server.log

        limit_files(unlimited)

        answer = city.recommendation("a")
        assert (answer["days_observed"], answer["stale"]) == (day - 1, False)
        ok(city.call("POST", "/racks/a/observations", busy_day(day)))
        assert city.total("a", "pickups") == 2000 * day
        eventually(lambda: not jobs(city, "running"))
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []
