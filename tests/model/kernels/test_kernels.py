import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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


@given(
    st.integers(1, 12),
    st.lists(st.lists(st.sampled_from([-1, 0, 1]), max_size=60), min_size=1, max_size=5),
)
def test_one_pass_equals_a_walk_from_every_level(capacity, paths):
    steps = np.zeros((60, saa.LANES), np.int8)
    for lane, path in enumerate(paths):
        steps[: len(path), lane] = path
    walks, legs = np.zeros(saa.WALK_SIZE, np.int32), np.zeros(saa.WALK_SIZE, np.int16)
    lost = np.zeros((2, capacity + 1))

    saa.start_walks(capacity, walks)
    for piece in np.split(steps, [24]):
        saa.walk(capacity, piece.ravel(), len(piece), walks, legs)
    saa.record(walks, len(paths), lost)
    saa.unfold(lost, len(paths))

    assert np.array_equal(lost, sum(walked_lost(capacity, path) for path in paths) / len(paths))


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
