import csv
from datetime import UTC, datetime, timedelta

import pytest

import rackstock
from rackstock.lab.city import simulate_city
from tests.operating import JUNE_1, Operator, june, ok, refused
from tests.processes import Server, Worker

MORNING = [f"08:{minute:02}" for minute in range(0, 48, 6)]
EVENING = [f"17:{minute:02}" for minute in range(0, 48, 6)]


@pytest.fixture
def city(http):
    city = Operator(http, {"a": 10}, policy="exact")
    city.post("a", june(1), start_level=9, pickups=MORNING, dropoffs=EVENING)
    return city


def test_a_rack_with_no_data_starts_tomorrow_half_full(http):
    before = datetime.now(UTC).date()

    answer = Operator(http, {"a": 15}).recommendation("a")

    assert (answer["level"], answer["days_observed"], len(answer["curve"])) == (7, 0, 16)
    assert answer["date"] in {
        str(day + timedelta(1)) for day in (before, datetime.now(UTC).date())
    }


def test_the_recommendation_is_the_best_level_for_the_rates(city):
    city.configure(pickup_cost=3)
    bins, answer = city.bins("a"), city.recommendation("a")

    rates = ([each[f"{side}_rate"] for each in bins] for side in ("pickup", "dropoff"))
    best = rackstock.solve(10, *rates, pickup_cost=3)

    assert (answer["date"], answer["level"], answer["stale"]) == (june(2), best.level, False)
    assert answer["curve"] == pytest.approx(best.curve)
    assert answer["expected_lost"] == pytest.approx(best.expected_lost)
    assert answer["band"]["low"] <= answer["level"] <= answer["band"]["high"]


def test_a_past_date_keeps_what_was_recommended_then(city):
    then = city.recommendation("a")

    city.post("a", june(2), start_level=1, dropoffs=MORNING)
    city.post("a", june(1), start_level=0)
    city.put_rack("a", 30)

    assert city.recommendation("a")["capacity"] == 30
    assert city.recommendation("a", date=june(2)) == then
    assert city.recommendations(date=june(2))["a"]["level"] == then["level"]
    refused(city.call("GET", "/racks/a/recommendation", date=june(1)), 404)
    refused(city.call("GET", "/recommendations", date=june(1)), 404)


def test_dates_up_to_14_days_ahead_work_and_follow_new_data(city):
    assert city.recommendation("a", date=june(16))["days_observed"] == 1
    assert june(16) in refused(city.call("GET", "/racks/a/recommendation", date=june(17)), 422)

    city.post("a", june(2), start_level=5)

    assert city.recommendations(date=june(16))["a"]["days_observed"] == 2


def test_weekends_and_holidays_get_their_own_level(http):
    city = Operator(http, {"a": 10}, country="US", holidays=[june(30)])
    for day in range(1, 29):
        weekday = (day - 1) % 7 < 5
        riders = {"pickups" if weekday else "dropoffs": MORNING}
        city.post("a", june(day), start_level=9 if weekday else 1, **riders)

    monday, listed, friday_3_july, saturday = (
        city.recommendation("a", date=june(day))["level"] for day in (29, 30, 33, 34)
    )

    assert monday >= 8
    assert max(listed, friday_3_july, saturday) <= 3


def test_a_new_rack_starts_from_the_others_whatever_order_they_came_in(http):
    racks = list(simulate_city(4, JUNE_1, 14, seed=2))
    first, last = Operator(http, {"new": 20}), Operator(http)
    alone = first.recommendation("new")

    for rack in racks:
        first.post_city([rack])
    last.post_city(racks[::-1])
    last.put_rack("new", 20)

    assert first.recommendation("new") == last.recommendation("new")
    assert alone["expected_lost"] == 0 < last.recommendation("new")["expected_lost"]


@pytest.mark.trial
def test_with_no_worker_a_write_is_kept_and_the_answer_waits_for_one(database_url, tmp_path):
    with Server(database_url, tmp_path / "log", workers=0) as server, server.client() as http:
        city = Operator(http, {"a": 10, "b": 10}, policy="paper")
        city.post("a", june(1), start_level=9, pickups=MORNING)
        for path in ("/racks/a/recommendation", "/racks/a/rates", "/recommendations"):
            assert city.call("GET", path, wait=0.1).status_code == 202

        with Worker(database_url, tmp_path / "log") as worker:
            assert city.recommendation("a")["samples"] == 100
            assert len(city.recommendations()) == 2
            worker.terminate()
        city.post("a", june(1), start_level=5)

        stale = {rack: item["stale"] for rack, item in city.recommendations(wait=0).items()}
        assert stale == {"a": True, "b": False}


def test_lists_come_in_pages(http):
    city = Operator(http, dict.fromkeys(["B", "a", "é", "10", "9"], 5))
    for path, key in (("/racks", "id"), ("/recommendations", "rack"), ("/quality", "rack")):
        seen, page = [], {"next": ""}
        while page["next"] is not None:
            page = city.get(path, limit=2, cursor=page["next"])
            seen += [item[key] for item in page["items"]]

        assert seen == ["10", "9", "B", "a", "é"]
        assert "cursor" in refused(city.call("GET", path, cursor="zz"), 422)


def test_the_csv_keeps_names_as_text(city):
    city.put_rack("a", 10, name='=SUM(A1), "North"')

    response = city.call("GET", "/recommendations", format="csv", wait=120)

    [row] = csv.DictReader(response.text.splitlines())
    assert row["name"] == '\'=SUM(A1), "North"'
    assert int(row["level"]) == city.recommendation("a")["level"]


def test_a_rack_that_is_switched_off_gets_the_reason_in_place_of_a_level(city):
    ok(city.call("PATCH", "/racks/a", {"active": False}))

    assert "switched off" in refused(city.call("GET", "/racks/a/recommendation", wait=120), 409)
    assert [each["rack"] for each in city.get("/recommendations")["skipped"]] == ["a"]


def test_the_outlook_shows_the_morning_emptying_the_rack(city):
    bins = city.get("/racks/a/outlook", level=2)["bins"]

    assert bins[7]["empty_chance"] == pytest.approx(0, abs=1e-9)
    assert bins[9]["empty_chance"] > 0.99
    assert bins[0]["best_level"] == city.recommendation("a")["level"]
    assert bins[12]["best_level"] == 0
    refused(city.call("GET", "/racks/a/outlook", level=11), 422)


def test_losses_count_hidden_riders_and_whether_the_level_was_applied(http):
    city = Operator(http, {"a": 10}, policy="exact")
    for day in (1, 2, 3):
        city.post("a", june(day), start_level=10, pickups=MORNING)
    level = city.recommendation("a")["level"]
    city.post("a", june(4), start_level=level, pickups=MORNING)
    city.recommendation("a")
    city.post("a", june(5), start_level=0)

    rack, system = city.get("/racks/a/losses"), city.get("/losses")

    empty_day = rack["days"][-1]
    assert empty_day["lost_interval"]["low"] < 8 < empty_day["lost_interval"]["high"]
    assert (empty_day["start_level"], empty_day["days_applied"]) == (0, 0)
    assert (rack["days"][3]["recommended_level"], rack["days"][3]["days_applied"]) == (level, 1)
    assert rack["days"][0]["lost_pickups"] == 0
    assert system["total"] == rack["total"]


def test_solve_answers_as_the_library_does(http):
    arguments = {"capacity": 9, "pickup_rates": [6, 0], "dropoff_rates": [0, 9], "method": "saa"}

    assert ok(http.post("/v1/solve", json=arguments)) == vars(rackstock.solve(**arguments))
    uneven = http.post("/v1/solve", json=arguments | {"pickup_rates": [1]})
    assert "pickup_rates" in refused(uneven, 422)
    endless = arguments | {"pickup_rates": [40_000, 0], "samples": 10**6}
    assert "samples" in refused(http.post("/v1/solve", json=endless), 422)
