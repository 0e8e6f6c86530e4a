import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from rackstock.model.fleet.plan import plan_moves, split_fleet

# Round slopes make ties common; the others make them rare.
slopes = st.lists(st.sampled_from([-1.0, -0.5, 0.0, 0.5, 1.0]) | st.floats(-1, 1), max_size=4)
curves = slopes.map(lambda slopes: 5 + np.cumsum([0, *sorted(slopes)]))
optional = st.none() | st.integers(0, 12)


def cost_at(curve, level):
    beyond = max(level - len(curve) + 1, 0)
    return curve[level - beyond] + beyond * max([0, *np.diff(curve)[-1:]])


def cost(curves, levels):
    return sum(map(cost_at, curves, levels))


def allowed(levels, current, bikes, exactly, max_visits, max_bikes_moved):
    moves = [abs(after - before) for after, before in zip(levels, current, strict=True)]
    return (
        (bikes is None or (sum(levels) == bikes if exactly else sum(levels) <= bikes))
        and (max_visits is None or sum(map(bool, moves)) <= max_visits)
        and (max_bikes_moved is None or sum(moves) <= max_bikes_moved)
    )


def every_plan(curves, current, **limits):
    choices = [range(max(len(c), now + 1)) for c, now in zip(curves, current, strict=True)]
    return [plan for plan in itertools.product(*choices) if allowed(plan, current, **limits)]


def integer_program_cost(curves, current, bikes, exactly, max_visits, max_bikes_moved):
    """The optimum by SciPy, with a yes-or-no variable for each level of each rack."""
    rack = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
    level = np.concatenate([np.arange(len(curve)) for curve in curves])
    moved = np.abs(level - np.array(current)[rack])
    rules = [
        LinearConstraint(rack == np.arange(len(curves))[:, None], 1, 1),
        LinearConstraint(level, bikes if exactly else 0, bikes),
        LinearConstraint(moved > 0, 0, max_visits),
        LinearConstraint(moved, 0, max_bikes_moved),
    ]
    costs = np.concatenate(curves)
    return milp(costs, constraints=rules, integrality=1, options={"mip_rel_gap": 0}).fun


def rounded_valley(capacity, best, width):
    return np.hypot(np.arange(capacity + 1) - best, width)


@settings(max_examples=300)
@given(st.lists(curves, max_size=4), st.integers(0, 16), st.booleans(), st.randoms())
def test_split_equals_the_brute_force_optimum(curves, bikes, exactly, random):
    preferred = [random.randrange(len(curve)) for curve in curves]
    limits = {"bikes": bikes, "exactly": exactly, "max_visits": None, "max_bikes_moved": None}
    plans = every_plan(curves, [0] * len(curves), **limits)

    if not plans:
        with pytest.raises(ValueError, match=f"{bikes} bikes do not fit"):
            split_fleet(curves, bikes, exactly=exactly, preferred=preferred)
        return
    levels = split_fleet(curves, bikes, exactly=exactly, preferred=preferred)

    assert tuple(levels) in plans
    assert cost(curves, levels) == pytest.approx(min(cost(curves, p) for p in plans), abs=1e-8)


@settings(max_examples=500)
@given(
    st.lists(st.tuples(curves, st.integers(0, 5)), min_size=1, max_size=4),
    st.fixed_dictionaries(
        {
            "bikes": optional,
            "exactly": st.booleans(),
            "max_visits": st.none() | st.integers(0, 3),
            "max_bikes_moved": optional,
        }
    ),
)
def test_moves_equal_the_brute_force_optimum_or_are_refused_when_none_exist(racks, limits):
    curves, current = zip(*racks, strict=True)
    preferred = [int(curve.argmin()) for curve in curves]
    plans = every_plan(curves, current, **limits)

    if not plans:
        with pytest.raises(ValueError, match=str(limits["bikes"])):
            plan_moves(curves, current, preferred=preferred, **limits)
        return
    levels = plan_moves(curves, current, preferred=preferred, **limits)

    assert tuple(levels) in plans
    assert cost(curves, levels) == pytest.approx(min(cost(curves, p) for p in plans), abs=1e-8)


@pytest.mark.parametrize(("racks", "gap"), [(13, 1e-6), (60, 0.01)])
@pytest.mark.parametrize("seed", range(4))
def test_capped_visits_save_what_an_integer_program_saves(racks, gap, seed):
    random = np.random.default_rng(seed)
    curves = [rounded_valley(15, *random.uniform((0, 1), (15, 5))) for _ in range(racks)]
    current = random.integers(0, 16, racks).tolist()
    limits = {
        "bikes": sum(current) - seed,
        "exactly": seed % 2 == 0,
        "max_visits": racks // 3,
        "max_bikes_moved": 2 * racks,
    }

    levels = plan_moves(curves, current, preferred=current, **limits)

    before = cost(curves, current)
    most_saved = before - integer_program_cost(curves, current, **limits)
    assert allowed(levels, current, **limits)
    assert before - cost(curves, levels) >= (1 - gap) * most_saved


@pytest.mark.parametrize("more_bikes", [-70, 70])
def test_capped_visits_that_must_change_the_fleet_cost_what_an_integer_program_does(more_bikes):
    """Only a right price on bikes picks the racks that can best give, or take, so many."""
    random = np.random.default_rng(0)
    curves = [rounded_valley(15, *random.uniform((0, 1), (15, 5))) for _ in range(60)]
    current = random.integers(0, 16, 60).tolist()
    limits = {
        "bikes": sum(current) + more_bikes,
        "exactly": True,
        "max_visits": 12,
        "max_bikes_moved": 200,
    }

    levels = plan_moves(curves, current, preferred=current, **limits)

    assert allowed(levels, current, **limits)
    assert cost(curves, levels) <= integer_program_cost(curves, current, **limits) + 0.5


def test_identical_racks_are_visited_in_pairs_that_give_and_take():
    curves, current = [rounded_valley(10, 5, 1)] * 400, [0] * 200 + [10] * 200

    levels = plan_moves(
        curves, current, bikes=2000, exactly=True, preferred=[5] * 400, max_visits=100
    )

    assert levels[:200].count(5) == levels[200:].count(5) == 50


@pytest.mark.parametrize(
    ("bikes", "exactly", "expected"),
    [(30, False, [3, 7]), (10, True, [3, 7]), (6, False, [1, 5]), (14, True, [5, 9])],
)
def test_ties_hidden_by_float_noise_go_toward_the_preferred_levels(bikes, exactly, expected):
    noise = np.random.default_rng(0).normal(0, 1e-13, (2, 11))
    flat_after_one_bike = np.array([1.0] + [0.0] * 10)

    levels = split_fleet(
        list(flat_after_one_bike + noise), bikes, exactly=exactly, preferred=[3, 7]
    )

    assert levels == expected


def test_an_overflowing_rack_gives_up_its_spare_bikes_first():
    falling = np.array([3.0, 1.0, 0.5])

    levels = plan_moves(
        [falling] * 3, [9, 2, 0], bikes=11, exactly=True, preferred=[2] * 3, max_bikes_moved=4
    )

    assert levels == [7, 2, 2]


@pytest.mark.parametrize("name", ["bikes", "max_visits", "max_bikes_moved"])
def test_a_negative_limit_is_refused_by_name(name):
    with pytest.raises(ValueError, match=f"{name} is -1"):
        plan_moves([np.zeros(2)], [0], exactly=False, preferred=[0], **{"bikes": 1, name: -1})
