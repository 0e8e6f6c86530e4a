import re
import signal
import socket
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rackstock import Client, ServiceError
from rackstock.cli import demo
from rackstock.cli.cleanup import interrupted_once
from tests.processes import START_SECONDS, Process, eventually, free_port


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


def _today():
    return datetime.now(ZoneInfo("Europe/Amsterdam")).date()


@pytest.mark.trial
def test_the_demo_serves_a_city_until_it_is_stopped_and_leaves_nothing(tmp_path, leftovers):
    real, first_today = tmp_path / "real.db", _today()
    arguments = ["demo", "--port", free_port()]
    with Process(arguments, f"sqlite:///{real}", tmp_path / "log", api_key="not-its") as running:
        eventually(
            lambda: "Ctrl-C" in running.log or running.process.poll() is not None, START_SECONDS
        )
        url, rack = re.search(r"curl (\S+)/v1/systems/demo/racks/(\w+)/", running.log).groups()
        with Client(url) as client:
            found = client.recommendation("demo", rack)
            assert first_today <= found.date - timedelta(1) <= _today()
            assert (len(client.racks("demo")), found.days_observed) == (24, 56)
            assert re.search(rf"\n{rack} +{found.name} +{found.level} ", running.log)
            assert client.losses("demo").total.days_recommended == 24 * 7
            [listed] = client.shifts("demo")
            shift = client.shift("demo", listed.id)
            assert (shift.skipped, [bool(route.stops) for route in shift.routes]) == (
                [],
                [True] * 2,
            )
            assert f"{shift.riders_saved:.1f} riders saved" in running.log
            assert "POST" not in running.log
            assert leftovers()

            assert running.terminate() == 0

            assert (leftovers(), real.exists()) == ([], False)
            with pytest.raises(ServiceError, match="Cannot reach"):
                client.systems()


@pytest.mark.trial
def test_a_demo_that_is_killed_leaves_nothing_either(tmp_path, leftovers):
    port = free_port()
    with Process(["demo", "--port", port], "", tmp_path / "log"):
        eventually(lambda: leftovers("*/rackstock.db"), START_SECONDS)

    assert eventually(lambda: not leftovers())


def test_a_second_signal_does_not_break_off_the_cleaning_up():
    interrupted = []
    with interrupted_once():
        for each in (signal.SIGTERM, signal.SIGTERM, signal.SIGINT):
            try:
                signal.raise_signal(each)
            except KeyboardInterrupt:
                interrupted.append(each)

    assert interrupted == [signal.SIGTERM]


def test_a_port_that_was_asked_for_must_be_free(shell, taken_port):
    assert f"port {taken_port}" in shell.fail(f"demo --port {taken_port}")


def test_the_usual_port_is_used_only_if_it_is_free(shell, taken_port, monkeypatch):
    asked, usual = [], free_port()

    def stop_at_once(port):
        asked.append(port)
        raise KeyboardInterrupt

    monkeypatch.setattr(demo, "temporary_service", stop_at_once)
    for port in (usual, taken_port):
        monkeypatch.setattr(demo, "USUAL_PORT", port)
        shell.run("demo")

    assert asked == [usual, None]
