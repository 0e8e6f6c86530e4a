import operator
from dataclasses import replace
from datetime import date
from functools import reduce

import numpy as np
import pytest

from rackstock.lab.city import simulate_city
from rackstock.model.history import Basis, History
from rackstock.model.losses.estimate import MARGIN_DAYS, estimate_losses
from rackstock.model.units import DROPOFF, PICKUP
from rackstock.model.week import DaysOff
from tests.model import trials
from tests.model.loss_trials import from_half_full, holds, observe, score

MONDAY = date(2026, 3, 2)


def steady_days(days, rate=4.0):
    """A history with the same count in every hour, and no censoring."""
    ordinals, shape = MONDAY.toordinal() + np.arange(days), (days, 2, 24)
    basis = np.full(days, Basis.BOTH.value)
    return History(ordinals, basis, np.full(shape, rate), np.ones(shape)), np.zeros(shape)


def hide(history, censored, where):
    history.counts[where] = history.exposure[where] = 0
    censored[where] = 1


@pytest.fixture(scope="module")
def city():
    """Estimated and true losses of each rack."""
    racks = [observe(rack.capacity, rack.days) for rack in simulate_city(200, MONDAY, 90, seed=1)]
    return [
        (estimate_losses(history, censored, DaysOff()), truth)
        for history, censored, truth in racks
    ]


@pytest.mark.trial
def test_estimates_are_nearly_unbiased(city):
    estimated = sum(losses.lost.sum() for losses, _ in city)

    assert estimated == pytest.approx(sum(truth.sum() for _, truth in city), rel=0.05)


def test_intervals_cover_days_with_a_substantial_loss(city):
    covered = [holds(losses.daily_intervals(), truth)[losses.lost >= 3] for losses, truth in city]

    assert 0.85 <= np.concatenate(covered).mean() <= 0.95


def test_intervals_cover_a_racks_total(city):
    covered = [holds(losses.total_interval(), truth.sum()) for losses, truth in city]

    assert 0.85 <= np.mean(covered) <= 0.95


def test_intervals_cover_the_days_of_a_system(city):
    covered = []
    for first in range(0, len(city), 20):
        losses, truths = zip(*city[first : first + 20], strict=True)
        covered.append(holds(reduce(operator.add, losses).daily_intervals(), sum(truths)))

    assert 0.85 <= np.mean(covered) <= 0.95


@pytest.mark.parametrize("real_city", [trials.new_york, trials.jersey_city, trials.bay_area])
def test_intervals_cover_the_totals_of_real_riders(real_data, real_city):
    *_, rack_totals, system_days = score(from_half_full(real_city(real_data)))

    assert min(rack_totals, system_days) >= 0.8


def test_loss_is_rate_times_censored_hours_on_its_own_side():
    history, censored = steady_days(30)
    hide(history, censored, np.s_[15, PICKUP, 8:10])
    hide(history, censored, np.s_[16, DROPOFF, 17])

    losses = estimate_losses(history, censored, DaysOff())

    assert losses.pickups == pytest.approx(8 * np.eye(30)[15], rel=0.01)
    assert losses.dropoffs == pytest.approx(4 * np.eye(30)[16], rel=0.01)
    assert losses.daily_intervals()[1][14] == 0


def test_a_day_twice_as_busy_loses_nearly_twice_as_many():
    history, censored = steady_days(30)
    history.counts[15] *= 2
    hide(history, censored, np.s_[15, PICKUP, 8])

    assert estimate_losses(history, censored, DaysOff()).pickups[15] == pytest.approx(8, rel=0.1)


def test_a_holiday_takes_the_rates_of_weekends():
    history, censored = steady_days(30)
    history.counts[np.arange(30) % 7 >= 5, PICKUP, 8] = 1
    hide(history, censored, np.s_[15, PICKUP, 8])

    days_off = DaysOff(frozenset([date.fromordinal(history.days[15])]))
    losses = estimate_losses(history, censored, days_off)

    assert losses.pickups[15] == pytest.approx(1, rel=0.1)


def test_a_bin_never_seen_borrows_from_its_neighbours_with_a_wide_interval():
    history, censored = steady_days(30)
    hide(history, censored, np.s_[:, PICKUP, 8])

    losses = estimate_losses(history, censored, DaysOff())

    low, high = losses.total_interval()
    assert losses.pickups == pytest.approx(4, rel=0.01)
    assert low < 120 / 3 < 120 * 2 < high


def test_a_rack_never_seen_at_all_still_gets_finite_numbers():
    history, censored = steady_days(3)
    hide(history, censored, np.s_[:])
    history.counts[0, PICKUP, 0] = 2

    assert np.isfinite(estimate_losses(history, censored, DaysOff()).total_interval()).all()


def test_days_beyond_the_margin_change_nothing():
    rack = next(simulate_city(1, MONDAY, 120, seed=0))
    history, censored, _ = observe(rack.capacity, rack.days)
    asked, near = history.days[50:60], slice(50 - MARGIN_DAYS, 60 + MARGIN_DAYS)

    whole = estimate_losses(history, censored, DaysOff(), asked)
    part = estimate_losses(history.select(near), censored[near], DaysOff(), asked)

    assert part.lost.tolist() == whole.lost.tolist()
    assert part.total_interval() == whole.total_interval()


@pytest.mark.parametrize(("basis", "estimated"), [(Basis.TRIPS, 0), (Basis.READINGS, 1)])
def test_days_of_a_weaker_basis_do_not_dilute_the_rates(basis, estimated):
    history, censored = steady_days(30)
    history.counts[:15] = 1
    history = replace(history, basis=np.where(np.arange(30) < 15, basis.value, history.basis))
    hide(history, censored, np.s_[15, PICKUP, 8])

    losses = estimate_losses(history, censored, DaysOff())

    assert losses.pickups[15] == pytest.approx(4, rel=0.01)
    assert losses.racks.tolist() == [estimated] * 15 + [1] * 15


def test_racks_add_up_over_the_same_days_only():
    days = MONDAY.toordinal() + np.arange(4)
    short, long = (estimate_losses(*steady_days(n), DaysOff(), days) for n in (0, 3))

    assert (short + long + long).racks.tolist() == [2, 2, 2, 0]
    with pytest.raises(ValueError, match="different days"):
        long + estimate_losses(*steady_days(3), DaysOff())


def test_errors_in_a_days_volume_are_correlated_between_racks():
    history, censored = steady_days(30)
    hide(history, censored, np.s_[15, PICKUP])
    one = estimate_losses(history, censored, DaysOff())

    assert (one + one).shared_error[15] == 2 * one.shared_error[15] > 0
