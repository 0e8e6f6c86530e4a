"""`recommend`, `plan` and `quality`."""

import csv
import io
import json
import re
import signal
from datetime import date
from pathlib import Path

import pytest

from tests.cli import town
from tests.operating import Operator, june
from tests.processes import START_SECONDS, Process, eventually

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True)

FILES = "stations.csv trips.csv status.csv --timezone Europe/Oslo"


def test_files_alone_give_the_csv_of_a_service_and_leave_nothing(
    shell, system, http, leftovers, monkeypatch
):
    monkeypatch.setenv("RACKSTOCK_DATABASE_URL", "sqlite:///real.db")
    before = set(Path().iterdir())

    alone = shell.run(f"recommend {FILES} --csv").out

    assert (set(Path().iterdir()), leftovers()) == (before, [])
    rows = list(csv.DictReader(io.StringIO(alone)))
    assert [(row["rack"], row["date"]) for row in rows] == [
        (rack, str(town.NEXT_DAY)) for rack in ("007", "harbour", "market")
    ]
    shell.run(f"import {FILES} --system {system}")
    assert shell.run(f"recommend --system {system} --csv").out == alone


def test_the_table_and_the_json_hold_the_levels_of_the_service(shell, system, http):
    operator = Operator(http, {"a": 12}, system=system, policy="exact")
    operator.post("a", june(1), start_level=10, pickups=["08:00", "08:10", "08:20"])
    expected = operator.recommendations(date=june(5))["a"]

    table = shell.run(f"recommend --system {system} --date {june(5)}").out
    document = json.loads(shell.run(f"recommend --system {system} --date {june(5)} --json").out)

    assert "Friday 2026-06-05" in table
    assert table.splitlines()[-1].split()[:2] == ["a", str(expected["level"])]
    assert document["items"] == [expected]


def test_names_stay_text(shell, system, http):
    name = "=[bold]1+1[/bold] :smile: [/x]"
    Operator(http, system=system).put_rack("a", 4, name=name)

    assert name in shell.run(f"recommend --system {system}").out
    assert f",'{name}," in shell.run(f"recommend --system {system} --csv").out


def test_racks_with_no_level_are_named_and_none_at_all_is_a_failure(shell, system, http):
    operator = Operator(http, system=system)
    assert "no racks" in shell.fail(f"recommend --system {system} --csv")

    operator.put_rack("bare", None)
    assert "capacity is not known" in shell.fail(f"recommend --system {system} --csv")

    operator.put_rack("a", 4)
    assert "Rack bare: No level." in shell.run(f"recommend --system {system} --csv").err


def test_one_of_several_systems_must_be_named(shell, system, http):
    Operator(http, system=system)
    Operator(http)

    assert re.search(f"several systems.*{system}", shell.fail("recommend"))
    assert re.search(f"no system 'nowhere'.*{system}", shell.fail("quality --system nowhere"))


def test_a_plan_splits_a_fleet_or_lists_only_the_visits(shell, system, http):
    operator = Operator(http, {"busy": 12, "quiet": 12}, system=system, policy="exact")
    operator.post("busy", june(1), start_level=9, pickups=[f"08:0{at}" for at in range(8)])
    operator.post("quiet", june(1), start_level=6, pickups=[])

    split = json.loads(shell.run(f"plan --system {system} --bikes 7 --json").out)
    visits = shell.run(f"plan --system {system} --max-visits 1").out

    assert {item["rack"]: item["level"] for item in split["items"]} == {"busy": 7, "quiet": 0}
    assert [line.split()[:4] for line in visits.splitlines()[4:]] == [["busy", "1", "11", "12"]]


def test_quality_shows_the_days_covered_and_missing(shell, system, http):
    operator = Operator(http, {"a": 12}, system=system)
    for day in (1, 5):
        operator.post("a", june(day), start_level=0, pickups=[])

    table = shell.run(f"quality --system {system}").out

    assert table.splitlines()[2].split()[:5] == ["a", june(5), "2", "3", "48.0"]
    assert json.loads(shell.run(f"quality --system {system} --json").out)[0]["days_missing"] == 3


def test_files_alone_answer_for_tomorrow_and_name_a_bad_setting(shell, server):
    levels = json.loads(shell.run(f"recommend {FILES} --date tomorrow --json").out)

    assert date.fromisoformat(levels["date"]) >= date.today()
    assert [item["stale"] for item in levels["items"]] == [False] * 3
    assert "day_start" in shell.fail(f"recommend {FILES} --day-start 25:00")
    assert "country" in shell.fail(f"recommend {FILES} --country ZZ")


@pytest.mark.trial
def test_a_run_on_files_that_is_killed_leaves_nothing(shell, server, leftovers, tmp_path):
    with Process(["recommend", *FILES.split()], "", tmp_path / "log") as running:
        eventually(lambda: leftovers("*/rackstock.db"), START_SECONDS)
        running.kill()

    assert running.process.returncode == -signal.SIGKILL
    assert eventually(lambda: not leftovers())
