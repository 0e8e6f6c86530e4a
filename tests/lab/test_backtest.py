import json
from datetime import date, timedelta

import numpy as np
import pytest

from rackstock.lab.backtest import RackDemand, Score, backtest
from rackstock.lab.simulation import Demand, play_day, spread_counts
from rackstock.planner import Planner

DAY = date(2026, 6, 1)


def commuter(days):
    random, means = np.random.default_rng(0), np.array([[0, 9, 6, 0, 1, 0], [0, 0, 1, 0, 9, 3]])
    counts = {DAY + timedelta(day): random.poisson(means) for day in range(days)}
    days = {day: spread_counts(counts[day], random) for day in sorted(counts)}
    return RackDemand("commuter", 20, days)


def test_avoidable_loss_is_counted_from_the_best_level_in_hindsight():
    """Six pickups at a rack of four docks lose two at best, and four from half full."""
    rack = RackDemand("a", 4, {DAY: Demand(np.arange(1.0, 7.0), np.zeros(0))})

    scores = backtest([rack]).scores

    assert scores["hindsight"] == Score(lost=2, avoidable=0)
    assert scores["half_full"] == scores["adaptive"] == Score(lost=4, avoidable=2)


@pytest.mark.parametrize("policy", ["adaptive", "paper", "exact"])
def test_a_policy_scores_what_a_planner_that_sees_only_served_riders_would(policy):
    rack, planner, lost = commuter(15), Planner(20, policy), 0
    for day, demand in rack.days.items():
        played = play_day(20, planner.recommend(day).level, demand)
        planner.observe(day, played.start_level, played.pickups, played.dropoffs)
        lost += played.lost

    assert backtest([rack], contenders=[policy]).scores[policy].lost == lost


def test_ignoring_censoring_loses_more_riders():
    scores = backtest([commuter(60)], contenders=["exact", "uncorrected", "half_full"]).scores
    assert scores["exact"].lost < scores["uncorrected"].lost < scores["half_full"].lost


def test_the_result_adds_up_and_is_json_and_progress_is_reported():
    racks, told = [commuter(4), RackDemand("idle", 5, {}), commuter(2)], []

    result = backtest(racks, progress=lambda *step: told.append(step))

    document = json.loads(json.dumps(result.as_json()))
    assert told == [(4, 6), (4, 6), (6, 6)]
    assert document["dates"][0] == "2026-06-01"
    assert sum(document["daily_avoidable"]["exact"]) == sum(
        rack["scores"]["exact"]["avoidable"] for rack in document["racks"]
    )


def test_an_unknown_contender_is_refused():
    with pytest.raises(ValueError, match="oracle"):
        backtest([], contenders=["oracle"])
