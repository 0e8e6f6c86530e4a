from datetime import date

import pytest

from rackstock.operations.racks.settings import missing_holidays_warning, public_holidays
from tests.operating import Operator, clock, june, refused

FRIDAY, SUNDAY = june(26), june(28)


@pytest.mark.parametrize(
    ("country", "warned"),
    [("GB", True), ("CA", True), ("AU", True), ("GB-ENG", False), ("US", False), ("NO", False)],
)
def test_a_bare_country_is_doubted_if_its_regions_keep_more_holidays(country, warned):
    assert bool(missing_holidays_warning(country, public_holidays(country))) == warned


def test_listing_the_missing_holidays_ends_the_doubt():
    assert not missing_holidays_warning("GB", public_holidays("GB") | public_holidays("GB-ENG"))


def test_the_weekend_follows_the_country_unless_it_is_set(http):
    city = Operator(http, {"a": 30}, country="IL")
    morning, evening = ([clock(hour + rider / 20) for rider in range(10)] for hour in (8, 17))
    for day in range(1, 25):
        off = date.fromisoformat(june(day)).weekday() in (4, 5)
        pickups, dropoffs = (evening, morning) if off else (morning, evening)
        city.post("a", june(day), start_level=15, pickups=pickups, dropoffs=dropoffs)

    def morning_pickups():
        return [city.bins("a", date=day)[8]["pickup_rate"] for day in (FRIDAY, SUNDAY)]

    assert morning_pickups() == pytest.approx([0, 10], abs=0.6)
    assert city.configure(country=None, weekend=["Fri", "Saturday"])["weekend"] == [
        "friday",
        "saturday",
    ]
    assert morning_pickups() == pytest.approx([0, 10], abs=0.6)
    city.configure(country="IL", weekend=["saturday", "sunday"])
    assert morning_pickups()[0] > 2


def test_a_system_shows_its_doubts_and_refuses_an_unknown_weekday(http):
    city = Operator(http, {"a": 10}, country="GB")

    assert "Easter Monday" in city.get()["warnings"][0]
    assert city.get()["warnings"][0] in city.recommendation("a")["warnings"]
    assert city.call("PUT", body=city.get() | {"country": "GB-SCT"}).json()["warnings"] == []
    assert "'freitag' is not a weekday" in refused(
        city.call("PUT", body={"timezone": "UTC", "weekend": ["freitag"]}), 422
    )
