import json
import re
from pathlib import Path

import pytest

from tests.cli import town
from tests.operating import Operator, ok, table

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def test_files_in_any_order_make_a_new_system(shell, system, http):
    settings = "--timezone Europe/Oslo --day-start 04:00 --country no --policy exact"

    printed = shell.run(f"import status.csv trips.csv stations.csv --system {system} {settings}")
    again = shell.run(f"import trips.csv --system {system} {settings} --json")

    assert re.findall(r"(\w+)\.csv \((\w+)", printed.out) == [
        (kind, kind) for kind in ("stations", "trips", "status")
    ]
    assert f"{town.TRIPS} of {town.TRIPS} rows accepted" in printed.out
    assert json.loads(again.out)[0]["rows_duplicate"] == town.TRIPS
    made = ok(http.get(f"/v1/systems/{system}"))
    assert (made["day_start"], made["country"], made["policy"]) == ("04:00", "NO", "exact")


def test_a_system_is_neither_guessed_nor_changed(shell, system, http):
    assert "Add --timezone" in shell.fail(f"import stations.csv --system {system}")
    assert "IANA" in shell.fail(f"import stations.csv --system {system} --timezone Oslo")

    operator = Operator(http, system=system)

    cause = shell.fail(f"import stations.csv --system {system} --timezone Europe/Oslo")
    assert "timezone UTC, not Europe/Oslo" in cause
    assert operator.get("/racks")["items"] == []


def test_a_dry_run_shows_the_reading_and_stores_nothing(shell, system, http):
    operator = Operator(http, system=system)

    printed = shell.run(f"import stations.csv --system {system} --dry-run")

    assert "rack_id=station_id" in printed.out
    assert re.search(r"harbour +Harbour +20 +59\.909 ", printed.out)
    assert operator.get("/racks")["items"] == []


def test_a_dry_run_creates_no_system(shell, system, http):
    printed = shell.run(f"import trips.csv --system {system} --timezone Asia/Tokyo --dry-run")

    assert "2024-06-03T08:01:20+09:00" in printed.out
    assert http.get(f"/v1/systems/{system}").status_code == 404


def test_a_listed_import_is_undone_by_its_id(shell, system, http):
    operator = Operator(http, system=system)
    shell.run(f"import stations.csv --system {system}")
    import_id = shell.run(f"imports --system {system}").out.splitlines()[2].split()[0]

    printed = shell.run(f"import --system {system} --undo {import_id}")

    assert f"Undid import {import_id}" in printed.out
    assert operator.get("/racks")["items"] == []
    assert json.loads(shell.run(f"imports --system {system} --json").out)[0]["state"] == "undone"


def test_options_for_reading_reach_the_service(shell, system, http):
    operator = Operator(http, system=system)
    row = "03/04/2024 08:00;Ока;03/04/2024 08:20;Нева\n"
    Path("bare").write_bytes(f"a;b;c;d\n{row}".encode("cp1251"))
    meanings = ("start_time", "start_id", "end_time", "end_id")
    columns = " ".join(f"--column {meaning}={at}" for at, meaning in enumerate(meanings, 1))

    printed = shell.run(
        f"import stations.csv --trips bare --system {system} {columns} "
        "--date-order mdy --encoding cp1251 --create-racks --capacity 9"
    )

    assert "bare (trips, 2024-03-04 to 2024-03-04)" in printed.out
    assert operator.get("/racks/Нева")["capacity"] == 9
    assert operator.get("/racks/harbour")["capacity"] == 20


def test_bad_rows_and_unknown_racks_are_reported_without_failing(shell, system):
    with Path("status.csv").open("a") as file:
        file.write("harbour,2024-06-17 00:00:00,many,3\npier,2024-06-17 00:00:00,1,3\n")

    printed = shell.run(f"import stations.csv status.csv --system {system} --timezone UTC")

    assert "2 rejected" in printed.out
    assert re.search(r"Line 1010: .*many", printed.out)
    assert "pier (1 time)" in printed.out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("colour,flavour", "red,lime"), "--trips"),
        (table("station_id,time,pickups,dropoffs", "a,2024-06-03 08:00,1,2"), "counts"),
        (b"\x1f\x8b\x08 not gzip after all", "damaged"),
        (b"", "empty"),
    ],
)
def test_nothing_is_sent_unless_every_file_has_a_kind(shell, system, http, content, cause):
    Path("odd").write_bytes(content)

    found = shell.fail(f"import stations.csv odd --system {system} --timezone UTC")

    assert found.startswith("Error: odd: ")
    assert cause in found
    assert http.get(f"/v1/systems/{system}").status_code == 404


def test_a_file_that_fails_ends_the_command_and_those_before_are_listed(shell, system):
    files = "stations.csv status.csv --trips stations.csv"

    cause = shell.fail(f"import {files} --system {system} --timezone UTC --json")

    assert cause.startswith("Error: stations.csv: ")
    assert [each["kind"] for each in json.loads(shell.printed.out)] == ["stations"]
