import io
import json
import sys
from datetime import datetime
from pathlib import Path

import pytest

from rackstock import Client
from tests.operating import JUNE_1, Operator, june

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True)
PICKUPS = [{"rack": "a", "time": f"{june(1)}T08:0{n}", "event": "pickup"} for n in range(3)]
LINES = "\n".join(map(json.dumps, PICKUPS))


@pytest.fixture
def city(http, system):
    return Operator(http, {"a": 20}, system=system)


def test_one_event_is_sent_from_options_and_the_racks_bikes_follow(shell, city):
    shell.run(
        f"events --system {city.id} --rack a --event reading --bikes 9 --time {june(1)}T08:00"
    )

    assert "holds 5 bikes" in shell.run(f"events --system {city.id} --rack a --move -4").out


def test_a_file_is_an_array_or_an_event_a_line(shell, city):
    Path("array.json").write_text(json.dumps(PICKUPS[:2], indent=2), "utf-8-sig")
    Path("lines.jsonl").write_text(LINES.replace("\n", "\r\n\r\n"))

    assert (
        "2 new events, and ignored 0 repeats"
        in shell.run(f"events array.json --system {city.id}").out
    )
    assert (
        "1 new event, and ignored 2 repeats"
        in shell.run(f"events lines.jsonl --system {city.id}").out
    )


def test_lines_from_a_pipe_are_sent_as_they_arrive(shell, city, monkeypatch):
    class Trickle(io.RawIOBase):
        pieces = iter([LINES[:90].encode(), LINES[90:].encode()])
        held = ()

        def readable(self):
            return True

        def readinto(self, buffer):
            day = city.call("GET", f"/racks/a/observations/{june(1)}").json()
            self.held += (len(day.get("pickups", ())),)
            piece = next(self.pieces, b"")
            buffer[: len(piece)] = piece
            return len(piece)

    pipe = Trickle()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(pipe)))

    assert "3 new events" in shell.run(f"events - --system {city.id}").out
    assert pipe.held[:3] == (0, 1, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rack,time,event\n", "Line 1 is not JSON"),
        (f"{LINES}\n7\n", "Line 4 holds something other"),
        (LINES.replace('"a"', '"z"') + "\n", "Line 1 and those after it were not stored"),
    ],
)
def test_a_bad_file_ends_with_its_line(shell, city, text, cause):
    Path("bad").write_text(text)

    assert cause in shell.fail(f"events bad --system {city.id}")


def test_a_rebalancing_log_is_told_by_its_headings_and_the_client_adds_to_it(shell, city, server):
    Path("crews.csv").write_text(f"station_id,time,bikes_added\na,{june(1)} 22:00,4\n")

    assert "(visits, 2026-06-01" in shell.run(f"import crews.csv --system {city.id}").out
    with Client(server.url) as client:
        visit = {"rack": "a", "time": datetime(2026, 6, 1, 23), "event": "visit", "move": -1}
        assert client.post_events(city.id, visit).stored == 1
        assert [each.move for each in client.observation(city.id, "a", JUNE_1).visits] == [4, -1]
