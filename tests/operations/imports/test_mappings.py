"""A system reuses the column mapping of an earlier file with the same layout."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.operating import TRIPS, Operator, refused, table

NAMED = ["rack_id=qa", "time=qb", "bikes=qc"]


def log(day, header="qa,qb,qc,qd"):
    cells = {"qa": "A", "qb": f"2024-06-0{day} 08:00", "qc": 3, "qd": 7, "qe": 1}
    return table(header, [cells[heading] for heading in header.lower().split(",")])


@pytest.fixture
def city(http):
    return Operator(http, {"A": 10}, timezone="Europe/Oslo")


def test_a_mapping_serves_the_next_file_with_those_headings_in_any_order(city):
    city.load("status", log(1), columns=["rack_id=1", "time=2", "bikes=3"], file_timezone="UTC")

    result = city.load("status", log(2, "QD,QC,QB,QA"))

    assert result["sample"][0] | {"docks": None} == {
        "rack": "A",
        "time": "2024-06-02T10:00:00+02:00",
        "bikes": 3,
        "docks": None,
    }
    assert (result["layout"]["remembered"], result["layout"]["timezone"]) == (True, "UTC")
    assert city.send("status", log(3, "qa,qb,qc,qd,qe"))["state"] == "failed"
    assert Operator(city.http).send("status", log(3))["state"] == "failed"


def test_a_dry_run_confirms_nothing_and_an_undo_forgets(city):
    city.load("status", log(1), columns=NAMED, dry_run=True)
    assert city.send("status", log(2))["state"] == "failed"

    city.load("status", log(1), columns=NAMED)
    wrong = city.load("status", log(2), columns=[*NAMED[:2], "bikes=qd"])
    assert city.load("status", log(3))["sample"][0]["bikes"] == 7

    city.call("DELETE", f"/imports/{wrong['id']}")
    assert city.load("status", log(4))["sample"][0]["bikes"] == 3


def test_undoing_one_of_two_imports_that_confirmed_a_mapping_keeps_it(city):
    first = city.load("status", log(1), columns=NAMED)
    city.load("status", log(2), columns=NAMED)

    city.call("DELETE", f"/imports/{first['id']}")

    assert city.load("status", log(3))["sample"][0]["bikes"] == 3


def test_the_path_to_the_rows_is_remembered_and_exported(city):
    def listed(rack):
        stops = [{"id": n, "name": f"Stop {n}", "docks": 5} for n in range(9)]
        return json.dumps({"stops": stops, "own": [{"id": rack, "name": "Elm"}]})

    city.load("stations", listed("B"), rows="own")

    assert [row["id"] for row in city.load("stations", listed("C"))["sample"]] == ["C"]
    exported = [json.loads(line) for line in city.call("GET", "/export").iter_lines()]
    assert [line["mapping"]["rows"] for line in exported if "mapping" in line] == ["own"]


def test_a_zone_that_does_not_exist_is_refused(city):
    assert "IANA" in refused(city.call("POST", "/imports/status", file_timezone="Eastern"), 422)


def test_rows_from_the_future_are_rejected_and_reported(city):
    now = datetime.now(UTC)
    starts = [now - timedelta(hours=1), now + timedelta(minutes=3), now + timedelta(days=9)]
    rows = [(at.isoformat(), "A", (at + timedelta(minutes=2)).isoformat(), "A") for at in starts]

    result = city.load("trips", table(TRIPS, *rows))

    assert (result["rows_accepted"], result["rows_rejected"]) == (2, 1)
    assert [(each["line"], "in the future" in each["message"]) for each in result["problems"]] == [
        (4, True)
    ]
