import json

import pytest

import rackstock
from tests.operating import Operator, june, ok, refused

MORNING = [f"08:{minute:02}" for minute in range(0, 48, 6)]
DAY = {"first_date": june(4), "last_date": june(4)}


@pytest.fixture
def city(http):
    """Return a system of two 20-dock racks, each with 8 pickups on each of three mornings."""
    city = Operator(http, {"a": 20, "b": 20}, policy="exact", dropoff_cost=0)
    days = [
        {"rack": rack, "date": june(day), "start_level": 15, "pickups": MORNING}
        for rack in "ab"
        for day in (1, 2, 3)
    ]
    ok(city.call("POST", "/observations", days))
    return city


def override(city, **fields):
    return ok(city.call("POST", "/overrides", fields, wait=120))


def test_a_closed_rack_is_skipped_on_those_days_alone(city):
    before = city.recommendation("a")
    closure = override(city, racks=["a"], closed=True, note="Roadworks", **DAY)

    [skipped] = city.get("/recommendations")["skipped"]
    assert skipped == {"rack": "a", "reason": "Override: it is closed on this day. Roadworks"}
    assert [item["rack"] for item in ok(city.call("POST", "/plans", {}))["items"]] == ["b"]
    assert city.recommendation("a", date=june(5))["level"] == before["level"]

    assert city.call("DELETE", f"/overrides/{closure['id']}", wait=120).status_code == 204
    assert city.recommendation("a", wait=0) == before
    refused(city.call("DELETE", f"/overrides/{closure['id']}"), 404)


@pytest.mark.parametrize("policy", ["adaptive", "exact"])
@pytest.mark.parametrize("effect", ["ignore", "closed"])
def test_a_day_that_is_left_out_is_as_if_never_observed(city, policy, effect):
    city.configure(policy=policy)
    city.post("a", june(4), start_level=0, dropoffs=MORNING * 2)

    override(city, racks=["a"], **{effect: True}, **DAY)

    without = city.recommendation("b")
    assert city.recommendation("a") | {"rack": "b", "warnings": without["warnings"]} == without


@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_a_demand_factor_scales_the_rates_and_the_answer_follows(city, factor):
    override(city, demand_factor=factor, note="Cup final", **DAY)

    answer = city.recommendation("a")

    assert city.bins("a")[8]["pickup_rate"] == pytest.approx(8 * factor)
    assert city.total("a", "pickups") == 24
    known = rackstock.solve(20, [8 * factor], [0], dropoff_cost=0)
    assert answer["curve"] == pytest.approx(known.curve, abs=1e-8)
    assert answer["warnings"][-1] == "Override: Cup final"
    assert city.bins("a", date=june(5))[8]["pickup_rate"] == pytest.approx(8)


@pytest.mark.parametrize("factor", [0, 2])
def test_the_default_policy_follows_a_demand_factor_too(city, factor):
    city.configure(policy="adaptive")
    lost_when_empty = city.recommendation("a")["curve"][0]

    override(city, demand_factor=factor, **DAY)

    assert city.recommendation("a")["curve"][0] == pytest.approx(factor * lost_when_empty, rel=0.1)


def test_the_level_its_band_and_its_loss_keep_within_the_bounds(city):
    override(city, racks=["a"], min_level=2, max_level=5, first_date=june(1))
    override(city, max_level=4, **DAY)

    answer = city.recommendation("a")

    assert (answer["level"], answer["band"]) == (4, {"low": 4, "high": 4})
    assert answer["expected_lost"] == pytest.approx(answer["curve"][4])
    assert city.recommendation("a", date=june(5))["level"] == 5
    assert city.recommendation("b", date=june(5))["level"] > 5


def test_the_docks_come_before_a_lowest_level(city):
    override(city, racks=["a"], min_level=25, **DAY)

    answer = city.recommendation("a")

    assert answer["level"] == 20
    assert "Override: 25 bikes were asked for, but only 20 fit." in answer["warnings"]


def test_plans_keep_within_the_bounds(city):
    override(city, racks=["a"], min_level=9, max_level=12, **DAY)

    def levels(**body):
        items = ok(city.call("POST", "/plans", body))["items"]
        return {item["rack"]: item["level"] for item in items}

    assert levels(bikes=10) == {"a": 9, "b": 1}
    assert levels(bikes=32, exactly=True) == {"a": 12, "b": 20}
    assert levels(current={"a": 20, "b": 0}, max_visits=1) == {"a": 12, "b": 0}
    assert "at least 9" in refused(city.call("POST", "/plans", {"bikes": 8}), 422)
    too_many = city.call("POST", "/plans", {"bikes": 33, "exactly": True})
    assert "at most 32" in refused(too_many, 422)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (DAY, "would do nothing"),
        ({"closed": True}, "first_date"),
        ({"closed": True, "first_date": "tonight"}, "today or tomorrow"),
        ({"closed": True, "first_date": june(4), "last_date": june(3)}, "before first_date"),
        ({"closed": True, "racks": ["a", "z"], **DAY}, "no rack 'z'"),
        ({"closed": True, "racks": [], **DAY}, "racks"),
        ({"min_level": 5, "max_level": 4, **DAY}, "above max_level"),
        ({"demand_factor": -1, **DAY}, "demand_factor"),
    ],
)
def test_a_bad_override_is_refused_with_its_cause(http, body, cause):
    city = Operator(http, {"a": 10})

    assert cause in refused(city.call("POST", "/overrides", body), 422)
    assert city.get("/overrides")["items"] == []


def test_bounds_that_contradict_another_override_are_refused_only_where_they_meet(city):
    first = override(city, racks=["a"], min_level=10, **DAY)

    clash = city.call("POST", "/overrides", {"max_level": 9, "first_date": june(1)})

    assert first["id"] in refused(clash, 409)
    other_rack = override(city, racks=["b"], max_level=9, **DAY)
    other_day = override(city, max_level=9, first_date=june(5))
    page = city.get("/overrides", limit=2)
    assert page["items"] == [other_day, other_rack]
    assert city.get("/overrides", cursor=page["next"])["items"] == [first]


def test_an_exported_override_can_be_sent_again(http, city):
    made = override(
        city, racks=["a"], min_level=3, demand_factor=1.5, note="x", first_date="today"
    )
    lines = [json.loads(line) for line in city.call("GET", "/export").iter_lines()]

    [body] = [line["override"] for line in lines if "override" in line]
    again = override(Operator(http, {"a": 5}), **body)

    assert again | {"id": made["id"], "created_at": made["created_at"]} == made
