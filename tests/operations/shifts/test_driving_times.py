import socket
from contextlib import ExitStack
from datetime import datetime

import httpx
import numpy as np
import pytest
from pydantic import SecretStr

from rackstock.errors import SetupError
from rackstock.operations.shifts.driving_times import find_driving_times
from rackstock.settings import load_settings
from rackstock.store import racks, shifts, systems
from tests.feed_server import FeedServer
from tests.operating import ok, table
from tests.osrm import BLOCK, ISLAND, SOUTH, WEST, osrm_server
from tests.shifting import DEPOT, Town, stops_of


@pytest.fixture(scope="module")
def osrm(tmp_path_factory):
    with osrm_server(tmp_path_factory.mktemp("osrm")) as server:
        yield server


@pytest.fixture
def use_server(shared_site, monkeypatch):
    def use(url, site=shared_site):
        changed = {"osrm_url": SecretStr(url), "allowed_networks": ()}
        monkeypatch.setattr(
            site.backend, "settings", site.backend.settings.model_copy(update=changed)
        )

    return use


def routed_seconds(url, origin, destination):
    """By OSRM's route service, which the product does not use."""
    ends = ";".join(f"{place['lon']},{place['lat']}" for place in (origin, destination))
    return ok(httpx.get(f"{url}/route/v1/driving/{ends}", trust_env=False))["routes"][0][
        "duration"
    ]


def assert_driven_in(shift, seconds_between):
    [route] = shift["routes"]
    start, place, seconds = datetime.fromisoformat(shift["start"]), None, 0
    for stop in route["stops"]:
        seconds += seconds_between(place, stop)
        arrival = datetime.fromisoformat(stop["arrival"])
        assert (arrival - start).total_seconds() == pytest.approx(seconds, abs=2)
        place, seconds = stop, seconds + 120 + 60 * abs(stop["move"])
    assert route["minutes"] * 60 == pytest.approx(seconds + seconds_between(place, None), abs=2)


def test_the_callers_times_need_no_coordinates_and_no_depot(town):
    town.add_rack("nowhere", 0, lat=None, lon=None, pickups={8: 30})
    order = [None, "office-1", "nowhere", "home-0", "office-0"]
    travel = np.random.default_rng(0).integers(60, 600, (5, 5)).tolist()

    shift = town.plan(depot=None, racks=order[1:], travel_seconds=travel)

    assert "nowhere" in stops_of(shift)
    assert (shift["driving_times"], shift["warnings"], shift["skipped"]) == ("given", [], [])
    assert_driven_in(
        shift, lambda a, b: travel[order.index(a and a["rack"])][order.index(b and b["rack"])]
    )


def test_osrms_times_are_used_and_kept_until_a_rack_moves(site, clock, osrm, use_server):
    url, tables = osrm
    town = Town(site.http)
    use_server(url, site)
    site.run_jobs_in_background()

    def by_road(origin, destination):
        return routed_seconds(url, origin or DEPOT, destination or DEPOT)

    before, shift = tables(), town.plan()
    assert (shift["driving_times"], shift["warnings"]) == ("osrm", [])
    assert_driven_in(shift, by_road)
    town.plan(racks=["home-0", "office-0"])
    town.replan(shift)
    assert tables() == before + 1

    ok(town.call("PATCH", "/racks/home-0", {"lat": 59.9075}))
    moved = town.plan()

    assert stops_of(moved)["home-0"]["lat"] == 59.9075
    assert_driven_in(moved, by_road)
    assert tables() == before + 2


def test_more_places_than_one_request_takes_are_asked_for_in_blocks(
    town, shared_site, osrm, use_server
):
    url, tables = osrm
    grid = [
        (f"r{n}", SOUTH + BLOCK * (n // 11), WEST + BLOCK * (n % 11 + 0.4), 9) for n in range(115)
    ]
    town.load("stations", table("station_id,lat,lon,capacity", *grid))
    shift_id = town.plan(racks=[])["id"]
    use_server(url)
    with shared_site.backend.database.read() as connection:
        system = systems.get(connection, town.id)
        shift, places = shifts.get(connection, system, shift_id), racks.page(connection, system)
    before = tables()

    driving = find_driving_times(shared_site.backend, system, shift, places)

    assert (driving.source, tables() - before) == ("osrm", 9)
    assert (driving.seconds != driving.seconds.T).any()
    ends = [DEPOT, *(place._asdict() for place in places)]
    for row, column in np.random.default_rng(0).integers(0, len(ends), (25, 2)):
        by_road = routed_seconds(url, ends[row], ends[column])
        assert driving.seconds[row, column] == pytest.approx(by_road, abs=0.5)


@pytest.mark.parametrize(
    "place", [ISLAND, {"lat": 59.96, "lon": 10.7}], ids=["cut off", "off the map"]
)
def test_a_rack_with_no_road_gets_estimates_and_is_named(town, osrm, use_server, place):
    town.add_rack("far", 0, pickups={8: 40}, **place)
    use_server(osrm[0])

    shift = town.plan(minutes=600, drive_cost=0, racks=["far", "office-0", "office-1"])

    assert shift["driving_times"] == "partly estimated"
    assert "has no road for Far, so those driving times are estimated" in shift["warnings"][0]
    assert "far" in stops_of(shift)


@pytest.mark.parametrize("fault", ["could not be reached", "answered 400", "was not a table"])
def test_a_server_that_fails_is_done_without_and_asked_again_next_time(
    town, osrm, use_server, fault
):
    estimated = town.plan(start="2026-06-08T23:00")
    with ExitStack() as stack:
        if fault == "answered 400":
            url = f"{osrm[0]}/not/there"
        elif fault == "was not a table":
            other = stack.enter_context(FeedServer())
            other.payload, url = lambda _: {"durations": [[0]]}, other.address
        else:
            held = stack.enter_context(socket.socket())
            held.bind(("127.0.0.1", 0))
            url = f"http://127.0.0.1:{held.getsockname()[1]}"
        use_server(url.replace("//", "//user:hush@") + "?key=hush")

        shift = town.plan(start="2026-06-08T23:00")

    assert (shift["driving_times"], shift["routes"]) == ("estimated", estimated["routes"])
    [warning] = shift["warnings"]
    assert fault in warning
    assert "hush" not in warning
    use_server(osrm[0])
    assert town.replan(shift)["driving_times"] == "osrm"


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("OSRM_URL", "osrm:5000"),
        ("TILE_URL", "https://tiles.example/streets.png"),
        ("TILE_URL", "https://{s}.tiles.example/{z}/{x}/{y}.png"),
        ("TILE_URL", "https://tiles.example;script-src/{z}/{x}/{y}.png"),
    ],
)
def test_a_servers_address_that_cannot_work_is_refused_at_the_start(monkeypatch, variable, value):
    monkeypatch.setenv(f"RACKSTOCK_{variable}", value)

    with pytest.raises(SetupError, match=f"RACKSTOCK_{variable}.*such as"):
        load_settings()
