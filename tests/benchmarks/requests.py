"""`GET R/recommendation` under load."""

import asyncio
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle
from statistics import median

import numpy as np
import uvloop
from fastapi import FastAPI

from tests.benchmarks.cities import await_tomorrow, build_city, night_body, rack_id
from tests.benchmarks.machine import KEY, fresh_server, peak_megabytes
from tests.benchmarks.rows import at_least, at_most
from tests.operating import ok
from tests.processes import eventually, free_port

_RACKS, _CONNECTIONS, _SECONDS = 2500, 32, 3

empty_app = FastAPI()


@empty_app.get("/")
async def nothing():
    return {}


def measure():
    with fresh_server() as (server, http):
        city = build_city(server, http, _RACKS, 365)
        port = int(server.url.rpartition(":")[2])
        paths = [f"{city.path}/racks/{rack_id(number)}/recommendation" for number in range(_RACKS)]
        with _empty_server() as empty_port:
            turns = [(_load(port, paths), _load(empty_port, ["/"])) for _ in range(5)]
        idle, empty = zip(*turns, strict=True)
        ours, theirs = (median(map(len, runs)) / _SECONDS for runs in (idle, empty))
        memory = peak_megabytes(server)
        yield at_least("GET a recommendation", "an empty route", ours, theirs, "/s", 0.15, memory)
        busy = median(_p99(_load_during_night(city, port, paths, night)) for night in range(3))
        calm = median(map(_p99, idle))
        yield at_most(
            "Its p99 during a night", "when idle", busy, calm, "ms", 3, peak_megabytes(server)
        )
        yield from _pages(city)


def _pages(city):
    """The dashboard's heaviest requests, beside the API's list of the same racks."""
    city.http.cookies.set("rackstock_key", KEY)

    def seconds(url):
        responses = [city.http.get(url).raise_for_status() for _ in range(5)]
        return median(response.elapsed.total_seconds() for response in responses)

    # Pages open on tomorrow, and one that is still waiting for its levels would be quick.
    assert not city.get("/recommendations", date="tomorrow", limit=5000)["pending"]
    listing = seconds(f"{city.path}/recommendations?limit=5000")
    for name, path in (
        ("levels", ""),
        ("map", "/map"),
        ("losses", "/losses"),
        ("health", "/health"),
    ):
        page = seconds(f"/systems/{city.id}{path}")
        yield at_most(f"Dashboard, {name}", "the API's list", page, listing, "s", None)


def _p99(latencies):
    return np.percentile(latencies, 99) * 1000


@contextmanager
def _empty_server():
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", f"{__name__}:empty_app", "--port", str(port)]
    options = ["--no-access-log", "--no-server-header", "--log-level", "warning"]
    with subprocess.Popen(command + options) as process:
        try:
            eventually(lambda: _listens(port))
            yield port
        finally:
            process.terminate()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _load_during_night(city, port, paths, night):
    """From the POST of the new day until every answer is fresh."""
    body, url = night_body(_RACKS, night), f"{city.path}/observations?wait=120"
    with ThreadPoolExecutor(1) as pool:
        posting = pool.submit(city.http.post, url, content=body)
        latencies = _load(port, paths, until=posting.done)
    assert not ok(posting.result())["stale"]
    await_tomorrow(city)
    return latencies


def _load(port, paths, until=None):
    """Each request's seconds, from connections that ask again as soon as they are answered."""
    deadline, latencies = time.perf_counter() + (150 if until else _SECONDS), []
    head = f"HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n\r\n"
    requests = cycle([f"GET {path} {head}".encode() for path in paths])

    async def connection():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (sent := time.perf_counter()) < deadline and not (until and until()):
            writer.write(next(requests))
            headers = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(headers.split(b"content-length:")[1].split(b"\r")[0]))
            latencies.append(time.perf_counter() - sent)
            # During a night, a rack whose turn has not come yet answers 202.
            assert headers[9:12] in ((b"200", b"202") if until else (b"200",)), headers
        writer.close()

    async def every():
        await asyncio.gather(*(connection() for _ in range(_CONNECTIONS)))

    uvloop.run(every())
    return latencies
