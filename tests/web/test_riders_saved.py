"""Pages speak of riders, whatever a lost one is set to cost."""

import csv
import io
import re
from datetime import UTC, datetime

import pytest
import time_machine

from tests.operating import Operator, ok
from tests.web.support import page_of, small_city, text_of


@pytest.fixture(scope="module")
def cities(evening):
    """The same racks, at costs of 1 and of 4. Equal costs choose the same levels."""
    made = [Operator(evening.http, pickup_cost=cost, dropoff_cost=cost) for cost in (1, 4)]
    # The last day is known up to the instant it is posted, so both are posted at the same one.
    with time_machine.travel(datetime.now(UTC), tick=False):
        for city in made:
            city.post_city(small_city(racks=3))
    for city in made:
        city.recommendations()
    return made


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("parts", [[], ["plan"], ["racks", "001"]])
def test_costs_change_no_figure_on_a_page(cities, dispatcher, parts):
    plain, costly = (
        text_of(dispatcher.read(page_of(city, *parts))).replace(city.id, "") for city in cities
    )

    # The charts' data has more decimals than are stored of riders.
    assert re.sub(r"\d+\.\d{3,}", "", plain) == re.sub(r"\d+\.\d{3,}", "", costly)
    assert "no daytime visits" in plain


def test_a_racks_page_and_the_csv_agree_on_riders_saved(cities, dispatcher):
    for row in rows_of(dispatcher.read(page_of(cities[1], "levels.csv"))):
        page = text_of(dispatcher.read(page_of(cities[1], "racks", row["rack"])))
        shown = page.partition("Riders saved")[2].split()[0]

        assert float(shown) == pytest.approx(float(row["riders_saved"]), abs=0.5)


def test_a_plan_keeps_its_weighted_fields_beside_those_in_riders(cities, dispatcher):
    plain, costly = (ok(city.call("POST", "/plans", {})) for city in cities)
    downloaded = rows_of(dispatcher.read(page_of(cities[1], "plan.csv")))

    assert costly["riders_saved"] == pytest.approx(4 * plain["riders_saved"], rel=1e-12)
    assert costly["unweighted_saved"] == pytest.approx(plain["riders_saved"], abs=1e-3)
    assert costly["unweighted_lost"] == pytest.approx(plain["expected_lost"], abs=1e-3)
    assert sum(float(row["riders_saved"]) for row in downloaded) == pytest.approx(
        plain["riders_saved"], abs=0.01
    )


def test_unequal_costs_leave_riders_as_the_recommendation_counts_them(town):
    town.configure(pickup_cost=5)
    town.post_city(small_city(racks=2))
    advice = town.recommendations()

    for item in ok(town.call("POST", "/plans", {}))["items"]:
        assert (item["unweighted_lost"], item["unweighted_saved"]) == pytest.approx(
            (advice[item["rack"]]["expected_lost"], advice[item["rack"]]["riders_saved"]), abs=1e-4
        )
