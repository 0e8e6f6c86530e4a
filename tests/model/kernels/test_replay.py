from itertools import permutations

import numpy as np
import pytest

from rackstock.model.kernels.random_bits import new_stream
from rackstock.model.kernels.replay import replayed_lost
from tests.model.oracles import dense_lost, walked_lost


def replay(capacity, given, unseen, days):
    given, unseen = (np.tile(np.asarray(each, float), (days, 1, 1)) for each in (given, unseen))
    return replayed_lost(capacity, capacity + 1, given, unseen, new_stream(0))


def test_one_rider_a_bin_is_a_known_path():
    steps = np.random.default_rng(0).choice([-1, 1], 200)

    lost = replay(7, [steps < 0, steps > 0], np.zeros((2, 200)), 1)

    assert lost[0].tolist() == walked_lost(7, steps).tolist()


def test_every_order_of_a_bins_riders_is_as_likely():
    orders = [walked_lost(2, steps) for steps in set(permutations([-1] * 4 + [1] * 3))]

    lost = replay(2, [[4], [3]], [[0], [0]], 20_000)

    assert lost.mean(axis=0) == pytest.approx(np.mean(orders, axis=0), abs=0.02)


@pytest.mark.parametrize("demand", [[[6, 0.2], [1, 9]], [[150, 2], [140, 0]]])
def test_unseen_riders_are_poisson(demand):
    lost = replay(5, np.zeros((2, 2)), demand, 20_000)

    assert lost.mean(axis=0) == pytest.approx(dense_lost(5, np.array(demand)), rel=0.02, abs=0.03)


def test_fractions_add_up_and_a_negative_rider_goes_the_other_way():
    lost = replay(9, [[0.5] * 4 + [0], [0] * 4 + [-3]], np.zeros((2, 5)), 50)

    assert lost[:, 0, 0].tolist() == [5] * 50
