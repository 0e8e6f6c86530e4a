import math
from datetime import date, timedelta

import numpy as np
import pytest

from rackstock.model.units import PICKUP
from rackstock.planner import Planner

DAY = date(2026, 6, 1)


def test_time_spent_empty_is_not_counted_as_quiet():
    planner = Planner(10, policy="exact")
    planner.observe(DAY, 2, pickups=[8.25, 8.1], dropoffs=[])

    assert planner.recommend(DAY + timedelta(1)).rates.rate[PICKUP, 8] == pytest.approx(2 / 0.25)
    assert planner.recommend(DAY).level == 5


@pytest.mark.parametrize("policy", ["adaptive", "paper", "exact"])
def test_days_may_come_in_any_order_and_be_corrected(policy):
    days = [(DAY + timedelta(n), 6, [7.5] * (n + 1), [18.0, 19.0]) for n in range(5)]
    clean, messy = Planner(10, policy), Planner(10, policy)
    for day in days:
        clean.observe(*day)
    messy.observe(DAY + timedelta(2), 0, [], [1.0] * 9)
    for index in (4, 0, 2, 3, 1, 0):
        messy.observe(*days[index])

    first, second = (planner.recommend(DAY + timedelta(7)) for planner in (clean, messy))

    assert second.days_observed == 5
    assert np.array_equal(first.curve, second.curve)


@pytest.mark.parametrize(
    "bad",
    [
        {"capacity": 0},
        {"policy": "best"},
        {"seed": 1.5},
        {"holidays": ["2026-01-01"]},
        {"bin_minutes": 7},
        {"pickup_cost": -1},
        {"sample_scale": "many"},
    ],
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Planner(**{"capacity": 10} | bad)


@pytest.mark.parametrize(
    "bad",
    [
        {"date": "2026-06-01"},
        {"start_level": 11},
        {"pickups": [24.1]},
        {"pickups": 3},
        {"dropoffs": [math.nan]},
        {"dropoffs": ["noon"]},
    ],
)
def test_a_bad_observation_is_named_and_not_kept(bad):
    planner = Planner(10)

    with pytest.raises(ValueError, match=next(iter(bad))):
        planner.observe(**{"date": DAY, "start_level": 5, "pickups": [], "dropoffs": []} | bad)

    assert planner.recommend(DAY + timedelta(1)).days_observed == 0


def test_each_cost_weighs_its_own_side():
    planner = Planner(1, "exact", pickup_cost=3, dropoff_cost=0)
    planner.observe(DAY, 1, pickups=[8.5], dropoffs=[17.5])

    decision = planner.recommend(DAY + timedelta(1))

    assert decision.expected_lost_dropoffs > 0
    assert decision.curve[decision.level] == pytest.approx(3 * decision.expected_lost_pickups)


def test_an_overflowing_rack_refuses_more_bikes_than_a_reading_can_hold():
    with pytest.raises(ValueError, match="start_level is 40000"):
        Planner(10, overflow=True).observe(DAY, 40_000, [], [])
