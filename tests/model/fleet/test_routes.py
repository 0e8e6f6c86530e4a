import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rackstock import plan_routes
from rackstock.model.fleet.route_problem import RouteProblem, RouteStop, TruckState
from rackstock.model.fleet.search import search_routes
from tests.model.fleet.route_checks import best_score_of_one_truck, checked_score, instances

FULL, EMPTY = np.array([0.0, 1, 3, 6]), np.array([9.0, 5, 2, 0])
"""Curves of a rack that is best emptied, and of one that is best filled."""
TWO_RACKS = {
    "curves": [FULL, EMPTY],
    "levels": [3, 0],
    "travel_seconds": np.full((3, 3), 60),
    "trucks": [(10, 0)],
}

any_curves = st.lists(st.floats(0, 20), min_size=1, max_size=8)
convex_curves = st.lists(st.integers(-8, 8), max_size=4).map(
    lambda slopes: (20 + np.cumsum([0, *sorted(slopes)]) / 4).tolist()
)


@st.composite
def shifts(draw, curves, most_racks, most_trucks):
    curves = draw(st.lists(curves, min_size=1, max_size=most_racks))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    longest = draw(st.sampled_from([0, 100, 900]))
    capacities = draw(st.lists(st.integers(1, 9), min_size=1, max_size=most_trucks))
    return {
        "curves": curves,
        "levels": [draw(st.integers(0, len(curve) - 1)) for curve in curves],
        "travel_seconds": (longest * random.random((len(curves) + 1,) * 2)).tolist(),
        "trucks": [(capacity, draw(st.integers(0, capacity))) for capacity in capacities],
        "shift_minutes": draw(st.sampled_from([0, 2, 9.5, 14, 25, 300])),
        "stop_seconds": draw(st.sampled_from([0, 120])),
        "bike_seconds": draw(st.sampled_from([0, 7.3, 60])),
        "drive_cost": draw(st.sampled_from([0, 4, 40])),
    }


def pairs(plan):
    return [[(stop.rack, stop.move) for stop in route] for route in plan.routes]


def replan(trucks, levels=(3, 0), places=3, **options):
    travel = np.full((places, places), 60.0)
    return search_routes(RouteProblem([FULL, EMPTY], levels, travel, trucks, **options), 0.1)


@settings(max_examples=300)
@given(shifts(any_curves | convex_curves, most_racks=12, most_trucks=3))
def test_every_plan_can_be_driven_and_is_no_worse_than_staying_home(arguments):
    assert checked_score(arguments, plan_routes(**arguments, effort=0.003)) >= 0


@settings(max_examples=100)
@given(shifts(convex_curves, most_racks=4, most_trucks=1))
def test_a_tiny_shift_gets_the_plan_that_trying_everything_finds(arguments):
    # Real driving times are shortest paths. Otherwise a useless stop could serve as a shortcut.
    times = np.array(arguments["travel_seconds"])
    for via in range(len(times)):
        times = np.minimum(times, times[:, [via]] + times[via])
    arguments |= {"travel_seconds": times.tolist()}

    score = checked_score(arguments, plan_routes(**arguments, effort=0.05))

    assert score == pytest.approx(best_score_of_one_truck(arguments), abs=1e-6)


def test_small_shifts_reach_their_proven_optimum(real_data):
    shares = [
        checked_score(each["arguments"], plan_routes(**each["arguments"], effort=0.2))
        / each["best_score"]
        for each in instances(real_data, "small")
    ]

    assert len(shares) == 24
    assert sum(share > 1 - 1e-4 for share in shares) >= 22
    assert min(shares) >= 0.99


@pytest.mark.parametrize("line", range(3))
def test_washington_beats_its_baselines_at_a_fifth_of_the_default_effort(real_data, line):
    """`tests/benchmarks/routes.py` has the figures at the default."""
    known = instances(real_data, "washington")[line]

    score = checked_score(known["arguments"], plan_routes(**known["arguments"], effort=0.2))

    assert score >= known["ortools_score"]
    assert score >= 1.08 * known["greedy_score"]
    assert score >= 0.98 * known["best_score"]


def test_a_stop_says_when_the_truck_comes_and_what_it_leaves():
    plan = plan_routes(**TWO_RACKS)

    assert plan.routes == [
        [RouteStop(0, -3, 0, 3, 60, 6), RouteStop(1, 3, 3, 0, 60 + 120 + 180 + 60, 9)]
    ]
    assert (plan.riders_saved, plan.minutes, plan.driving_minutes) == (15, [13], [3])


def test_with_no_bikes_to_spare_no_truck_leaves():
    plan = plan_routes(**TWO_RACKS | {"curves": [EMPTY, EMPTY], "levels": [0, 0]})

    assert (plan.routes, plan.riders_saved, plan.minutes) == ([[]], 0, [0])


def test_a_bike_is_fetched_at_a_loss_where_another_rack_gains_more():
    plan = plan_routes(**TWO_RACKS | {"curves": [EMPTY, EMPTY]})

    assert [(stop.move, stop.riders_saved) for stop in plan.routes[0]] == [(-1, -2), (1, 4)]


@pytest.mark.parametrize(("minutes", "route"), [(4.99, []), (5, [(0, 1)]), (6, [(0, 2)])])
def test_one_rack_gets_as_many_bikes_as_there_is_time_for(minutes, route):
    plan = plan_routes([EMPTY], [0], [[0, 60], [60, 0]], shift_minutes=minutes)

    assert pairs(plan) == [route]


def test_with_zero_times_a_shift_of_no_length_does_everything():
    times = {"travel_seconds": np.zeros((3, 3)), "stop_seconds": 0, "bike_seconds": 0}

    assert plan_routes(**TWO_RACKS | times, shift_minutes=0).riders_saved == 15


@pytest.mark.parametrize(("drive_cost", "saved"), [(299, 15), (301, 0)])
def test_a_truck_stays_home_if_driving_costs_more_than_it_saves(drive_cost, saved):
    assert plan_routes(**TWO_RACKS, drive_cost=drive_cost).riders_saved == saved


def test_each_truck_gets_the_work_that_suits_it():
    plan = plan_routes(**TWO_RACKS | {"trucks": [(3, 3), (1, 0), (3, 0)]}, shift_minutes=7)

    assert pairs(plan) == [[(1, 3)], [], [(0, -3)]]


def test_no_racks_or_no_trucks_give_an_empty_plan():
    assert plan_routes([], [], [[0]]).routes == [[]]
    assert plan_routes(**TWO_RACKS | {"trucks": []}).routes == []


def test_a_seed_fixes_the_plan_and_the_scale_of_the_curves_does_not_matter():
    random = np.random.default_rng(0)
    curves = np.hypot(np.arange(21) - random.uniform(0, 20, (60, 1)), 3)
    rest = random.integers(0, 21, 60), random.uniform(60, 900, (61, 61))

    first, again, other = (plan_routes(curves, *rest, effort=0.01, seed=s) for s in (1, 1, 2))
    scaled = plan_routes(1024 * curves, *rest, drive_cost=4096, effort=0.01, seed=1)

    assert first == again
    assert pairs(scaled) == pairs(first) != pairs(other)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"curves": None}, "curves is a NoneType"),
        ({"curves": [FULL, []]}, r"curves\[1\] must list"),
        ({"curves": [FULL, [1, np.nan]]}, r"curves\[1\] must list"),
        ({"curves": [FULL, ["1", "2"]]}, r"curves\[1\] must list"),
        ({"curves": [FULL, np.zeros(1002)]}, "limit is 1,000"),
        ({"curves": [FULL] * 5001}, "limit is 5,000"),
        ({"levels": [3]}, "levels has 1 values and curves has 2"),
        ({"levels": [3, 4]}, r"levels\[1\] is 4; use a whole number from 0 to 3"),
        ({"levels": [-1, 0]}, r"levels\[0\] is -1"),
        ({"levels": [1.5, 0]}, r"levels\[0\] is 1.5"),
        ({"travel_seconds": np.zeros((2, 2))}, "use 3 rows of 3: the depot first"),
        ({"travel_seconds": [[0, 1, 1], [1, 0], [1, 1, 0]]}, "not a table"),
        ({"travel_seconds": [[0, 1, None]] * 3}, "not a table"),
        ({"travel_seconds": [[0, 1, np.inf]] * 3}, "not a table"),
        ({"travel_seconds": [[0, 1, -5]] * 3}, r"travel_seconds\[0\]\[2\] is -5"),
        ({"trucks": (25, 10)}, r"trucks\[0\] is 25; use a pair"),
        ({"trucks": [(0, 0)]}, r"capacity of trucks\[0\] is 0"),
        ({"trucks": [(5, 6)]}, r"start load of trucks\[0\] is 6"),
        ({"trucks": [(5, 0)] * 201}, "limit is 200"),
        ({"shift_minutes": -1}, "shift_minutes is -1"),
        ({"stop_seconds": np.nan}, "stop_seconds is nan"),
        ({"bike_seconds": "60"}, "bike_seconds is '60'"),
        ({"drive_cost": np.inf}, "drive_cost is inf"),
        ({"effort": 0}, "effort is 0"),
        ({"effort": 101}, "up to 100"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_argument_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        plan_routes(**TWO_RACKS | change)


def test_a_truck_under_way_goes_on_from_its_own_place_load_and_time():
    plan = replan([TruckState(10, 2, seconds=60 + 120 + 120 + 60, place=3)], places=4)

    assert pairs(plan) == [[(1, 2)]]
    assert plan.minutes == [6]


def test_a_truck_that_is_already_late_just_drives_home():
    plan = replan([TruckState(10, 2, seconds=-30, place=1), TruckState(10, 0, 3600)])

    assert pairs(plan) == [[], [(0, -3), (1, 3)]]
    assert plan.minutes[0] == 1


def test_stops_keep_within_each_racks_bounds():
    plan = replan([TruckState(10, 5, 3600)], lowest=[2, 0], highest=[3, 1])

    assert sorted(pairs(plan)[0]) == [(0, -1), (1, 1)]


def test_a_rack_whose_bounds_are_its_level_is_not_visited():
    assert pairs(replan([TruckState(10, 5, 3600)], lowest=[3, 0], highest=[3, 3])) == [[(1, 3)]]


@pytest.mark.parametrize(("load", "route"), [(1, []), (2, [(1, 2)])])
def test_a_rack_below_its_bounds_is_brought_all_the_way_in_or_left_alone(load, route):
    plan = replan([TruckState(10, load, 3600)], lowest=[3, 2], highest=[3, 3])

    assert pairs(plan) == [route]


def test_a_bound_draws_a_truck_but_is_not_counted_as_riders_saved():
    flat = RouteProblem(
        [np.zeros(9)], [0], np.full((2, 2), 60.0), [TruckState(9, 9, 900)], lowest=[4]
    )

    plan = search_routes(flat, 0.1)

    assert (pairs(plan), plan.riders_saved) == ([[(0, 4)]], 0)


def test_an_overflowing_rack_gives_up_bikes_from_beyond_its_curve():
    plan = replan([TruckState(4, 0, 3600)], levels=[9, 3])

    assert (pairs(plan), plan.riders_saved) == ([[(0, -4)]], 12)
