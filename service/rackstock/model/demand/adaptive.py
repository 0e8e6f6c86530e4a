"""The `adaptive` policy's forecast: the coming day's volume, times the rates of days like it."""

import numpy as np

from rackstock.model.decision import Rates
from rackstock.model.demand.day_weights import day_weights
from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.probe import with_discoveries
from rackstock.model.demand.rates import (
    LEAST_HOURS,
    mended_exposure,
    rate_intervals,
    weighted_rates,
)
from rackstock.model.demand.scenarios import draw_scenarios, measure_unevenness, pick_days
from rackstock.model.demand.usable_days import basis_warnings
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.history import History
from rackstock.model.kernels.random_bits import Words
from rackstock.model.units import hours_per_bin
from rackstock.model.week import DayKinds


def adaptive_forecast(
    history: History, kinds: DayKinds, stream: Words, params: AdaptiveParams
) -> Forecast:
    """Forecast the coming day's demand.

    Args:
        history: One or more usable days.
        kinds: Of each of those days, and last of the coming one.
        stream: The random generator, which this advances.
        params: The policy's numbers.
    """
    counts, bin_hours = history.counts, hours_per_bin(history.counts)
    exposure = mended_exposure(history)

    # An hour of a day that is twice as busy counts as two, so the rates are those of volume 1.
    volumes = estimate_volumes(counts, exposure, kinds.day_off, params)
    exposure *= volumes.past[:, np.newaxis, np.newaxis]
    weights = day_weights(counts, exposure, kinds, params)
    usual = weighted_rates(counts, exposure, weights, params.steadying_hours)
    unevenness = measure_unevenness(counts, exposure, usual.rate, weights, params)

    # Each scenario takes from one past day how its riders strayed from the usual rates.
    picks = pick_days(weights, params.scenarios)
    scale = volumes.coming / volumes.past[picks, np.newaxis, np.newaxis]
    misses = (counts[picks] - usual.rate * exposure[picks]) * scale
    usual = with_discoveries(usual, counts, exposure, unevenness.counts, params)
    scenarios = draw_scenarios(
        mean=usual.rate * (volumes.coming * bin_hours),
        error=usual.relative_error(),
        misses=misses,
        volumes=volumes.surprises[picks],
        unevenness=unevenness,
        stream=stream,
    )

    rate, hours = usual.rate * volumes.coming, usual.hours / volumes.coming
    widening = unevenness.counts + volumes.coming_variance * rate * hours
    exposed = history.exposure.sum(axis=0)
    low, high = rate_intervals(rate, hours / widening, exposed >= LEAST_HOURS)
    return Forecast(
        rates=Rates(rate, low, high, counts.sum(axis=0), exposed),
        variance=rate / hours,
        scenarios=scenarios,
        days=float(1 / (weights @ weights)),
        warnings=basis_warnings(history.basis, weights, params.warning_weight),
        volume_variance=volumes.coming_variance,
    )
