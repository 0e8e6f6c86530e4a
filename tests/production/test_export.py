import json
from datetime import timedelta

import pytest

from rackstock.lab.city import simulate_city
from tests.operating import JUNE_1, STATUS, TRIPS, Operator, clock, june, ok, refused, table
from tests.processes import run_command


def exported(city):
    response = city.call("GET", "/export")
    assert response.headers["content-type"] == "application/x-ndjson"
    return [next(iter(json.loads(line).items())) for line in response.iter_lines()]


def restore(http, lines):
    city = Operator(http)
    for kind, body in lines:
        if kind == "system":
            ok(city.call("PUT", body=body | {"id": city.id}))
        elif kind == "rack":
            ok(city.call("PUT", f"/racks/{body['id']}", body))
        elif kind == "override":
            ok(city.call("POST", "/overrides", body))
    ok(city.call("POST", "/observations", [body for kind, body in lines if kind == "observation"]))
    return city


def assert_restores(http, city, racks):
    lines = exported(city)

    restored = restore(http, lines)

    assert restored.get() == city.get() | {"id": restored.id}
    for rack in racks:
        assert restored.bins(rack) == city.bins(rack), rack
        assert restored.recommendation(rack) == city.recommendation(rack), rack
    assert restored.get("/recommendations") == city.get("/recommendations")
    assert lines[-1] == ("end", {"racks": len(city.get("/racks")["items"])})


def test_posted_days_of_every_form_give_the_same_recommendations_again(http):
    city = Operator(http, timezone="Europe/Oslo", country="NO", pickup_cost=2, name="Fjord Bikes")
    # Across the night on which the clocks go forward.
    simulated = list(simulate_city(2, JUNE_1 - timedelta(70), 40, seed=1))
    city.post_city(simulated)
    city.put_rack("totals", 8, bin_minutes=240, policy="paper", aliases=["t-1"])
    city.post("totals", june(-40), bins=[{"pickups": 3, "dropoffs": 1, "empty_minutes": 30}] * 6)
    city.put_rack("logged", None)
    levels = [
        {"time": clock(hour), "bikes": hour % 5, "docks": 9 - hour % 5} for hour in range(24)
    ]
    city.post("logged", june(-35), levels=levels)
    city.put_rack("crowded", 4)
    city.post("crowded", june(-35), levels=[{"time": "00:00", "bikes": 6}], pickups=["09:00"])
    city.put_rack("new", 12)
    city.put_rack("closed", 12, active=False)

    racks = [*(rack.id for rack in simulated), "totals", "logged", "crowded", "new"]
    assert_restores(http, city, racks)


def test_imported_trips_and_logs_give_the_same_recommendations_again(http):
    simulated = list(simulate_city(2, JUNE_1, 35, seed=2))
    capacities = {rack.id: rack.capacity for rack in simulated}
    city = Operator(http, capacities, timezone="America/New_York", day_start="04:00")
    trips, status = [], []
    for rack in simulated:
        for day, played in rack.days.items():
            for hours in played.pickups:
                trips.append((f"{day} {clock(hours)}", rack.id, f"{day} 23:59:59", "depot"))
            for hours in played.dropoffs:
                trips.append((f"{day} 00:00:00", "depot", f"{day} {clock(hours)}", rack.id))
            for hour in range(24):
                change = sum(t < hour for t in played.dropoffs) - sum(
                    t < hour for t in played.pickups
                )
                bikes = played.start_level + change
                status.append((rack.id, f"{day} {clock(hour)}", bikes, rack.capacity - bikes))
    city.load("trips", table(TRIPS, *trips))
    city.load("status", table(STATUS, *status))

    assert city.recommendation("001")["days_observed"] > 30
    assert_restores(http, city, capacities)


def test_past_recommendations_are_exported_and_credentials_are_not(http, receiver):
    city = Operator(http, {"a": 10})
    receiver.url += "?token=hush"
    webhook = receiver.subscribe(city, "feed.stale")
    ok(city.call("PUT", "/feed", {"url": receiver.url, "headers": {"X-Key": "hush"}}))
    made = []
    for day in (1, 2):
        city.post("a", june(day), start_level=5, pickups=["08:00"] * day)
        made.append(city.recommendation("a"))

    lines = exported(city)

    past = {body["date"]: body for kind, body in lines if kind == "recommendation"}
    for answer in made:
        assert past[answer["date"]] | {"name": None, "stale": False} == answer
    assert "hush" not in str(lines)
    assert webhook["secret"] not in str(lines)
    assert city.call("DELETE").status_code == 204
    refused(city.call("GET", "/export"), 404)


@pytest.mark.parametrize("server", ["sqlite"], indirect=True)
def test_the_command_prints_what_the_route_sends(server, http):
    city = Operator(http, {"a": 10})
    city.post("a", june(1), start_level=5, pickups=["08:00"])
    city.recommendation("a")

    result = run_command("export", city.id, database_url=server.database_url)

    assert (result.returncode, result.stdout) == (0, city.call("GET", "/export").text)
