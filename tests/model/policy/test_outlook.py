import numpy as np
import pytest
from scipy.linalg import expm

from rackstock.model.decision import PolicySettings
from rackstock.model.policy.outlook import outlook
from rackstock.model.units import DROPOFF, PICKUP


def oracle(rates, hours, docks, level):
    """By matrix exponentials, for each bin: the starting level's distribution, the share spent
    empty and full, and the pickups and dropoffs still to be lost from each level."""
    size = docks + 1
    moves, times = [], []
    for pickup, dropoff in rates.T:
        generator = pickup * np.eye(size, k=-1) + dropoff * np.eye(size, k=1)
        generator -= np.diag(generator.sum(axis=1))
        ends = np.eye(size)[:, [0, -1]]
        both = expm(hours * np.block([[generator, ends], [np.zeros((2, size + 2))]]))
        moves.append(both[:size, :size])
        times.append(both[:size, size:])

    laws, to_come = [np.eye(size)[level]], [np.zeros((size, 2))]
    for move in moves[:-1]:
        laws.append(laws[-1] @ move)
    for move, time, rate in zip(moves[::-1], times[::-1], rates.T[::-1], strict=True):
        to_come.insert(0, time * rate + move @ to_come[0])
    return np.array(laws), np.einsum("bl,bls->sb", laws, times) / hours, np.array(to_come[:-1])


@pytest.fixture
def rates():
    rates = np.random.default_rng(0).uniform(0, 3, (2, 12))
    rates[:, 3] = rates[PICKUP, 6] = 0
    return rates


@pytest.mark.parametrize("costs", [(1, 1), (5, 1), (0.2, 1)])
@pytest.mark.parametrize(("capacity", "level"), [(1, 1), (10, 0), (10, 7)])
def test_outlook_matches_matrix_exponentials(rates, capacity, level, costs):
    settings = PolicySettings(bin_minutes=120, pickup_cost=costs[0], dropoff_cost=costs[1])
    laws, shares, to_come = oracle(rates, 2, capacity, level)
    best, riders = (to_come @ costs).argmin(axis=1), to_come.sum(axis=2)

    result = outlook(rates, capacity, level, settings)

    assert result.empty_chance == pytest.approx(shares[PICKUP], abs=1e-9)
    assert result.full_chance == pytest.approx(shares[DROPOFF], abs=1e-9)
    assert result.best_level.tolist() == best.tolist()
    saved = (laws * riders).sum(axis=1) - riders[np.arange(12), best]
    assert result.riders_saved == pytest.approx(saved, abs=1e-9)


@pytest.mark.parametrize("level", [2, 9])
def test_an_overflowing_rack_is_one_without_a_ceiling(rates, level):
    laws, shares, to_come = oracle(rates, 2, 100, level)
    lost = to_come[:, :, PICKUP]

    result = outlook(rates, 5, level, PolicySettings(bin_minutes=120, overflow=True))

    assert result.empty_chance == pytest.approx(shares[PICKUP], abs=1e-9)
    assert not result.full_chance.any()
    assert lost[np.arange(12), result.best_level] == pytest.approx(lost[:, 5], abs=1e-9)
    assert result.best_level.max() == 5
    topped_up = lost[:, np.maximum(np.arange(101), 5)]
    assert result.riders_saved == pytest.approx((laws * (lost - topped_up)).sum(axis=1), abs=1e-9)


def test_a_rack_with_no_demand_stays_as_it_starts():
    result = outlook(np.zeros((2, 24)), 8, 0, PolicySettings())

    assert result.empty_chance == pytest.approx(1)
    assert result.full_chance == pytest.approx(0)
    assert result.riders_saved == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("level", [-1, 9])
def test_a_level_outside_the_rack_is_refused(level):
    with pytest.raises(ValueError, match=f"level is {level}"):
        outlook(np.ones((2, 24)), 8, level, PolicySettings())
