"""`overrides`, and dates by name. They go through the client's methods for those."""

import json
from datetime import date, timedelta

import pytest

from rackstock import Client
from tests.operating import Operator, june

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def test_an_override_is_added_listed_obeyed_and_deleted(shell, system, http):
    Operator(http, {"a": 10, "b": 10}, system=system).post("a", june(1), start_level=5)
    on = f"--system {system}"

    added = shell.run(f"overrides add {on} --rack a --from {june(2)} --closed --note Works --json")
    shell.run(f"overrides add {on} --from {june(1)} --no-end --min-level 8")

    closure = json.loads(added.out)
    assert (closure["first_date"], closure["last_date"]) == (june(2), june(2))
    rows = [line.split()[1:] for line in shell.run(f"overrides list {on}").out.splitlines()[2:]]
    assert rows == [
        ["all", june(1), "no", "end", "at", "least", "8"],
        ["a", june(2), june(2), "closed", "Works"],
    ]
    assert "Rack a: No level. Override: it is closed" in shell.run(f"recommend {on}").err
    shell.run(f"overrides delete {closure['id']} {on}")
    levels = json.loads(shell.run(f"recommend {on} --json").out)["items"]
    assert [item["level"] for item in levels] == [8, 8]
    assert "would do nothing" in shell.fail(f"overrides add {on} --from today")


def test_tomorrow_follows_the_clock_and_an_earlier_day_is_pointed_out(shell, system, http):
    operator = Operator(http, {"a": 10}, system=system)
    operator.post("a", "2020-06-01", start_level=5)
    before = operator.get()["tomorrow"]

    for command in ("recommend", "plan"):
        named = shell.run(f"{command} --system {system} --date tomorrow --json")

        assert json.loads(named.out)["date"] in (before, operator.get()["tomorrow"])
        assert "--date tomorrow" not in named.err
        assert "2020-06-02 is over" in shell.run(f"{command} --system {system}").err


def test_the_client_patches_a_system_and_names_days(server, system):
    with Client(server.url) as client:
        client.put_system(system, "Europe/Oslo", day_start="05:00")

        patched = client.patch_system(system, holidays=[date(2026, 6, 5)])
        override = client.post_override(system, "today", "tomorrow", demand_factor=2)

    assert (patched.day_start, patched.holidays) == ("05:00", [date(2026, 6, 5)])
    assert override.last_date - override.first_date == timedelta(1)
