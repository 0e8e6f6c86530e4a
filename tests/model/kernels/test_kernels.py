import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from rackstock.model.kernels import saa
from rackstock.model.kernels.exact import exact_lost
from rackstock.model.kernels.random_bits import fill, new_stream
from rackstock.model.kernels.sensitivity import loss_gradient
from rackstock.model.policy.solve import solve
from tests.model.oracles import dense_lost, walked_lost
from tests.model.trials import paper_rates


def test_exact_finds_every_published_washington_level(real_data):
    lines = (real_data / "known-optima/washington-2013.jsonl").read_text().splitlines()
    racks = [json.loads(line) for line in lines]
    published = [rack.pop("level") for rack in racks]

    assert len(racks) == 232
    assert [solve(**rack).level for rack in racks] == published


def test_exact_matches_the_stored_curve_of_the_papers_rack(real_data):
    rack = json.loads((real_data / "known-optima/paper-rack.json").read_text())

    solution = solve(100, *paper_rates())

    assert solution.level == rack["level"] == 39
    assert solution.curve == pytest.approx(rack["curve"], abs=1e-8)


@pytest.mark.parametrize(
    ("capacity", "demand"),
    [
        (1, [[3, 0.5], [1, 4]]),
        (5, [[0, 0], [0, 0]]),
        (7, [[9, 0, 0], [0, 0, 12]]),
        (40, [[1000] * 24, [1000, 900, 1100] * 8]),
        (100, paper_rates()),
        *((capacity, [[2, 7], [6, 1]]) for capacity in range(2, 14)),
    ],
)
def test_exact_matches_matrix_exponentials(capacity, demand):
    demand = np.array(demand, float)
    assert exact_lost(capacity, demand) == pytest.approx(dense_lost(capacity, demand), abs=1e-8)


def drawn_paths(demand, stream):
    """The steps of one block of paths, from the stream's words in SAA's order."""

    def take(count):
        words = np.zeros(count, np.uint64)
        fill(stream, words, count)
        return words

    steps = [np.zeros((0, saa.LANES), int)]
    for pickups, dropoffs in demand.T:
        pieces = math.ceil((pickups + dropoffs) / saa.PIECE_EVENTS)
        for _ in range(pieces):
            draws = take(saa.LANES // 2).view(np.uint32) / 2**32
            counts = poisson.ppf(draws, (pickups + dropoffs) / pieces)
            rows = 4 * math.ceil(counts.max() / 4)
            coins = take(8 * rows).view(np.uint8).reshape(rows, saa.LANES)
            finer = 1 - take(rows)[:, np.newaxis] / 2**64
            kinds = np.where((coins + finer) / 256 <= pickups / (pickups + dropoffs), -1, 1)
            steps.append(kinds * (np.arange(rows)[:, np.newaxis] < counts))
    return np.concatenate(steps).T


@settings(max_examples=60)
@given(
    st.sampled_from([1, 2, 7, 12, 126, 127, 253, 300]),
    st.lists(st.tuples(*[st.sampled_from([0, 0.4, 6, 150])] * 2), min_size=1, max_size=3),
    st.integers(1, 3),
    st.integers(0, 999),
)
def test_one_pass_equals_a_walk_from_every_level(capacity, bins, paths, seed):
    """Racks larger than a byte, days longer than a leg and bins cut in pieces are among them."""
    demand = np.array(bins, float).T
    walked = [
        walked_lost(capacity, path) for path in drawn_paths(demand, new_stream(seed))[:paths]
    ]

    lost = saa.sampled_lost(capacity, demand[np.newaxis], paths, new_stream(seed))

    assert np.array_equal(lost[0], sum(walked) / paths)


def test_bins_past_those_whose_thresholds_are_kept_have_their_own_counts():
    demand = np.random.default_rng(0).exponential(1, (2, 300))

    lost = saa.sampled_lost(3, demand[np.newaxis], 1, new_stream(0))

    assert np.array_equal(lost[0], walked_lost(3, drawn_paths(demand, new_stream(0))[0]))


def test_later_blocks_of_paths_are_drawn_as_the_first_is():
    demand, stream = np.array([[4.0, 0.5], [1.0, 9.0]]), new_stream(0)
    paths = np.concatenate(
        [[walked_lost(3, p) for p in drawn_paths(demand, stream)] for _ in range(9)]
    )

    lost = saa.sampled_lost(3, demand[np.newaxis], len(paths), new_stream(0))

    assert lost[0] == pytest.approx(paths.mean(axis=0), abs=1e-12)


@pytest.mark.parametrize("paths", [1, 3, 64, 100])
@pytest.mark.parametrize("demand", [[[4, 0.02, 1], [1, 5, 0]], [[0.3, 200, 2], [150, 190, 0]]])
def test_saa_is_unbiased_for_any_number_of_paths(paths, demand):
    """A share of pickups under 1/256 and a bin that is cut into pieces are among the cases."""
    demand, runs = np.array(demand, float), 4000

    estimates = saa.sampled_lost(6, np.tile(demand, (runs, 1, 1)), paths, new_stream(paths))

    errors = np.abs(estimates.mean(axis=0) - dense_lost(6, demand))
    assert np.all(errors < 4 * estimates.std(axis=0) / np.sqrt(runs))


def test_paths_that_run_side_by_side_are_as_good_as_independent_ones():
    scenarios = np.tile([[8.0, 2.0], [3.0, 9.0]], (4000, 1, 1))
    one, many = (saa.sampled_lost(5, scenarios, n, new_stream(n)).var(axis=0) for n in (1, 64))
    assert 64 * many == pytest.approx(one, rel=0.15)


def test_the_stream_is_splitmix64():
    """These are the reference implementation's first words from a state of zero."""
    words = np.zeros(3, np.uint64)
    fill(np.zeros(1, np.uint64), words, 3)
    assert words.tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_the_gradient_matches_finite_differences():
    """The gradient is a trapezoid rule over each bin, so the bins here are short."""
    demand = np.repeat([[0.2, 0.04], [0.04, 0.24]], 20, axis=1)
    nudges = 1e-6 * np.eye(80).reshape(80, 2, 40)
    nudged = np.array([dense_lost(4, demand + nudge)[:, 2].sum() for nudge in nudges])
    slopes = (nudged - dense_lost(4, demand)[:, 2].sum()) / 1e-6

    assert loss_gradient(4, demand, 2, False).ravel() == pytest.approx(slopes, abs=0.01)
