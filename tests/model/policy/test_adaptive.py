from datetime import timedelta

import numpy as np
import pytest

from rackstock.lab.backtest import backtest
from rackstock.model.decision import PolicySettings
from rackstock.model.demand.params import YOUNG_DAYS
from rackstock.model.demand.profile import system_profile
from rackstock.model.history import History
from rackstock.model.policy.policies import decide
from rackstock.model.units import DROPOFF, PICKUP
from rackstock.model.week import DaysOff
from tests.model import trials
from tests.model.trials import MONDAY, blank_history

DEFAULTS = PolicySettings()


def commuter(days):
    """Riders leave in the morning on working days, and arrive in the morning on days off."""
    history, random = blank_history(days), np.random.default_rng(0)
    for row in range(days):
        early, late = (PICKUP, DROPOFF) if row % 7 < 5 else (DROPOFF, PICKUP)
        history.counts[row, early, 8], history.counts[row, late, 17] = random.poisson(12, 2)
    return history


@pytest.mark.parametrize(
    ("city", "most"),
    [(trials.new_york, 0.578), (trials.jersey_city, 0.77), (trials.bay_area, 0.809)],
)
def test_real_losses_are_predicted_and_fewer_than_under_exact(real_data, city, most):
    racks = city(real_data)

    quiet, busy, avoidable = trials.calibration(racks)

    assert avoidable <= most * backtest(racks, contenders=("exact",)).scores["exact"].avoidable
    assert 1 / 1.3 <= quiet <= 1.3
    assert 1 / 1.3 <= busy <= 1.3


@pytest.mark.trial
def test_poisson_losses_are_predicted():
    quiet, busy, _ = trials.calibration(trials.poisson_racks(16, 90))

    assert 1 / 1.1 <= quiet <= 1.1
    assert 1 / 1.1 <= busy <= 1.1


@pytest.mark.trial
def test_regret_on_a_steady_rack_stays_low():
    assert np.mean([trials.steady_regret("adaptive", seed) for seed in range(3)]) <= 100


@pytest.mark.trial
@pytest.mark.parametrize("stuck_full", [False, True])
def test_hidden_demand_is_found(stuck_full):
    ours = np.mean([trials.hidden_regret("adaptive", stuck_full, seed) for seed in range(4)])
    assert ours <= trials.hidden_regret("exact", stuck_full, 0) / 4


def test_a_probe_is_rare_and_announced():
    quiet, _ = trials.hidden_demand(stuck_full=False)

    decisions = trials.follow_policy("adaptive", 20, [quiet] * 60, seed=0)[20:]

    probes = [day for day in decisions if any("Probing" in text for text in day.warnings)]
    assert 2 <= len(probes) <= 10
    assert all(day.level == day.curve.argmin() + 1 for day in probes)


@pytest.mark.trial
@pytest.mark.parametrize(
    ("policy", "days", "weather"), [("exact", 30, 0), ("adaptive", 30, 0), ("adaptive", 60, 0.3)]
)
def test_intervals_cover_the_truth_nine_times_in_ten(policy, days, weather):
    rates, loss = trials.coverage(policy, days, 200, weather)
    assert 0.85 <= rates <= 0.95
    assert 0.85 <= loss <= 0.95


def test_days_off_and_holidays_have_levels_of_their_own():
    history, monday = commuter(28), MONDAY + timedelta(28)

    assert decide(history, 20, monday, DEFAULTS).level > 13
    assert decide(history, 20, monday + timedelta(5), DEFAULTS).level < 7
    assert decide(history, 20, monday, PolicySettings(holidays=frozenset([monday]))).level < 7


def test_a_new_season_is_followed_within_two_weeks():
    history = commuter(210)
    history.counts[-14:] *= 3

    rates = decide(history, 60, MONDAY + timedelta(210), DEFAULTS).rates

    assert rates.rate[PICKUP, 8] == pytest.approx(36, rel=0.2)


def test_a_flat_curve_gives_its_middle():
    assert decide(blank_history(10), 31, MONDAY + timedelta(10), DEFAULTS).level == 15


@pytest.mark.parametrize("bin_minutes", [15, 60, 90])
def test_a_new_rack_follows_its_system_at_its_own_size_and_bin_width(bin_minutes):
    profile = system_profile([(20, commuter(28)), (9, blank_history(0))], DaysOff())
    settings = PolicySettings(bin_minutes=bin_minutes)

    decision = decide(History.empty(settings.bins), 40, MONDAY, settings, profile)

    assert decision.level > 26
    assert decision.rates.rate.sum() * bin_minutes / 60 == pytest.approx(48, rel=0.15)
    assert "other racks" in decision.warnings[0]


@pytest.mark.parametrize(("days", "helps"), [(YOUNG_DAYS - 1, True), (YOUNG_DAYS, False)])
def test_the_profile_helps_only_young_racks(days, helps):
    profile, day = system_profile([(20, commuter(28))], DaysOff()), MONDAY + timedelta(14)
    alone, helped = (decide(commuter(days), 20, day, DEFAULTS, given) for given in (None, profile))
    assert any(alone.curve != helped.curve) == helps


def test_a_system_without_days_has_no_profile():
    assert system_profile([(20, blank_history(0))], DaysOff()) is None


def test_a_new_rack_follows_its_systems_days_off_on_a_day_off():
    profile = system_profile([(20, commuter(28))], DaysOff())

    assert decide(History.empty(24), 20, MONDAY + timedelta(5), DEFAULTS, profile).level < 7
