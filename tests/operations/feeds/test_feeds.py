import json
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from rackstock.model.units import DAY
from rackstock.store import systems
from rackstock.store.database import Database
from rackstock.store.tables import polls
from tests.feed_server import FeedServer, station
from tests.operating import TRIPS, Operator, june, ok, refused, table
from tests.processes import eventually


@pytest.fixture
def feed():
    with FeedServer(station("A"), station("B", 0, 10)) as running:
        yield running


@pytest.fixture
def city(http, feed):
    """Return a system whose day began twelve hours ago, so that no day ends during a test."""
    city = Operator(http, day_start=f"{datetime.now(UTC) + timedelta(hours=12):%H}:00")
    yield city
    city.call("DELETE")


def connect(city, url, **fields):
    return ok(city.call("PUT", "/feed", {"url": url, "poll_seconds": 1, **fields}, wait=120))


def seconds_to_next_poll(health):
    next_poll, last = (datetime.fromisoformat(health[at]) for at in ("next_poll_at", "polled_at"))
    return (next_poll - last).total_seconds()


def a_day_passes(server, city):
    """Move the polls so far back by a day, and wait until the worker has closed it."""
    database = Database(server.database_url)
    with database.write() as connection:
        own = polls.c.system_pk == systems.get(connection, city.id, lock=True).pk
        connection.execute(sa.update(polls).where(own).values(time=polls.c.time - DAY))
    database.close()
    eventually(lambda: city.get()["newest_date"])


def test_a_feed_creates_its_racks_and_keeps_them_current(city, feed):
    health = connect(city, feed.url)
    assert (health["state"], health["racks"]) == ("ok", 2)
    assert {rack["id"]: rack["bikes"] for rack in city.get("/racks")["items"]} == {"A": 5, "B": 0}

    feed.information = feed.status = [station("A", 7, capacity=30), station("B"), station("C")]
    eventually(lambda: city.get("/racks/A")["bikes"] == 7)
    connect(city, feed.url)

    assert [item["capacity"] for item in city.recommendations().values()] == [30, 10, 10]


@pytest.mark.trial
def test_the_worker_closes_a_day_by_itself(server, city, feed):
    connect(city, feed.url)
    feed.status = [station("A", 3, 7), station("B", 0, 10)]
    eventually(lambda: city.get("/racks/A")["bikes"] == 3)

    a_day_passes(server, city)

    answer = city.recommendation("A")
    assert answer["days_observed"] == 1
    assert "lower bounds" in " ".join(answer["warnings"])
    assert city.total("A", "pickups") == 2
    assert city.quality("B")["empty_hours"] > 0


def test_a_feed_with_old_data_is_flagged_and_its_time_is_unknown_not_empty(server, city, feed):
    feed.age_seconds = 30 * 86_400

    assert connect(city, feed.url)["state"] == "stale"
    a_day_passes(server, city)

    assert (city.quality("B")["days_covered"], city.quality("B")["empty_hours"]) == (0, 0)


def test_a_stamp_in_the_future_is_warned_of_and_later_polls_still_count(city, feed):
    feed.age_seconds = -7200
    assert "future" in " ".join(connect(city, feed.url)["warnings"])

    feed.age_seconds, feed.status = 0, [station("A", 9, 1)]

    assert eventually(lambda: city.get("/racks/A")["bikes"] == 9)


@pytest.mark.parametrize(("ttl", "seconds"), [(120, 120), (3600, 300)])
def test_the_ttl_is_honoured_up_to_five_minutes(city, feed, ttl, seconds):
    feed.ttl = ttl

    assert seconds / 2 < seconds_to_next_poll(connect(city, feed.url)) <= seconds
    assert feed.count("/station_status") == 1


def test_a_frozen_feed_goes_stale_by_velibs_own_stamp_and_its_codes_are_aliases(city, feed):
    feed.information = [station("A", stationCode="16107")]
    frozen = {"lastUpdatedOther": 1_700_000_000, "data": {"stations": feed.status}}
    feed.answers["/station_status"] = lambda reply: reply.answer(200, json.dumps(frozen).encode())

    assert connect(city, feed.url)["state"] == "stale"
    assert city.get("/racks/A")["aliases"] == ["16107"]


def test_a_valet_takes_overflow_only_while_the_feed_says_so(city, feed):
    city.put_rack("B", 10, overflow=True)
    seen = []

    for valet in (True, False, True, None):
        feed.information = [station(name, is_valet_station=valet) for name in "AB"]
        connect(city, feed.url)
        seen.append([rack["overflow"] for rack in city.get("/racks")["items"]])

    assert seen == [[True, True], [False, True]] * 2


def test_a_valet_in_a_list_that_is_imported_ends_with_the_next_list(city, feed):
    for valet in (True, False):
        feed.information = [station("A", is_valet_station=valet)]
        city.load("stations", json.dumps(feed.payload("/station_information")).encode())

        assert city.get("/racks/A")["overflow"] == valet


def test_scooters_and_cars_are_not_bikes(city, feed):
    forms = {"city": "bicycle", "cargo": "cargo_bicycle", "kick": "scooter_standing", "van": "car"}
    types = [{"vehicle_type_id": name, "form_factor": form} for name, form in forms.items()]
    body = json.dumps({"data": {"vehicle_types": types}}).encode()
    feed.listed["vehicle_types"] = f"{feed.address}/vehicle_types"
    feed.answers["/vehicle_types"] = lambda reply: reply.answer(200, body)

    def each_type(count):
        counts = [{"vehicle_type_id": name, "count": count} for name in forms]
        return [station("A", 4 * count, vehicle_types_available=counts)]

    feed.status = each_type(1)
    connect(city, feed.url)
    assert city.get("/racks/A")["bikes"] == 2

    feed.status = each_type(3)
    eventually(lambda: city.get("/racks/A")["bikes"] != 2)
    assert city.get("/racks/A")["bikes"] == 6


def test_a_key_in_the_discovery_url_reaches_its_hosts_other_files_alone(city, feed):
    with FeedServer() as other:
        feed.listed["system_information"] = other.listed["system_information"]
        feed.listed["station_status"] += "?lang=fr"

        connect(city, f"{feed.url}?key=a%2Bb&lang=en", poll_seconds=3600)

    assert other.targets == ["/system_information"]
    assert feed.targets[1:] == [
        "/station_information?key=a%2Bb&lang=en",
        "/station_status?lang=fr&key=a%2Bb",
    ]


@pytest.mark.trial
def test_a_feed_that_has_not_changed_is_not_sent_again(city, feed):
    body = json.dumps(feed.payload("/station_status")).encode()
    feed.answers["/station_status"] = lambda reply: (
        reply.answer(304)
        if reply.headers["If-None-Match"]
        else reply.answer(200, body, ETag='"1"')
    )
    connect(city, feed.url)

    eventually(lambda: feed.count("/station_status") >= 3)

    assert feed.requests[-1][1]["If-None-Match"] == '"1"'
    assert city.get("/feed")["state"] == "ok"


@pytest.mark.trial
def test_errors_back_off_further_each_time_and_the_feed_recovers(city, feed):
    feed.answers["/station_status"] = lambda reply: reply.answer(500)
    first = connect(city, feed.url)
    second = eventually(lambda: (health := city.get("/feed"))["failures"] >= 2 and health)
    assert (first["state"], "500" in first["error"]) == ("failing", True)
    assert seconds_to_next_poll(second) > 3

    feed.answers.clear()

    assert eventually(lambda: city.get("/feed")["state"] == "ok")


def test_a_429_is_waited_out(city, feed):
    feed.answers["/station_status"] = lambda reply: reply.answer(429, Retry_After="600")

    assert seconds_to_next_poll(connect(city, feed.url)) > 500


def test_credentials_reach_the_feed_and_no_response_or_log(server, city, feed):
    feed.answers["/station_information"] = lambda reply: reply.answer(403)
    feed.listed["station_information"] += "?key=hush-listed"
    url = feed.url.replace("//", "//user:hush-password@") + "?key=hush-query"

    health = connect(city, url, headers={"X-Key": "hush-header"})
    bad = city.call("PUT", "/feed", {"url": url, "headers": {"X-Key": "hush\n"}})

    assert [headers["X-Key"] for _, headers in feed.requests[:2]] == ["hush-header"] * 2
    assert "403" in health["error"]
    assert "hush" not in str(health) + refused(bad, 422) + str(city.get("/jobs")) + server.log


def test_private_addresses_are_refused_when_given_and_when_listed(city, feed):
    with FeedServer(host="127.0.0.2") as private:
        feed.listed["station_status"] = private.listed["station_status"]

        assert "not a public" in refused(city.call("PUT", "/feed", {"url": private.url}), 422)
        assert "not a public" in connect(city, feed.url)["error"]
        assert not private.requests


def test_removed_and_seasonal_racks_keep_their_history_and_get_the_reason(city, feed):
    trips = table(TRIPS, f"{june(1)} 08:10:00,Z,{june(1)} 08:30:00,A")
    city.load("trips", trips, create_racks=True, capacity=9)
    feed.status = [station("A"), station("B", is_installed=False)]

    connect(city, feed.url)

    reasons = {each["rack"]: each["reason"] for each in city.get("/recommendations")["skipped"]}
    assert "not installed" in reasons["B"]
    assert "no longer" in reasons["Z"]
    assert city.quality("Z")["days_covered"] == 1

    feed.status = feed.information
    connect(city, feed.url)
    assert list(city.recommendations()) == ["A", "B"]


def test_a_feed_that_shows_a_rack_again_does_not_undo_the_operators_choice(city, feed):
    feed.status = [station(name, is_installed=False) for name in "AB"]
    connect(city, feed.url)
    ok(city.call("PATCH", "/racks/A", {"active": False}))
    ok(city.call("PUT", "/racks/B", city.get("/racks/B") | {"name": "Only renamed"}))

    feed.status = feed.information
    connect(city, feed.url)

    assert [rack["active"] for rack in city.get("/racks")["items"]] == [False, True]


def test_a_stale_feed_takes_no_rack_out_of_use(city, feed):
    city.put_rack("Z", 10)
    feed.age_seconds = 86_400

    assert connect(city, feed.url)["state"] == "stale"

    assert city.get("/racks/Z")["active"]


def test_station_files_that_disagree_are_joined_by_id_and_no_reading_is_lost(city, feed):
    feed.information = [station("A"), station("C")]
    feed.status = [station("A", 1), station("B", 2), station("C", 3)]

    assert "'B'" in " ".join(connect(city, feed.url)["warnings"])

    assert city.put_rack("B", 10)["bikes"] == 2
    assert city.get("/racks/C")["bikes"] == 3


def test_an_invalid_zone_is_warned_of_and_names_survive_without_a_charset(city, feed):
    feed.timezone, feed.information = "Eastern", [station("A", name="Côte-Vertu")]

    assert "Eastern" in " ".join(connect(city, feed.url)["warnings"])

    header = "STARTSTATIONNAME,ENDSTATIONNAME,STARTTIMEMS,ENDTIMEMS"
    city.load("trips", table(header, "Côte-Vertu,Côte-Vertu,1780301234000,1780302234000"))
    assert city.total("A", "pickups") == 1


def test_deleting_a_feed_stops_it_and_keeps_what_it_saw(city, feed):
    connect(city, feed.url)

    assert city.call("DELETE", "/feed").status_code == 204

    refused(city.call("GET", "/feed"), 404)
    assert city.quality("A")["days_covered"] == 1
