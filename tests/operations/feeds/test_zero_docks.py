from datetime import UTC, datetime, timedelta

from tests.feed_server import FeedServer, station
from tests.operating import Operator
from tests.operations.feeds.test_feeds import a_day_passes, connect
from tests.processes import eventually


def stations(bikes):
    return [
        station("dockless", bikes, 0, capacity=None, is_virtual_station=False),
        station("virtual", bikes, 0, capacity=20, is_virtual_station=True),
        station("full", 10, 0),
        station("blocked", 4, 0, num_docks_disabled=6),
    ]


def test_zero_docks_make_only_a_place_that_has_docks_full(server, http):
    city = Operator(http, day_start=f"{datetime.now(UTC) + timedelta(hours=12):%H}:00")
    with FeedServer(*stations(6)) as feed:
        connect(city, feed.url)
        feed.status = stations(5)
        eventually(lambda: city.get("/racks/dockless")["bikes"] == 5)
        city.call("DELETE", "/feed")

    a_day_passes(server, city)

    full = {item["rack"]: item["full_hours"] > 0 for item in city.get("/quality")["items"]}
    assert full == {"dockless": False, "virtual": False, "full": True, "blocked": True}
    usable = [city.recommendation(rack)["usable_docks"] for rack in ("virtual", "full", "blocked")]
    assert usable == [20, 10, 4]
