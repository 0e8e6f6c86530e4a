"""What the client does when the service, or the way to it, misbehaves. A script plays that."""

import json
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from types import SimpleNamespace

import pytest

from rackstock import Client, ServiceError, clock
from rackstock.client import transport
from tests.operating import JUNE_1
from tests.processes import free_port

HANG_UP = None
NO_SYSTEMS = 200, {"items": [], "next": None}
IMPORT = {
    "id": "i1",
    "kind": "trips",
    "state": "done",
    "dry_run": False,
    "size_bytes": 4,
    "progress": 1,
    "error": None,
    "created_at": "2026-06-01T00:00:00Z",
}


def problem(status, **headers):
    return status, {"title": "No", "status": status, "detail": f"Refused with {status}."}, headers


class Scripted(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path, body))
        if (reply := self.server.replies.pop(0)) is HANG_UP:
            return
        status, content, headers = (*reply, {})[:3]
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(content if isinstance(content, bytes) else json.dumps(content).encode())

    do_GET = do_POST = do_DELETE = answer  # noqa: N815


@pytest.fixture
def service():
    """Gives its `replies` in turn, and keeps the `requests`."""
    with HTTPServer(("127.0.0.1", 0), Scripted) as scripted:
        scripted.replies, scripted.requests = [], []
        scripted.url = f"http://127.0.0.1:{scripted.server_port}"
        threading.Thread(target=scripted.serve_forever, args=(0.01,)).start()
        yield scripted
        scripted.shutdown()


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The client's pauses, which take no time: its clock moves by them alone."""
    taken = []
    clock = SimpleNamespace(sleep=taken.append, monotonic=lambda: sum(taken))
    monkeypatch.setattr(transport, "time", clock)
    return taken


@pytest.fixture
def client(service):
    with Client(service.url, wait=100) as connected:
        yield connected


@pytest.fixture
def trips(tmp_path):
    (tmp_path / "trips").write_bytes(b"a,b\n")
    return tmp_path / "trips"


@pytest.mark.parametrize("fault", [HANG_UP, problem(429), problem(503), (502, b"Bad gateway")])
def test_a_read_is_repeated_after_a_passing_fault(service, client, fault):
    service.replies = [fault, NO_SYSTEMS]

    assert client.systems() == []


@pytest.mark.parametrize("status", [401, 404, 409, 422, 500, 507])
def test_a_lasting_refusal_is_not_repeated(service, client, status):
    service.replies = [problem(status), NO_SYSTEMS]

    with pytest.raises(ServiceError, match=f"Refused with {status}"):
        client.systems()


def test_the_fourth_failure_is_the_last(service, client, pauses):
    service.replies = [*[problem(503)] * 4, NO_SYSTEMS]

    with pytest.raises(ServiceError) as raised:
        client.systems()

    assert (raised.value.status, pauses) == (503, [0.25, 0.5, 1])


def test_retry_after_is_honoured_as_seconds_or_a_date(service, client, pauses, monkeypatch):
    now = datetime(2026, 6, 1, tzinfo=UTC)
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=now.timestamp))
    headers = "7", format_datetime(now + timedelta(seconds=20), usegmt=True), "soon"
    service.replies = [*(problem(429, Retry_After=each) for each in headers), NO_SYSTEMS]

    client.systems()

    assert pauses == [7, 20, 1]


def test_a_long_retry_after_is_left_to_the_caller(service, client):
    service.replies = [problem(429, Retry_After="61"), NO_SYSTEMS]

    with pytest.raises(ServiceError, match="429"):
        client.systems()


@pytest.mark.parametrize("fault", [HANG_UP, problem(503)])
def test_what_may_have_taken_effect_is_not_repeated(service, client, trips, fault):
    service.replies = [fault, fault]

    with pytest.raises(ServiceError):
        client.import_file("s", "trips", trips)
    with pytest.raises(ServiceError):
        client.delete_rack("s", "r")

    assert [method for method, _, _ in service.requests] == ["POST", "DELETE"]


def test_an_upload_that_was_turned_away_is_sent_again_whole(service, client, trips):
    service.replies = [problem(429), (200, IMPORT)]

    client.import_file("s", "trips", trips)

    assert [body for _, _, body in service.requests] == [b"a,b\n"] * 2


def test_an_import_is_followed_while_it_moves_and_no_longer(service, client, trips, monkeypatch):
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=count(step=60).__next__))
    shares = [0.1, 0.2, 0.3, 0.4, 0.4]
    service.replies = [(202, IMPORT | {"state": "running", "progress": each}) for each in shares]

    with pytest.raises(ServiceError, match="i1 is still running"):
        client.import_file("s", "trips", trips)

    assert service.replies == []


def test_a_pending_answer_is_asked_for_until_time_is_up(service, client, pauses):
    service.replies = [(202, {}, {"Retry_After": "45"})] * 4

    with pytest.raises(ServiceError, match="within 100 seconds"):
        client.recommendations_csv("s")

    assert pauses == [45, 45, 10]
    holds = [float(path.split("wait=")[1].split("&")[0]) for _, path, _ in service.requests]
    assert holds == [30, 30, 10, 0]


def test_an_answer_that_was_held_to_the_end_is_asked_for_again(service, client, monkeypatch):
    times = iter([0, 0, 30, 30, 31])
    monkeypatch.setattr(transport.time, "monotonic", lambda: next(times))
    service.replies = [(200, b"stale"), (200, b"fresh")]

    assert client.recommendations_csv("s") == "fresh"


def test_fields_that_a_later_service_adds_are_ignored(service, client):
    reading = {"time": "08:00", "bikes": 3, "scooters": 2}
    service.replies = [(200, {"date": "2026-06-01", "levels": [reading], "weather": "rain"})]

    assert client.observation("s", "r", JUNE_1).levels[0].bikes == 3


@pytest.mark.parametrize(
    ("reply", "status"),
    [((200, b"<html>"), None), ((200, {}), None), ((404, b"<html>"), 404), ((301, b""), 301)],
)
def test_another_kind_of_server_is_told_apart(service, client, reply, status):
    service.replies = [reply]

    with pytest.raises(ServiceError, match="Check the address") as raised:
        client.systems()

    assert raised.value.status == status


def test_a_service_behind_a_path_is_reached(service):
    service.replies = [NO_SYSTEMS]

    with Client(f"{service.url}/bikes/") as client:
        client.systems()

    assert service.requests[0][1] == "/bikes/v1/systems"


def test_a_service_that_is_down_is_named_without_its_password():
    address = f"127.0.0.1:{free_port()}"

    with Client(f"http://me:secret@{address}") as client, pytest.raises(ServiceError) as raised:
        client.systems()

    assert f"Cannot reach the service at http://{address} " in raised.value.detail
    assert raised.value.status is None


@pytest.mark.parametrize(
    "arguments",
    [("localhost:8000",), ("",), ("http://127.0.0.1:port",), ("http://127.0.0.1", "a\nb")],
)
def test_a_bad_address_or_key_is_refused_at_once(arguments):
    with pytest.raises(ServiceError):
        Client(*arguments)


def test_the_client_loads_none_of_the_service():
    script = "import sys; from rackstock import Client; print(*sys.modules)"

    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert loaded & {"httpx", "fastapi", "sqlalchemy", "numba", "polars"} == {"httpx"}
