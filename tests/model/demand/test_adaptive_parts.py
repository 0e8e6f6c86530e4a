"""Each part of the `adaptive` forecast, on a case small enough to work out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rackstock.model.demand.adaptive import adaptive_forecast
from rackstock.model.demand.day_weights import day_weights
from rackstock.model.demand.params import DEFAULT_PARAMS, AdaptiveParams, Similarity
from rackstock.model.demand.probe import probe, with_recent_rates
from rackstock.model.demand.profile import system_profile, with_profile
from rackstock.model.demand.rates import WeightedRates, weighted_rates
from rackstock.model.demand.scenarios import Dispersion, draw_scenarios, estimate_dispersion
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.kernels.random_bits import new_stream
from rackstock.model.units import DROPOFF, PICKUP
from rackstock.model.week import DaysOff
from tests.model.trials import MONDAY, blank_history

NO_PRIOR = AdaptiveParams(prior_hours=1e-12)


def kinds(days):
    return DaysOff().kinds(MONDAY.toordinal() + np.arange(days + 1))


def one_candidate(half_life=math.inf, likeness=(1, 0, 0)):
    return replace(
        NO_PRIOR,
        half_lives=(half_life,),
        half_life_prior=(1,),
        similarities=(Similarity(*likeness),),
        similarity_prior=(1,),
    )


def forecast(history, params=DEFAULT_PARAMS):
    return adaptive_forecast(history, 20, kinds(len(history)), new_stream(0), params)


def morning_pickups(*counts):
    history = blank_history(len(counts))
    history.counts[:, PICKUP, 8] = counts
    return history


def volumes_of(history, params):
    return estimate_volumes(history.counts, history.exposure, kinds(len(history)).day_off, params)


def test_totals_that_chance_explains_all_have_volume_one():
    volumes = volumes_of(morning_pickups(90, 110), NO_PRIOR)

    assert (volumes.past.tolist(), volumes.coming) == ([1, 1], 1)


def test_a_volume_is_shrunk_toward_one():
    # Squared residuals sum to 5,000, of which chance explains 200 * (1 + 2): a variance of 0.22.
    volumes = volumes_of(morning_pickups(50, 150), replace(NO_PRIOR, volume_half_lives=(1,)))

    assert volumes.past == pytest.approx([12 / 23, 34 / 23])
    assert volumes.coming == pytest.approx((0.5 * 12 + 34) / 1.5 / 23)
    assert volumes.forecast_ratios == pytest.approx([1, 34 / 12])


def test_a_day_that_was_half_hidden_is_not_taken_for_a_quiet_one():
    history = morning_pickups(200, 100)
    history.exposure[1] = 0.5

    assert volumes_of(history, NO_PRIOR).past.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        (one_candidate(half_life=1), [1, 2, 4, 8, 16, 32, 64]),
        (one_candidate(likeness=(1, 2, 4)), [7, 3, 3, 3, 3, 1, 1]),
    ],
)
def test_days_are_weighted_by_age_and_similarity_to_the_next_monday(params, expected):
    history = blank_history(7)

    weights = day_weights(history.counts, history.exposure, kinds(7), params)

    assert weights == pytest.approx(np.divide(expected, sum(expected)))


def test_the_candidate_that_best_predicted_the_flow_gets_most_weight():
    # The last day is forecast as 3 by the long half-life and as 4 by the short, and brings 6.
    history = morning_pickups(0, 6, 6)
    params = replace(
        one_candidate(), half_lives=(1, math.inf), half_life_prior=(1, 1), sharpness=1
    )
    short, long = np.array([1, 2, 4]) / 7, np.ones(3) / 3
    weight = math.exp(-3 * ((36 + 9) - (36 + 4)) / (36 + 4))

    weights = day_weights(history.counts, history.exposure, kinds(3), params)

    assert weights == pytest.approx((short + weight * long) / (1 + weight))


def test_equal_weights_give_total_riders_over_total_hours():
    history = morning_pickups(3, 9)
    history.exposure[0] = 0.5

    rates = weighted_rates(history.counts, history.exposure, np.array([0.5, 0.5]), 0.5)

    assert (rates.rate[PICKUP, 8], rates.hours[PICKUP, 8]) == pytest.approx((12 / 2, 2))


def test_dispersion_is_the_ratio_to_poisson_variance_minus_a_margin_for_chance():
    # The sample variance is 200 and the mean 10. Chance explains 2, or 2 * sqrt(2 / 48) in a bin.
    history = morning_pickups(0, 20)
    rate, weights = history.counts.mean(axis=0), np.array([0.5, 0.5])

    uneven = estimate_dispersion(history.counts, history.exposure, rate, weights, DEFAULT_PARAMS)

    assert (uneven.flow, uneven.counts) == pytest.approx((18, 20 - 2 / math.sqrt(24)))


@pytest.mark.parametrize(
    ("flow", "error", "volumes", "pickups"),
    [
        (1, 0, [1, 1], [10, 10]),
        (4 / 3, 0, [1, 1], [8, 12]),
        (1, 0, [1, 3], [5, 15]),
        (1, 0.1, [1, 1], [9, 11]),
    ],
)
def test_scenarios_spread_around_the_forecast(flow, error, volumes, pickups):
    mean, residuals = np.array([[10.0], [0.0]]), np.array([[[-4.0], [0]], [[4.0], [0]]])

    scenarios = draw_scenarios(
        mean,
        np.full((2, 1), error),
        residuals,
        np.array(volumes),
        Dispersion(flow, 1),
        new_stream(0),
    )

    assert sorted(scenarios[:, PICKUP, 0]) == pytest.approx(pickups)


def test_scenarios_are_skewed_in_the_same_direction_as_past_days():
    """One day in four brings 40 more pickups, so a quarter of the scenarios are high, not low."""
    history = morning_pickups(*[10, 10, 10, 50] * 7)
    history.counts[:, PICKUP, 17] = 60 - history.counts[:, PICKUP, 8]

    morning = forecast(history, one_candidate()).scenarios[:, PICKUP, 8]

    assert np.mean(morning > 35) == pytest.approx(0.25, abs=0.03)
    assert np.median(morning) == pytest.approx(10, abs=2)


@pytest.mark.parametrize("hours", [0, 1e-9])
def test_riders_served_with_no_exposure_get_their_whole_bin(hours):
    history = morning_pickups(6, 6)
    history.exposure[:, PICKUP, 8] = hours

    assert forecast(history, NO_PRIOR).rates.rate[PICKUP, 8] == pytest.approx(6)


@pytest.mark.parametrize(
    ("hours", "dispersion", "rate"), [(0.1, 1, 10), (0.1, 4, 0.5), (0.36, 1, 0.5)]
)
def test_a_rarely_seen_bin_takes_its_recent_rate_if_that_is_significantly_higher(
    hours, dispersion, rate
):
    # Four riders where 0.2 were expected: the log ratio is 4 * (log(20) - 1 + 1 / 20), or 8.2.
    history = morning_pickups(1, 1, 1, 1)
    history.exposure[:, PICKUP, 8] = hours
    usual = WeightedRates(np.full((2, 24), 0.5), np.full((2, 24), 30.0))

    revised = with_recent_rates(usual, history.counts, history.exposure, dispersion, NO_PRIOR)

    assert revised.rate[PICKUP, 8] == pytest.approx(rate)


def test_four_brief_observations_of_new_demand_outweigh_weeks_of_quiet():
    history = morning_pickups(*[0] * 20, 1, 1, 1, 1)
    history.exposure[-4:, PICKUP, 8] = 0.1

    assert forecast(history, one_candidate()).rates.rate[PICKUP, 8] == pytest.approx(10)


@pytest.mark.parametrize(
    ("side", "level", "days", "hours", "probed"),
    [
        (PICKUP, 0, 5, 0.04, 1),
        (DROPOFF, 9, 5, 0.04, 8),
        (PICKUP, 0, 4, 0.04, 0),
        (PICKUP, 0, 5, 0.06, 0),
        (PICKUP, 3, 5, 0.04, 3),
    ],
)
def test_a_probe_needs_an_unseen_bin_that_one_bike_would_reveal(side, level, days, hours, probed):
    exposure = np.ones((days, 2, 24))
    exposure[:, side, 6] = hours

    result = probe(level, 9, np.full((2, 24), 1e-6), exposure, DEFAULT_PARAMS)

    assert (result.level, bool(result.warnings)) == (probed, probed != level)


def test_a_young_rack_takes_the_profile_where_it_has_seen_nothing():
    # The profile has 1 pickup a dock at 08:00 and at 17:00. The rack only saw 08:00.
    established, young = morning_pickups(10), morning_pickups(20)
    established.counts[:, PICKUP, 17], young.exposure[:, PICKUP, 17] = 10, 0
    profile = system_profile([(10, established)], DaysOff())

    blended = with_profile(forecast(young, NO_PRIOR), 1, profile, 20, False, NO_PRIOR)

    assert blended.rates.rate[PICKUP, [8, 12, 17]] == pytest.approx([20, 0, 20])


def test_bursty_pickups_and_dropoffs_partly_cancel_and_keep_their_net_flow():
    mean, none = np.array([[10.0], [4.0]]), np.zeros((2, 2, 1))

    scenarios = draw_scenarios(mean, none[0], none, np.ones(2), Dispersion(1, 2), new_stream(0))

    assert scenarios[0, :, 0] == pytest.approx([8, 2])
