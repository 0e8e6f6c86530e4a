"""Levels, plans, shifts and pages agree on what a rack holds, and on whether it is open."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from rackstock.operations.feeds.polls import poll_feed
from rackstock.store import systems
from tests.feed_server import FeedServer, station
from tests.operating import ok, table
from tests.processes import eventually
from tests.shifting import EVENING, Town, reasons, stops_of
from tests.web.support import Visitor, text_of

HOME = "home-0"


@pytest.fixture
def clock():
    with time_machine.travel(EVENING, tick=False) as traveller:
        yield traveller


@pytest.fixture
def town(shared_site, clock):
    return Town(shared_site.http, pairs=1)


def ago(minutes):
    return (datetime.now(UTC) - timedelta(minutes=minutes)).isoformat()


def poll(shared_site, town, *stations):
    with FeedServer(*stations) as feed:
        feed.timezone = "Europe/Oslo"
        ok(town.call("PUT", "/feed", {"url": feed.url, "poll_seconds": 3600}))
        with shared_site.backend.database.read() as connection:
            pk = systems.get(connection, town.id).pk
        poll_feed(shared_site.backend, pk)


def levels_sheet(shared_site, town):
    town.recommendations(date="tomorrow")
    with Visitor(shared_site) as visitor:
        text = visitor.read(f"/systems/{town.id}/levels.csv")
    return {row["rack"]: row for row in csv.DictReader(io.StringIO(text))}


@pytest.mark.parametrize("also_by", ["event", "log", "reading", "feed"])
def test_a_reported_visit_that_another_source_has_too_is_added_once(
    shared_site, town, clock, also_by
):
    town.count(HOME, 2, ago=timedelta(seconds=1))
    shift = town.plan()
    clock.shift(timedelta(minutes=20))
    if also_by == "event":
        ok(
            town.call(
                "POST", "/events", [{"rack": HOME, "time": ago(3), "event": "visit", "move": 6}]
            )
        )
    elif also_by == "log":
        town.load("visits", table("station_id,time,move", (HOME, ago(3), 6)))
    elif also_by == "reading":
        town.count(HOME, 8, ago=timedelta(minutes=2))
    else:
        poll(shared_site, town, station(HOME, 8, 12, capacity=20, lat=59.905, lon=10.704))
    clock.shift(timedelta(seconds=30))

    town.report(shift, HOME, move=6)

    assert town.bikes(HOME) == 8
    if also_by != "feed":
        clock.shift(timedelta(days=1))
        town.recommendations()
        assert town.bikes(HOME) == 8


@pytest.mark.parametrize("days_later", [0, 1])
def test_deleting_a_day_keeps_the_drivers_visit(town, clock, days_later):
    town.report(town.plan(), HOME, move=6)
    clock.shift(timedelta(days=days_later))
    town.recommendations()
    day = f"/racks/{HOME}/observations/{EVENING.date()}"

    assert town.call("DELETE", day).status_code == 204

    assert town.get(day).keys() == {"date", "visits"}
    assert [visit["move"] for visit in town.get(day)["visits"]] == [6]


@pytest.mark.parametrize(("age_days", "is_visited"), [(0, False), (11, True)])
def test_a_given_level_outranks_only_an_old_closure(town, age_days, is_visited):
    town.add_rack("shut", None, pickups={8: 12})
    town.count("shut", 0, ago=timedelta(age_days, 5), renting=False, returning=False)

    plan = ok(town.call("POST", "/plans", {"date": "tomorrow", "current": {"shut": 0}}, wait=60))
    shift = town.plan(current={"shut": 0})

    assert ("shut" in [item["rack"] for item in plan["items"]]) == is_visited
    assert ("shut" not in reasons(shift)) == is_visited


@pytest.mark.parametrize("days_later", [0, 1])
def test_a_rack_with_no_bikes_and_no_docks_is_closed_on_its_recommendation_too(
    town, clock, days_later
):
    town.recommendation(HOME, date="tomorrow")
    town.count(HOME, 0, ago=timedelta(0), docks=0)
    clock.shift(timedelta(days=days_later))

    assert town.get(f"/racks/{HOME}")["closed"]
    assert "closed at its last reading" in " ".join(
        town.recommendation(HOME, date="tomorrow")["warnings"]
    )


@pytest.mark.parametrize("source", ["event", "feed"])
def test_tonights_usable_docks_limit_tomorrows_level_as_they_do_the_shift(
    shared_site, town, source
):
    today = town.recommendation(HOME, date="today")
    assert town.recommendation(HOME, date="tomorrow")["level"] == 20

    if source == "event":
        town.count(HOME, 0, ago=timedelta(0), docks=2)
    else:
        poll(
            shared_site,
            town,
            station(HOME, 0, 2, capacity=20, lat=59.905, lon=10.704, name="Home-0"),
        )

    tomorrow = town.recommendation(HOME, date="tomorrow")
    assert (tomorrow["level"], tomorrow["usable_docks"]) == (2, 2)
    assert any("Only 2 of its 20 docks" in text for text in tomorrow["warnings"])
    assert stops_of(town.plan(trucks=[{"capacity": 15, "load": 10}]))[HOME]["level"] == 2
    assert town.recommendation(HOME, date="today")["curve"] == today["curve"]


def test_the_levels_page_bases_a_move_on_the_bikes_expected_when_the_day_starts(shared_site, town):
    # The bar's riders take about 15 of its bikes between 23:00 and 02:00.
    town.add_rack("bar", 16, pickups={23: 5, 0: 5, 1: 5}, dropoffs={9: 12})

    row = levels_sheet(shared_site, town)["bar"]

    assert int(row["level"]) < 16 == int(row["bikes"])
    assert 1 <= int(row["expected_bikes"]) <= 3
    assert int(row["move"]) >= 0
    with Visitor(shared_site) as visitor:
        assert (
            "Remove"
            not in text_of(visitor.read(f"/systems/{town.id}", search="bar")).split(
                "A visit saves"
            )[1]
        )


def test_events_that_wait_to_be_packed_are_not_called_a_file(shared_site, town, clock):
    # The counts' day ends, and a worker that has claimed their packing never finishes it.
    shared_site.sql("UPDATE filings SET claimed_until = 9000000000000")
    clock.shift(timedelta(hours=8))

    path = f"/shifts/{town.ask().json()['id']}"
    eventually(lambda: town.call("GET", path, wait=0).status_code == 200)
    warnings = " ".join(town.get(path, wait=0)["warnings"])

    assert ("late events" in warnings, "file was still being read" in warnings) == (True, False)


def test_data_is_as_old_on_the_health_panel_as_on_the_answer(shared_site, town, clock):
    def is_old():
        warnings = " ".join(town.recommendation(HOME, date="today")["warnings"])
        with Visitor(shared_site) as visitor:
            panel = text_of(visitor.read(f"/systems/{town.id}/health"))
        return "Old" in panel, "Its newest" in warnings

    # The day starts at 05:00, so at 01:00 it is still the day before.
    clock.shift(timedelta(days=1, hours=3))
    town.call("DELETE", f"/racks/{HOME}/observations/{EVENING.date()}")
    town.call("DELETE", f"/racks/office-0/observations/{EVENING.date()}")
    assert is_old() == (False, False)
    clock.shift(timedelta(hours=5))
    assert is_old() == (True, True)
