"""How workers and `serve` share work, die and stop."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from tests.feed_server import FeedServer, station
from tests.needs import skip_unless
from tests.operating import Operator, ok, table
from tests.processes import LOCAL, Server, eventually
from tests.production.receiver import deliveries, delivery
from tests.production.site import QUICK, Site, jobs, metrics, ready

pytestmark = pytest.mark.trial


def begin_a_long_job(http, receiver):
    """A delivery, which runs until the receiver is opened."""
    city = Operator(http, {"a": 10})
    receiver.open.clear()
    webhook = receiver.subscribe(city, "import.ended")
    city.load("stations", table("station_id,capacity", "a,12"))
    receiver.message(1)
    return city, webhook


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_dead_workers_job_is_taken_over_and_sigterm_lets_it_end(site, receiver):
    doomed = site.start_worker()
    city, webhook = begin_a_long_job(site.http, receiver)

    doomed.kill()
    heir = site.start_worker()

    assert receiver.message(2).body == receiver.message(1).body
    assert "its jobs are handed on" in heir.log

    heir.send_sigterm()
    eventually(lambda: "is stopping" in heir.log)
    receiver.open.set()

    assert heir.exit_status() == 0
    assert delivery(city, webhook, state="delivered")
    assert jobs(city, "running") == []
    eventually(lambda: metrics(site.http)["rackstock_workers"] == 0)


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_each_feed_is_polled_once_however_many_workers_run(site):
    for _ in range(2):
        site.start_worker(worker_timeout_seconds=600)
    cities = [Operator(site.http) for _ in range(12)]
    with FeedServer(station("a")) as feed:
        for city in cities:
            ok(city.call("PUT", "/feed", {"url": feed.url, "poll_seconds": 3600}))

        eventually(lambda: all(jobs(city, "done", "poll") for city in cities), 120)

    assert [len(jobs(city, kind="poll")) for city in cities] == [1] * len(cities)
    assert feed.count("/station_status") == len(cities)


def children(server):
    skip_unless(Path("/proc/self/stat").exists(), "Linux, to find a process's children")
    stats = (path.parent for path in Path("/proc").glob("[0-9]*/stat"))
    return [int(each.name) for each in stats if parent_of(each) == server.process.pid]


def parent_of(process):
    try:
        return int((process / "stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        return None


def is_refused(server):
    try:
        httpx.get(f"{server.url}/healthz", **LOCAL)
    except httpx.TransportError as error:
        return isinstance(error, httpx.ConnectError)
    return False


def test_serve_restarts_its_worker_and_drains_at_sigterm(sqlite_url, tmp_path, receiver):
    with (
        Server(sqlite_url, tmp_path / "log", **QUICK) as server,
        server.client() as http,
        ThreadPoolExecutor() as pool,
    ):
        [worker] = children(ready(server))
        os.kill(worker, signal.SIGKILL)
        city, webhook = begin_a_long_job(http, receiver)
        assert "starting it again" in server.log
        [worker] = children(server)
        upload_goes_on = pool.submit(eventually, lambda: is_refused(server))

        def slow_file():
            yield b"station_id,capacity\n"
            upload_goes_on.result()
            yield b"b,12\n"

        upload = pool.submit(http.post, f"{city.path}/imports/stations", content=slow_file())
        with Site(sqlite_url, tmp_path) as after:
            eventually(lambda: after.count("imports") == 2)
            server.process.terminate()

            assert upload.result().is_success
            eventually(lambda: "is stopping" in server.log)
            receiver.open.set()

            assert server.process.wait(60) == 0
            assert not Path(f"/proc/{worker}").exists()
            city.http = after.http
            assert deliveries(city, webhook)[-1]["state"] == "delivered"
            assert city.get("/imports")["items"][0]["size_bytes"] == 25
