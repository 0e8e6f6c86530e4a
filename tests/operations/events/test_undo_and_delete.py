"""An undo or a delete removes only what it names."""

import pytest

from tests.operating import TRIPS, Operator, june, ok, table
from tests.operations.events.support import TODAY, event, on_sqlite, restored, send, times, trips
from tests.web.support import Visitor

STATIONS = table("station_id,name,capacity", "a,Quay,20", "b,Mill,20")


@pytest.fixture
def empty_city(service, clock):
    return Operator(service.http, policy="exact")


def rack_ids(city):
    return [rack["id"] for rack in city.get("/racks")["items"]]


@pytest.mark.parametrize("day", [1, TODAY])
@pytest.mark.parametrize(
    ("kind", "content"), [("stations", STATIONS), ("trips", table(TRIPS, *trips(3)))]
)
def test_undoing_the_import_that_made_a_rack_keeps_its_events(empty_city, kind, content, day):
    imported = empty_city.load(kind, content, create_racks=kind == "trips", capacity=20)
    send(empty_city, event("pickup", day, "08:00:05"))

    ok(empty_city.call("DELETE", f"/imports/{imported['id']}", wait=60))

    assert rack_ids(empty_city) == ["a"]
    assert times(empty_city, "a", day) == ["08:00:05"]


@on_sqlite
def test_reading_a_station_list_again_keeps_the_events(service, empty_city):
    page = f"/systems/{empty_city.id}/imports"
    with Visitor(service) as visitor:
        visitor.submit(page, files={"stations": ("list.csv", STATIONS)})
        [first] = empty_city.get("/imports")["items"]
        assert empty_city.get(f"/imports/{first['id']}")["state"] == "done"
        send(empty_city, event("pickup", 1, "08:00:05"))

        visitor.submit(
            f"{page}/{first['id']}/columns", {"meaning": ["rack_id", "name", "capacity"]}
        )

    assert times(empty_city, "a", 1) == ["08:00:05"]
    assert empty_city.get(f"/imports/{first['id']}")["state"] == "undone"


@on_sqlite
def test_a_station_list_does_not_replace_a_rack_that_has_events(empty_city):
    empty_city.load("trips", table(TRIPS, *trips(3)), create_racks=True, capacity=20)
    send(empty_city, event("pickup", 1, "08:00:05"))

    empty_city.load("stations", table("station_id,short_name,capacity", "uuid-1,a,20"))

    assert times(empty_city, "a", 1) == ["08:00:05"]


@on_sqlite
def test_undoing_a_station_list_keeps_a_rack_that_an_override_names(empty_city):
    imported = empty_city.load("stations", STATIONS)
    ok(empty_city.call("POST", "/overrides", {"racks": ["b"], "first_date": "today", "note": "x"}))

    ok(empty_city.call("DELETE", f"/imports/{imported['id']}", wait=60))

    assert rack_ids(empty_city) == ["b"]


def test_a_deleted_rack_leaves_its_overrides_so_a_new_one_does_not_inherit_them(city):
    for racks in (["a"], ["a", "b"]):
        ok(
            city.call(
                "POST", "/overrides", {"racks": racks, "first_date": june(1), "closed": True}
            )
        )

    city.call("DELETE", "/racks/a")

    assert [each["racks"] for each in restored(city).get("/overrides")["items"]] == [["b"]]
    city.put_rack("a", 20)
    assert list(city.recommendations()) == ["a"]
