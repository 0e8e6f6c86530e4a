from urllib.parse import quote

import pytest

from tests.operating import TRIPS, Operator, june, ok, refused, table


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("timezone", "Eastern"),
        ("timezone", "../etc/passwd"),
        ("day_start", "24:00"),
        ("bin_minutes", 7),
        ("bin_minutes", 480),
        ("policy", "best"),
        ("pickup_cost", -1),
        ("country", "XX"),
        ("holidays", ["June 1"]),
        ("name", "a\0b"),
        ("id", "another"),
    ],
)
def test_a_bad_setting_is_named_and_creates_nothing(http, field, value):
    response = http.put("/v1/systems/never", json={"timezone": "UTC", field: value})

    assert refused(response, 422).startswith(field)
    refused(http.get("/v1/systems/never"), 404)


@pytest.mark.parametrize("capacity", [0, 1001, "10", 2.5])
def test_a_bad_capacity_is_refused(http, capacity):
    assert "capacity" in refused(
        Operator(http).call("PUT", "/racks/a", {"capacity": capacity}), 422
    )


def test_what_is_read_can_be_written_back(http):
    city = Operator(http, day_start="04:30", country="no", name="Fjord bikes")
    city.put_rack("a", 12, lat=59.9, lon=10.7, aliases=["7"], policy="paper")

    for path in ("", "/racks/a"):
        before = city.get(path)
        assert ok(city.call("PUT", path, before)) == before


def test_a_rack_overrides_its_systems_settings_until_it_is_put_without_them(http):
    city = Operator(http, {"b": 10}, policy="exact")
    city.put_rack("a", 10, policy="paper", name="Quay")
    city.post("a", june(1), start_level=3, pickups=["08:00"])

    assert ok(city.call("PATCH", "/racks/a", {"bin_minutes": 240}))["name"] == "Quay"
    assert [item["policy"] for item in city.recommendations().values()] == ["paper", "exact"]
    assert len(city.bins("a")) == 6

    city.put_rack("a", 10)
    assert (city.recommendation("a")["policy"], len(city.bins("a"))) == ("exact", 24)


@pytest.mark.parametrize(
    "rack", ["Elm St / 5 Av", "100%2F", "Côte-Vertu", "5905.10", "a?b#c'; --"]
)
def test_an_id_is_the_operators_own_text(http, rack):
    city = Operator(http, {quote(rack, safe=""): 10})

    assert city.recommendation(quote(rack, safe=""))["rack"] == rack


def test_the_time_zone_only_changes_where_no_stored_time_would_be_misread(http):
    city = Operator(http, {"a": 10}, policy="exact")
    city.load("trips", table(TRIPS, "2026-06-01T12:05:00Z,a,2026-06-01T12:15:00Z,a"))

    city.configure(timezone="Europe/Oslo")
    assert city.bins("a")[14]["pickups"] == 1

    city.post("a", june(2), pickups=["12:00"])
    assert "Europe/Oslo" in refused(city.call("PUT", body={"timezone": "UTC"}), 409)


def test_deleting_a_rack_takes_its_days_with_it(http):
    city = Operator(http, {"a": 10, "b": 10})
    city.post("a", june(1), start_level=3)
    city.post("b", june(5), start_level=3)

    assert city.call("DELETE", "/racks/b").status_code == 204

    assert {rack: item["date"] for rack, item in city.recommendations().items()} == {"a": june(2)}


def test_unknown_routes_get_problem_documents(http):
    assert "/v1/nothing" in refused(http.get("/v1/nothing"), 404)
    assert "PATCH" in refused(http.patch("/v1/solve"), 405)


def test_a_patch_changes_some_settings_and_keeps_the_rest(http):
    city = Operator(http, timezone="Europe/Oslo", day_start="05:00", name="Fjord", pickup_cost=2)
    before = city.get()

    patched = ok(city.call("PATCH", body={"holidays": [june(5)], "name": None}))

    assert patched == city.get() == before | {"holidays": [june(5)], "name": None}
    assert ok(city.call("PATCH", body=patched)) == ok(city.call("PUT", body=patched)) == patched
    assert "timezone" in refused(city.call("PATCH", body={"timezone": None}), 422)
    refused(http.patch("/v1/systems/nowhere", json={"timezone": "UTC"}), 404)
