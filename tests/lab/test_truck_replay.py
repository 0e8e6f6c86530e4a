from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from rackstock.lab.backtest import RackDemand
from rackstock.lab.greedy import greedy_routes
from rackstock.lab.live_rack import LiveRack
from rackstock.lab.simulation import Demand
from rackstock.lab.truck_replay import Fleet, TruckContender, replay_trucks, source_days
from rackstock.model.fleet.route_problem import RouteProblem, TruckState
from rackstock.model.units import PICKUP
from tests.lab.truck_trials import simulated
from tests.model.fleet.route_checks import checked_score, instances

MONDAY = date(2026, 6, 1)
NOBODY, EIGHT_RIDERS = np.zeros(0), np.linspace(12, 13, 8)


def dates(count):
    return [MONDAY + timedelta(day) for day in range(count)]


def replay_hill(trucks):
    """Each noon eight riders go from the top of a hill to its foot. Both racks have ten docks."""
    racks = [
        RackDemand("top", 10, dict.fromkeys(dates(10), Demand(EIGHT_RIDERS, NOBODY))),
        RackDemand("foot", 10, dict.fromkeys(dates(10), Demand(NOBODY, EIGHT_RIDERS))),
        RackDemand("nowhere", 2, dict.fromkeys(dates(10), Demand(np.array([9.0]), NOBODY))),
    ]
    return replay_trucks(racks, {"top": (50, 5), "foot": (50.01, 5)}, Fleet(trucks))


@pytest.fixture(scope="module")
def hill():
    return replay_hill(2)


def test_with_no_trucks_levels_are_carried_until_every_rider_is_lost(hill):
    assert hill.daily_lost_without == [3 + 3 + 0] + [8 + 8 + 1] * 9


def test_the_rule_toward_half_full_saves_five_riders_at_each_end():
    score = replay_hill(1).scores[TruckContender("half_full", "night", 1)]

    assert score.daily_lost == [6] + [3 + 3 + 1] * 9
    assert (score.saved, score.delivered, score.promised) == (90, 90, None)
    assert (score.stops, score.bikes_moved) == (18, 90)


def test_our_routes_soon_lose_only_the_rider_at_the_rack_with_no_place(hill):
    assert hill.scores[TruckContender("routes", "night", 2)].daily_lost[-5:] == [1] * 5


def test_a_truck_that_is_not_needed_saves_next_to_nothing(hill):
    first, second = hill.saved_by_each_truck()

    assert first > 13
    assert abs(second) < 0.5


def test_a_crew_moves_no_more_bikes_than_its_truck_holds():
    racks = [RackDemand("top", 10, dict.fromkeys(dates(5), Demand(EIGHT_RIDERS, NOBODY)))]

    replay = replay_trucks(racks, {"top": (50, 5)}, Fleet(1, capacity=6))

    assert {(score.saved, score.bikes_moved) for score in replay.scores.values()} == {(3, 3)}


@pytest.mark.trial
def test_on_a_simulated_city_our_routes_save_most_and_keep_their_promise():
    replay = replay_trucks(*simulated(racks=14, days=21), Fleet(1, shift_minutes=120))

    ours, greedy, half_full = (
        replay.scores[TruckContender(rule, "night", 1)]
        for rule in ("routes", "greedy", "half_full")
    )
    assert ours.saved > max(greedy.saved, 1.5 * half_full.saved, 0)
    assert ours.delivered == pytest.approx(ours.promised, rel=0.25)


@pytest.mark.parametrize(("recorded", "replayed"), [(21, 21), (42, 28), (100, 86)])
def test_a_day_gets_the_riders_of_its_weekday_but_not_of_the_day_after_the_last(
    recorded, replayed
):
    sources = source_days(dates(recorded))

    assert len(set(sources.values())) == len(sources) == replayed
    assert all(day.weekday() == source.weekday() for day, source in sources.items())
    if recorded > replayed:
        assert timedelta(1) not in {later - early for early, later in pairwise(sources.values())}


def test_a_rack_learns_from_the_riders_served_and_the_level_that_a_truck_left():
    rack = LiveRack(4, MONDAY, {MONDAY: Demand(np.array([1.0, 2, 3, 9, 9.5]), NOBODY)})

    assert rack.play_until(6) == 0
    assert rack.leave_at(3, until=9.25) == 1
    assert rack.end_day(MONDAY, bin_minutes=240) == 1

    history = rack.history(6)
    assert history.counts[0, PICKUP].tolist() == [2, 0, 2, 0, 0, 0]
    assert history.exposure[0, PICKUP].tolist() == [2, 2, 4, 4, 4, 4]


def test_the_greedy_rule_scores_what_was_published_for_one_and_two_trucks(real_data):
    for known in instances(real_data, "washington")[:2]:
        given = known["arguments"]
        trucks = [TruckState(*truck, 60 * given["shift_minutes"]) for truck in given["trucks"]]
        curves = [np.array(curve) for curve in given["curves"]]
        problem = RouteProblem(curves, given["levels"], np.array(given["travel_seconds"]), trucks)

        score = checked_score(given, greedy_routes(problem))

        assert score == pytest.approx(known["greedy_score"], abs=1e-3)
