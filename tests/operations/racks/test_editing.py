import pytest

from tests.operating import STATUS, Operator, june, ok, refused, table

BUSY_DAY = {"start_level": 14, "pickups": ["07:00", "17:00"], "dropoffs": ["08:00", "09:00"]}


def patch(city, **fields):
    return ok(city.call("PATCH", "/racks/a", fields))


def send_back(city, **changes):
    return ok(city.call("PUT", "/racks/a", city.get("/racks/a") | changes))


def test_the_operators_reason_is_kept_until_the_rack_is_active_again(http):
    city = Operator(http, {"a": 10})
    assert "active false" in refused(city.call("PATCH", "/racks/a", {"inactive_reason": "x"}), 422)

    patch(city, active=False, inactive_reason="Road works")
    patch(city, name="Quay")
    assert send_back(city)["inactive_reason"] == "Road works"
    patch(city, inactive_reason="Flooded")

    assert city.get("/recommendations")["skipped"] == [{"rack": "a", "reason": "Flooded"}]
    assert send_back(city, active=True)["inactive_reason"] is None


def test_an_inferred_capacity_that_is_sent_back_stays_inferred_unless_it_was_changed(http):
    city = Operator(http, {"a": None})
    city.load("status", table(STATUS, f"a,{june(1)} 08:00,3,9", f"a,{june(1)} 09:00,4,8"))
    city.recommendation("a")

    same, changed = send_back(city, name="Quay"), send_back(city, capacity=15)

    assert (same["capacity"], same["capacity_inferred"]) == (12, True)
    assert (changed["capacity"], changed["capacity_inferred"]) == (15, False)


@pytest.mark.parametrize("by", ["hand", "list"])
def test_days_before_a_rack_was_made_smaller_are_judged_by_the_size_it_had(http, by):
    city = Operator(http, {"a": 20}, policy="exact")
    for day in (1, 2):
        city.post("a", june(day), **BUSY_DAY)
    rates = city.bins("a")

    if by == "hand":
        city.put_rack("a", 10)
    else:
        listed = city.load("stations", table("station_id,name,capacity", "a,Quay,10"))
    city.post("a", june(1), **BUSY_DAY)

    assert city.bins("a") == rates
    assert send_back(city)["former_capacities"] == [{"last_date": june(2), "capacity": 20}]
    refused(city.call("POST", "/racks/a/observations", {"date": june(3), **BUSY_DAY}), 422)
    city.post("a", june(3), start_level=10, pickups=[])
    assert city.quality("a")["full_hours"] == 24
    if by == "list":
        ok(city.call("DELETE", f"/imports/{listed['id']}"))
        assert city.get("/racks/a")["former_capacities"] == []


def test_a_smaller_capacity_that_the_past_fits_is_a_correction(http):
    city = Operator(http, {"a": 100})
    city.post("a", june(1), start_level=10, pickups=["06:00"])

    assert patch(city, capacity=10)["former_capacities"] == []
    assert city.quality("a")["full_hours"] == 6


def test_a_larger_racks_past_size_can_be_given(http):
    city = Operator(http, {"a": 10})
    city.post("a", june(1), start_level=10, pickups=["06:00"])

    patch(city, capacity=20, former_capacities=[{"last_date": june(1), "capacity": 10}])
    assert city.quality("a")["full_hours"] == 6

    patch(city, former_capacities=[])
    assert city.quality("a")["full_hours"] == 0


def test_allowing_overflow_judges_past_days_again(http):
    city = Operator(http, {"a": 10})
    city.post("a", june(1), start_level=10, pickups=["06:00"])
    assert city.total("a", "dropoff_exposure_hours") == 18

    patch(city, overflow=True)

    assert city.total("a", "dropoff_exposure_hours") == 24


def test_a_rack_may_be_named_by_a_whole_number(http):
    city = Operator(http)
    assert city.put_rack("72", 10, id=72, aliases=[5905])["aliases"] == ["5905"]

    ok(city.call("POST", "/observations", [{"rack": 72, "date": june(1), "start_level": 3}]))

    assert city.get(f"/racks/72/observations/{june(1)}")["start_level"] == 3
    for ambiguous in (72.0, True):
        day = {"rack": ambiguous, "date": june(1), "start_level": 3}
        assert "[0].rack" in refused(city.call("POST", "/observations", [day]), 422)
