"""Servers to measure, and the memory and time that their processes use. Linux only."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests import release
from tests.processes import Server
from tests.production.site import ready

KEY = "benchmark"


@contextmanager
def fresh_server(database_url=None):
    """With a key and default settings, on SQLite unless a URL is given."""
    with tempfile.TemporaryDirectory() as folder:
        url = database_url or f"sqlite:///{folder}/rackstock.db"
        with Server(url, f"{folder}/log", api_key=KEY) as server:
            ready(server)
            with server.client() as http:
                yield server, http


def _family(server):
    pid = server.process.pid
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(int(child) for each in lists for child in each.read_text().split())]


def busy_seconds():
    """Processor time that this machine has spent, or its host has taken, since it started."""
    user, nice, system, _idle, _waiting, *rest = Path("/proc/stat").read_text().split()[1:9]
    return sum(map(int, (user, nice, system, *rest))) / os.sysconf("SC_CLK_TCK")


def worker_seconds(server):
    """Processor time that the server's workers have used."""
    stats = (Path(f"/proc/{pid}/stat").read_text() for pid in _family(server)[1:])
    ticks = (int(field) for stat in stats for field in stat.rpartition(")")[2].split()[11:13])
    return sum(ticks) / os.sysconf("SC_CLK_TCK")


def reset_peak_memory(server):
    for pid in _family(server):
        Path(f"/proc/{pid}/clear_refs").write_text("5")


def peak_megabytes(server):
    """The sum of the peaks of the API and its workers."""
    status = (Path(f"/proc/{pid}/status").read_text() for pid in _family(server))
    return sum(int(text.split("VmHWM:")[1].split()[0]) for text in status) * 1024 / 1e6


@contextmanager
def last_release():
    """The folder of the last release's source, for `release.in_use`."""
    with tempfile.TemporaryDirectory() as folder:
        assert release.unpack(folder), f"this needs git, and commit {release.COMMIT}"
        yield folder
