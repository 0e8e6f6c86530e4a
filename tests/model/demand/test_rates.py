import numpy as np
import pytest
from scipy.stats import gamma

from rackstock.model.demand.rates import estimate_rates
from rackstock.model.units import DROPOFF, PICKUP
from tests.model.trials import blank_history, observe


def test_a_rate_is_count_over_exposure_with_a_jeffreys_interval():
    history = blank_history(2)
    history.counts[:, PICKUP, 8], history.exposure[:, PICKUP, 8] = [3, 9], [0.5, 1]

    rates, _ = estimate_rates(history)

    ends = rates.low[PICKUP, 8], rates.high[PICKUP, 8]
    assert rates.rate[PICKUP, 8] == 12 / 1.5
    assert ends == pytest.approx(gamma.ppf([0.05, 0.95], 12.5) / 1.5, rel=0.01)


@pytest.mark.parametrize(("count", "hours", "rate"), [(0, 0, 0), (3, 0, 3), (3, 1e-9, 3)])
def test_a_bin_without_exposure_has_a_sane_rate_and_a_wide_interval(count, hours, rate):
    history = blank_history(1)
    history.counts[0, PICKUP, 8], history.exposure[0, PICKUP, 8] = count, hours
    history.counts[0, DROPOFF, 9] = 20

    rates, _ = estimate_rates(history)

    assert (rates.low[PICKUP, 8], rates.rate[PICKUP, 8]) == (0, rate)
    assert 20 < rates.high[PICKUP, 8] < 40


def test_rates_converge_on_a_censored_rack_where_raw_counts_do_not():
    truth, days = np.repeat([[4.0, 3.0], [3.0, 4.0]], 12, axis=1), 1500
    history, random = blank_history(days), np.random.default_rng(0)
    for row in range(days):
        observe(history, row, 5, 2, truth, random)

    rates, _ = estimate_rates(history)

    assert (1 - history.exposure).sum(axis=1).mean() > 1 / 3
    assert rates.rate == pytest.approx(truth, rel=0.06)
    assert rates.rate.sum() == pytest.approx(truth.sum(), rel=0.01)
    assert rates.counts.sum() / days < 0.85 * truth.sum()
