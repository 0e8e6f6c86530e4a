"""How streamed events combine with files, posted days and the feed."""

from datetime import timedelta

import pytest

from rackstock.operations.feeds.polls import poll_feed
from rackstock.store import systems
from tests.feed_server import FeedServer, station
from tests.operating import STATUS, TRIPS, Operator, june, ok, table
from tests.operations.events.support import (
    TODAY,
    event,
    exposure,
    on_sqlite,
    send,
    streamed,
    times,
    trips,
)

pytestmark = on_sqlite


def polls(day, bikes=lambda hour: 5):
    """Return readings at intervals of ten minutes."""
    rows = (
        ("a", f"{june(day)} {n // 6:02}:{n % 6}0", bikes(n / 6), 20 - bikes(n / 6))
        for n in range(144)
    )
    return table(STATUS, *rows)


@pytest.mark.parametrize(
    ("ids", "rounded", "export_first"),
    [
        ("same", lambda time: time, False),
        ("other", lambda time: time, True),
        ("none", lambda time: time[:16], False),
        ("none", lambda time: time[:14] + "00", True),
        ("same", lambda time: time[:14] + "00", False),
    ],
)
def test_a_trip_that_is_streamed_and_exported_counts_once(city, ids, rounded, export_first):
    rows = trips(1, each=3)
    events = [each | {"id": f"t{n // 2}"} for n, each in enumerate(streamed(rows[1:]))]
    exported = [
        (
            rounded(start),
            origin,
            rounded(end),
            destination,
            f"{'t' if ids == 'same' else 'x'}{n - 1}",
        )
        for n, (start, origin, end, destination) in enumerate(rows[:-1])
    ]
    content = table(f"{TRIPS},trip_id", *exported)
    if ids == "none":
        content = table(TRIPS, *(row[:4] for row in exported))
    steps = [lambda: send(city, *events), lambda: city.load("trips", content)]

    for step in steps[:: -1 if export_first else 1]:
        step()

    # One trip is in the export alone, and one in the stream alone.
    assert city.total("a", "pickups") == city.total("b", "dropoffs") == len(rows)


def test_events_add_to_a_posted_day(city):
    city.post("a", june(1), start_level=1, pickups=["08:00"])

    send(
        city,
        event("pickup", 1, "08:00:20"),
        event("reading", 1, "12:00", bikes=4),
        event("pickup", 1, "13:00"),
    )

    assert times(city, "a", 1) == ["08:00:20", "13:00:00"]
    assert exposure(city)[7:13] == [1, 0.01, 0, 0, 0, 1]


@pytest.mark.parametrize("visit", [{"move": 10}, {"bikes": 10}, {"move": 10, "bikes": 10}])
def test_a_visit_changes_the_stock_and_is_neither_demand_nor_unexplained(city, visit):
    send(
        city,
        event("reading", 1, "00:00", bikes=1),
        event("pickup", 1, "06:00"),
        event("visit", 1, "12:00", **visit),
        event("reading", 1, "18:00", bikes=10),
    )

    assert (city.total("a", "pickups"), city.total("a", "dropoffs")) == (1, 0)
    assert exposure(city) == [1] * 6 + [0] * 6 + [1] * 12
    assert city.quality("a")["unexplained_bikes"] == 0


@pytest.mark.parametrize("noted", ["11:55", "12:08"])
def test_a_small_visit_is_not_taken_for_riders_where_only_readings_show_them(city, noted):
    city.load("status", polls(1, lambda hour: 5 if hour < 12 else 8))
    assert city.total("a", "dropoffs") == 3

    send(city, event("visit", 1, noted, move=3))

    assert (city.total("a", "pickups"), city.total("a", "dropoffs")) == (0, 0)


def test_a_crews_evening_count_costs_no_day_its_trips(city):
    city.load("trips", table(TRIPS, *trips(1), *trips(2)))

    send(city, event("visit", 1, "22:14", bikes=4))

    assert exposure(city) == [2] * 24
    assert (city.total("a", "pickups"), city.get("/racks/a")["bikes"]) == (64, 0)


def test_visits_alone_make_no_observed_day(city):
    send(city, event("visit", 1, "01:00", bikes=4), event("visit", 2, "01:00", bikes=6))

    assert (city.quality("a")["days_covered"], city.get()["newest_date"]) == (0, None)


def test_a_streamed_reading_joins_the_log_where_a_posted_one_is_ignored_or_replaces_it(city):
    city.load("status", polls(1))
    one, two = ({"time": time, "bikes": 15} for time in ("22:14", "22:15"))

    def readings():
        return len(city.get(f"/racks/a/observations/{june(1)}")["levels"])

    [ignored] = city.post("a", june(1), levels=[one])["warnings"]
    assert ("is ignored" in ignored, "has 144" in ignored, readings()) == (True, True, 144)
    [replaced] = city.post("a", june(1), levels=[one, two])["warnings"]
    assert ("2 in place of 144" in replaced, readings()) == (True, 2)
    city.call("DELETE", f"/racks/a/observations/{june(1)}")
    send(city, *(each | event("reading", 1, each["time"]) for each in (one, two)))
    assert readings() == 146


def test_a_receipt_says_when_fewer_riders_or_levels_replace_more(city):
    city.load("trips", table(TRIPS, *trips(1)))
    levels = [{"time": f"0{hour}:00", "bikes": hour} for hour in range(5)]

    assert "1 in place of 32" in city.post("a", june(1), pickups=["08:00"])["warnings"][0]
    assert not city.post("a", june(2), levels=levels)["warnings"]
    assert "2 in place of 5" in city.post("a", june(2), levels=levels[:2])["warnings"][0]


def test_a_level_is_carried_over_midnight_only_while_trips_are_on_record(city):
    send(city, event("reading", 1, "20:00", bikes=1), event("reading", 1, "21:00", bikes=2))
    send(city, event("reading", 2, "08:00", bikes=3), event("reading", 2, "09:00", bikes=2))
    assert exposure(city)[3] == 0

    send(city, event("pickup", 1, "10:00"), event("pickup", 2, "08:30"))

    assert exposure(city)[3] == 1


def test_now_is_the_newest_reading_moved_on_by_the_events_since(city, clock):
    def now():
        rack = city.call("GET", "/racks/a").json()
        return rack["bikes"], rack["counted_at"][8:16]

    city.load("status", polls(TODAY - 1))
    assert now() == (5, "20T23:50")
    send(city, *(event("pickup", TODAY, f"08:0{minute}") for minute in range(7)))
    send(city, event("dropoff", TODAY, "09:00"))
    assert now() == (1, "20T23:50")
    send(city, event("visit", TODAY, "10:00", move=30))
    assert now() == (20, "20T23:50")
    send(city, event("reading", TODAY, "09:30", bikes=2, docks=10))
    assert now() == (12, "21T09:30")
    send(city, event("visit", TODAY, "11:00", bikes=7), event("pickup", TODAY, "12:00"))
    assert now() == (6, "21T11:00")

    clock.shift(timedelta(days=1))
    city.recommendations()

    assert now() == (6, "21T11:00")
    send(city, event("pickup", TODAY, "11:30"), wait=0)
    assert now() == (5, "21T11:00")


def test_now_follows_events_for_as_long_as_they_come_and_falls_back_when_a_count_goes(city):
    city.post("a", june(1), start_level=9, pickups=[])
    city.post("a", june(2), start_level=5, pickups=[])
    send(city, event("pickup", 12, "08:00"))
    send(city, event("pickup", 20, "08:00"))
    assert city.get("/racks/a")["bikes"] == 3

    city.call("DELETE", f"/racks/a/observations/{june(2)}", wait=60)

    assert city.get("/racks/a")["bikes"] == 7


def test_a_count_taken_now_is_not_moved_by_the_riders_to_come_of_a_simulated_day(city):
    city.post("a", june(TODAY), start_level=9, pickups=["08:00", "23:00"])
    city.recommendations()
    assert city.get("/racks/a")["bikes"] == 7

    send(city, event("visit", TODAY, "20:44", bikes=12))

    assert city.get("/racks/a")["bikes"] == 12


def test_events_move_the_feeds_count_on_and_a_rack_that_it_shows_closed_gets_no_visit(
    service, clock
):
    city = Operator(service.http)
    shut = {"is_renting": False, "is_returning": False}
    with FeedServer(station("a", bikes=0), station("b", bikes=0, **shut)) as feed:
        ok(city.call("PUT", "/feed", {"url": feed.url, "poll_seconds": 3600}))
        with service.backend.database.read() as connection:
            pk = systems.get(connection, city.id).pk
        poll_feed(service.backend, pk)
        city.call("DELETE", "/feed")
    for rack in "ab":
        city.post(rack, june(TODAY - 1), start_level=10, pickups=["08:00"] * 8)
    clock.shift(timedelta(minutes=5))

    send(city, event("dropoff", TODAY, "20:40"), event("dropoff", TODAY, "20:47"))

    assert [(each["bikes"], each["closed"]) for each in city.get("/racks")["items"]] == [
        (1, False),
        (0, True),
    ]
    for current in ("latest", {"b": 0}):
        plan = ok(city.call("POST", "/plans", {"date": "tomorrow", "current": current}, wait=60))
        assert [item["rack"] for item in plan["items"]] == ["a"]
        assert "closed" in plan["skipped"][0]["reason"]


def test_a_plan_leaves_out_an_old_count_unless_it_replays_an_old_day(city):
    def plan(**body):
        return ok(city.call("POST", "/plans", {"current": "latest", **body}, wait=60))

    for rack in "ab":
        city.post(rack, june(1), start_level=3, pickups=["08:00"])
    replayed = plan()
    send(city, event("visit", TODAY - 1, "00:00", "a", bikes=2))
    send(city, event("visit", TODAY - 2, "23:59", "b", bikes=2))
    tonight = plan(date="tomorrow")

    assert len(replayed["items"]) == 2
    assert f"{june(1)}, so their moves may be wrong" in replayed["warnings"][0]
    assert [item["rack"] for item in tonight["items"]] == ["a"]
    assert june(TODAY - 2) in tonight["skipped"][0]["reason"]
    assert "left out" in tonight["warnings"][0]


def test_a_plan_for_simulated_days_ahead_of_the_clock_has_no_warning(city):
    city.post("a", june(40), start_level=3, pickups=["08:00"])

    plan = ok(city.call("POST", "/plans", {"current": "latest"}, wait=60))

    assert ([item["current"] for item in plan["items"]], plan["warnings"]) == ([2], [])


def test_a_rebalancing_log_counts_each_visit_once_beside_the_crews_own_and_can_be_undone(city):
    def moves():
        day = city.get(f"/racks/a/observations/{june(1)}")
        return [(each["time"][11:16], each["move"], each["bikes"]) for each in day["visits"]]

    city.post("a", june(1), start_level=0, pickups=[])
    send(city, event("visit", 1, "12:03", bikes=10))
    rows = [
        ("a", f"{june(1)} 12:00", 10),
        ("a", f"{june(1)} 18:00", -10),
        ("z", f"{june(9)} 9:00", 1),
    ]
    log = table("station_id,time,move", *rows)

    first, second = city.load("visits", log), city.load("visits", log)

    assert (first["rows_accepted"], first["rows_rejected"], second["rows_duplicate"]) == (2, 1, 2)
    assert moves() == [("12:03", 10, 10), ("18:00", -10, None)]
    assert (sum(exposure(city)), city.total("a", "pickups")) == (5.95, 0)
    assert (city.get("/racks/a")["bikes"], city.get()["next_date"]) == (0, june(2))
    for each in (first, second):
        ok(city.call("DELETE", f"/imports/{each['id']}", wait=60))
    assert (moves(), city.get("/racks/a")["bikes"]) == ([("12:03", None, 10)], 10)
