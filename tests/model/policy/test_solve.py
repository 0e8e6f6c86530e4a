import math

import numpy as np
import pytest

from rackstock.model.policy.solve import solve
from tests.model.oracles import dense_lost
from tests.model.trials import paper_rates

RACK = {"capacity": 10, "pickup_rates": [6, 1], "dropoff_rates": [1, 9]}


def test_costs_weigh_the_curve_but_not_the_riders():
    pickups, dropoffs = dense_lost(10, np.array([[6, 1], [1, 9]]) / 2)

    solution = solve(**RACK, bin_minutes=30, pickup_cost=5, dropoff_cost=0.5)

    assert solution.curve == pytest.approx(5 * pickups + 0.5 * dropoffs)
    assert solution.level == np.argmin(5 * pickups + 0.5 * dropoffs)
    assert solution.expected_lost_pickups == pytest.approx(pickups[solution.level])
    assert solution.expected_lost == pytest.approx((pickups + dropoffs)[solution.level])


@pytest.mark.parametrize("capacity", range(1, 30, 2))
def test_of_two_tied_levels_the_lower_wins(capacity):
    assert solve(capacity, [7.3, 11.1], [7.3, 11.1]).level == capacity // 2


def test_saa_repeats_from_its_seed_and_nears_the_exact_curve():
    first, again, other = (solve(100, *paper_rates(), method="saa", seed=s) for s in (1, 1, 2**70))

    assert first == again != other
    assert first.curve == pytest.approx(solve(100, *paper_rates()).curve, abs=0.8)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("capacity", [0, 1001, True, 2.5, "3"]),
        ("pickup_rates", [[], [1], [1, -1], [1, math.nan], [math.inf, 1], "12", None, [[1], [1]]]),
        (
            "dropoff_rates",
            [[math.nan, 1], [1e308, 1e308], [1e6, 0], [10**400, 1], np.ones((2, 2))],
        ),
        ("bin_minutes", [0, 7, 480]),
        ("method", ["guess"]),
        ("samples", [0, 10**6 + 1]),
        ("seed", [-1, 0.5]),
        ("pickup_cost", [-1, math.nan, 1e308]),
    ],
)
def test_a_bad_argument_is_named(name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            solve(**RACK | {name: value})


def test_too_much_work_is_refused():
    with pytest.raises(ValueError, match="fewer samples"):
        solve(10, [1000] * 24, [1000] * 24, method="saa", samples=10**6)
