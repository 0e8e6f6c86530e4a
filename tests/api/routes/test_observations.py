import json
import random
from datetime import timedelta
from http.client import HTTPConnection

import pytest

import rackstock
from rackstock.lab.city import simulate_city
from tests.operating import JUNE_1, Operator, june, observation, ok, refused

PATH = "/racks/a/observations"
QUIET = {"pickups": 0, "dropoffs": 0}


@pytest.fixture
def city(http):
    return Operator(http, {"a": 20}, timezone="America/New_York", policy="exact")


def test_rates_are_count_over_exposure(city):
    pickups = ["07:58:10", "2026-06-01T08:03:00", "2026-06-01T12:15:00Z"]
    levels = [
        {"time": "00:00", "bikes": 3, "docks": 17},
        {"time": "13:00", "bikes": 12, "docks": 8},
    ]
    city.post("a", june(1), pickups=pickups, dropoffs=["17:41:00"], levels=levels)

    bins = city.bins("a")

    assert bins[8]["start"] == "08:00"
    assert (bins[8]["pickups"], bins[8]["pickup_exposure_hours"]) == (2, 0.25)
    assert [each["pickup_rate"] for each in bins[7:10]] == [1, 8, 0]
    assert bins[8]["pickup_rate_interval"]["low"] < 8 < bins[8]["pickup_rate_interval"]["high"]
    assert [each["pickup_exposure_hours"] for each in bins[12:14]] == [0, 1]
    assert bins[17]["dropoff_rate"] == 1


def test_totals_give_the_same_answer_as_the_events_behind_them(city):
    city.put_rack("b", 20)
    bins = [QUIET] * 8 + [{"pickups": 2, "dropoffs": 0, "empty_minutes": 30}]
    bins += [{"pickups": 0, "dropoffs": 1, "empty_minutes": 45}] + [QUIET] * 14

    city.post("a", june(1), start_level=2, pickups=["08:10", "8:30"], dropoffs=["09:45"])
    city.post("b", june(1), bins=bins)

    assert city.bins("b") == city.bins("a")
    assert city.recommendation("b")["curve"] == city.recommendation("a")["curve"]


@pytest.mark.parametrize("policy", ["paper", "exact", "adaptive"])
def test_the_service_and_the_planner_give_the_same_answer(http, policy):
    [rack] = simulate_city(1, JUNE_1, 20, seed=3)
    city = Operator(http, policy=policy, holidays=[june(10)])
    planner = rackstock.Planner(rack.capacity, policy, holidays=[JUNE_1 + timedelta(9)])
    for day, played in rack.days.items():
        hours = ((times * 3600).astype(int) / 3600 for times in (played.pickups, played.dropoffs))
        planner.observe(day, played.start_level, *hours)

    city.post_city([rack])

    served, planned = city.recommendation(rack.id), planner.recommend(JUNE_1 + timedelta(20))
    assert (served["level"], served["samples"]) == (planned.level, planned.samples)
    assert served["curve"] == pytest.approx(planned.curve.tolist())


def test_late_repeated_and_corrected_days_give_the_result_of_the_clean_data(http):
    [rack] = simulate_city(1, JUNE_1, 40, seed=1)
    clean, messy = Operator(http), Operator(http, {rack.id: 99}, bin_minutes=30, day_start="05:00")
    clean.post_city([rack])
    days = [observation(*day) for day in rack.days.items()]
    random.Random(0).shuffle(days)

    messy.post(rack.id, june(7), start_level=1, pickups=["03:00"] * 30)
    messy.post(rack.id, june(50), start_level=1)
    messy.recommendation(rack.id)
    messy.configure(bin_minutes=60, day_start="00:00")
    messy.put_rack(rack.id, rack.capacity, name=rack.name)
    # So far every day was tallied from scratch. From here on, only changed days are tallied.
    messy.recommendation(rack.id)
    for day in days + days[:5]:
        ok(messy.call("POST", f"/racks/{rack.id}/observations", day))
    assert messy.call("DELETE", f"/racks/{rack.id}/observations/{june(50)}").status_code == 204

    assert messy.recommendation(rack.id) == clean.recommendation(rack.id)
    assert messy.quality(rack.id) == clean.quality(rack.id)


def test_a_new_bin_width_and_day_start_cut_the_same_riders_anew(city):
    city.post("a", june(1), start_level=9, pickups=["02:10", "08:20"])
    city.post("a", june(2), bins=[{"pickups": 4, "dropoffs": 0}] + [QUIET] * 23)
    city.bins("a")

    city.configure(bin_minutes=15, day_start="04:00")

    bins = {each["start"]: each for each in city.bins("a")}
    assert next(iter(bins)) == "04:00"
    riders = {start: each["pickups"] for start, each in bins.items() if each["pickups"]}
    assert riders == dict.fromkeys(["02:00", "08:15", "00:00", "00:15", "00:30", "00:45"], 1)
    assert {each["pickup_exposure_hours"] for each in bins.values()} == {0.5}


def test_a_clock_time_before_the_day_start_is_in_the_next_calendar_day(city):
    city.configure(day_start="04:00")

    city.post("a", june(1), start_level=5, pickups=["01:30:00"], dropoffs=["01:30"])

    held = city.get(f"{PATH}/{june(1)}")
    assert held["pickups"] == held["dropoffs"] == ["2026-06-02T01:30:00-04:00"]


def test_the_repeated_autumn_hour_is_told_apart_by_the_order_of_times(city):
    city.post("a", "2024-11-03", start_level=5, pickups=["01:50", "01:10"])

    held = city.get(f"{PATH}/2024-11-03")
    assert held["pickups"] == ["2024-11-03T01:50:00-04:00", "2024-11-03T01:10:00-05:00"]
    assert city.bins("a")[1]["pickup_exposure_hours"] == 2


def test_a_day_that_is_read_back_can_be_posted_again(city):
    city.put_rack("b", 20)
    levels = [{"time": "09:00", "bikes": 0, "docks": 0}, {"time": "11:00", "bikes": None}]
    city.post("a", june(1), start_level=2, pickups=["08:00:00.25"], levels=levels)

    ok(city.call("POST", "/racks/b/observations", city.get(f"{PATH}/{june(1)}")))

    assert city.bins("b") == city.bins("a")


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"pickups": ["2026-06-02T00:00:00"]}, "pickups[0]"),
        ({"dropoffs": ["08:00", "2026-06-01T03:59:59Z"]}, "dropoffs[1]"),
        ({"pickups": ["25:00:00"]}, "pickups[0]"),
        ({"pickups": ["2026-06-01"]}, "pickups[0]"),
        ({"pickups": [8]}, "pickups[0]"),
        ({"pickups": ["\ud800"]}, "pickups[0]"),
        ({"levels": [{"time": "noon", "bikes": 1}]}, "levels[0].time"),
        ({"levels": [{"time": "12:00", "bikes": -1}]}, "levels[0].bikes"),
        ({"start_level": 21}, "start_level"),
        ({"start_level": True}, "start_level"),
        ({"start_level": 2.5}, "start_level"),
        ({"start_level": 1, "pickup": []}, "pickup"),
        ({"start_level": 1, "date": "2323-01-01"}, "date"),
        ({"start_level": 1, "date": "2062-01-01"}, "date"),
        ({"start_level": 1, "date": 0}, "date"),
        ({"bins": [QUIET] * 12}, "bins"),
        ({"bins": [{"pickups": -1, "dropoffs": 0}] * 24}, "bins[0].pickups"),
        ({"bins": [QUIET | {"empty_minutes": 61}] * 24}, "bins[0].empty_minutes"),
        ({"bins": [QUIET | {"full_minutes": float("nan")}] * 24}, "bins[0].full_minutes"),
        ({"bins": [{"pickups": 90_000, "dropoffs": 0}] * 24}, "bins"),
        ({"bins": [QUIET] * 24, "pickups": ["08:00"]}, "body"),
        ({}, "body"),
    ],
)
def test_bad_input_names_its_field_and_stores_nothing(city, body, field):
    response = city.http.post(city.path + PATH, content=json.dumps({"date": june(1), **body}))

    assert refused(response, 422).startswith(f"{field}: ")
    assert city.get()["newest_date"] is None


@pytest.mark.parametrize("text", [b'{"date": ', b"\xff\xfe\xfd", b"[" * 5000 + b"]" * 5000])
def test_broken_json_is_refused(city, text):
    assert "JSON" in refused(city.http.post(city.path + PATH, content=text), 400)


def test_a_body_past_the_limit_is_refused_before_it_is_read(server, city):
    connection = HTTPConnection(server.url.removeprefix("http://"))
    connection.request("POST", city.path + PATH, headers={"Content-Length": str(2**30)})

    assert connection.getresponse().status == 413
    connection.close()


def test_a_batch_is_stored_whole_or_not_at_all(city):
    good = {"rack": "a", "date": june(1), "start_level": 3}

    detail = refused(city.call("POST", "/observations", [good, good | {"rack": "z"}]), 422)

    assert detail.startswith("[1].rack: ")
    assert "'z'" in detail
    refused(city.call("GET", f"{PATH}/{june(1)}"), 404)


def test_an_unknown_rack_or_system_is_named(city, http):
    day = {"date": june(1), "start_level": 3}

    assert "'z'" in refused(city.call("POST", "/racks/z/observations", day), 404)
    assert "'nowhere'" in refused(http.post(f"/v1/systems/nowhere{PATH}", json=day), 404)
