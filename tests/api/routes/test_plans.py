import csv
from itertools import product

import pytest

from rackstock.lab.city import simulate_city
from tests.operating import JUNE_1, Operator, ok, refused


@pytest.fixture(scope="module")
def city(server):
    with server.client() as http:
        city = Operator(http)
        city.post_city(simulate_city(3, JUNE_1, 10, seed=5))
        yield city


def plan(city, **body):
    return ok(city.call("POST", "/plans", body, wait=120))


@pytest.mark.parametrize(("bikes", "exactly"), [(9, False), (500, False), (40, True)])
def test_the_split_is_the_best_there_is(city, bikes, exactly):
    curves = {rack: city.recommendation(rack)["curve"] for rack in city.recommendations()}
    best = min(
        sum(curve[level] for curve, level in zip(curves.values(), levels, strict=True))
        for levels in product(*(range(len(curve)) for curve in curves.values()))
        if sum(levels) == bikes or (sum(levels) < bikes and not exactly)
    )

    split = plan(city, bikes=bikes, exactly=exactly)

    assert sum(curves[item["rack"]][item["level"]] for item in split["items"]) == pytest.approx(
        best
    )
    assert split["bikes"] == bikes if exactly else split["bikes"] <= bikes


def test_moves_are_ranked_by_riders_saved_and_keep_within_a_cap(city):
    empty = dict.fromkeys(city.recommendations(), 0)

    free, capped = plan(city, current=empty), plan(city, current=empty, max_visits=1)

    saved = [item["riders_saved"] for item in free["items"]]
    assert saved == sorted(saved, reverse=True)
    assert capped["visits"] == 1
    assert capped["items"][0] == free["items"][0]


def test_current_levels_default_to_those_last_seen_and_come_as_csv(city):
    response = city.call("POST", "/plans", {"current": "latest"}, format="csv", wait=120)

    rows = {row["rack"]: row for row in csv.DictReader(response.text.splitlines())}
    for rack in simulate_city(3, JUNE_1, 10, seed=5):
        row = rows[rack.id]
        assert int(row["current"]) == list(rack.days.values())[-1].end_level
        assert int(row["move"]) == int(row["level"]) - int(row["current"])


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"bikes": 5000, "exactly": True}, "bikes"),
        ({"bikes": -1}, "bikes"),
        ({"max_visits": 2}, "current"),
        ({"current": {"nowhere": 1}}, "current"),
    ],
)
def test_an_impossible_plan_is_refused(city, body, field):
    assert refused(city.call("POST", "/plans", body, wait=120), 422).startswith(field)
