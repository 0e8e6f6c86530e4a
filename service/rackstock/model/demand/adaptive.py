"""The `adaptive` policy's forecast: the coming day's volume, times the rates of days like it."""

import numpy as np

from rackstock.model.decision import Rates
from rackstock.model.demand.day_weights import day_weights
from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.mixed_days import even_days
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.past_days import pick_past_days
from rackstock.model.demand.probe import with_discoveries
from rackstock.model.demand.rates import LEAST_HOURS, rate_intervals, sum_over_days, weighted_rates
from rackstock.model.demand.scenarios import draw_scenarios, measure_unevenness, pick_days
from rackstock.model.demand.usable_days import basis_warnings, usable_days
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.history import Basis, History
from rackstock.model.kernels.random_bits import Words
from rackstock.model.units import hours_per_bin
from rackstock.model.week import DayKinds


def adaptive_forecast(
    history: History, capacity: int, kinds: DayKinds, stream: Words, params: AdaptiveParams
) -> Forecast:
    """Forecast the coming day's demand.

    Args:
        history: One or more days, of any basis.
        capacity: The rack's usable docks.
        kinds: Of each of those days, and last of the coming one.
        stream: The random generator, which this advances.
        params: The policy's numbers.
    """
    every_day = even_days(history, kinds, params)
    days = every_day.reliable(params.least_weight)
    counts = days.counts

    # An hour of a day that is twice as busy counts as two, so the rates are those of volume 1.
    volumes = estimate_volumes(counts, days.exposure, days.kinds.day_off, params)
    exposure = days.exposure * volumes.past[:, np.newaxis, np.newaxis]
    weights = day_weights(counts, exposure, days.kinds, params) * days.reliability
    weights /= weights.sum()
    usual = weighted_rates(counts, exposure, weights, params.steadying_hours)
    unevenness = measure_unevenness(counts, exposure, usual.rate, weights, params)
    past_days = pick_past_days(
        days, volumes, weights, usual.rate, unevenness.counts, capacity, params
    )

    # Each scenario takes from one past day how its riders strayed from the usual rates.
    picks = pick_days(weights, params.scenarios)
    scale = volumes.coming / volumes.past[picks, np.newaxis, np.newaxis]
    misses = (counts[picks] - usual.rate * exposure[picks]) * scale
    usual = usual.doubted(days.doubt[int(kinds.day_off[-1])])
    usual = with_discoveries(usual, counts, exposure, unevenness.counts, params)
    scenarios = draw_scenarios(
        mean=usual.rate * (volumes.coming * hours_per_bin(counts)),
        error=usual.relative_error(),
        misses=misses,
        volumes=np.minimum(volumes.surprises[picks], params.most_surprise),
        unevenness=unevenness,
        stream=stream,
    )

    # The sums that are reported are of riders on record, and of exposure measured or estimated.
    counted, unlogged = usable_days(history.days, history.basis, "adaptive"), Basis.TRIPS.value
    served = sum_over_days(counted.astype(np.float64), history.counts)
    exposed = sum_over_days(1.0 * (counted & (history.basis != unlogged)), history.exposure)
    if np.any(estimated := counted & (history.basis == unlogged)):
        exposed += sum_over_days(estimated.astype(np.float64), every_day.exposure)

    rate, hours = usual.rate * volumes.coming, usual.hours / volumes.coming
    widening = unevenness.counts + volumes.coming_variance * rate * hours
    low, high = rate_intervals(rate, hours / widening, exposed >= LEAST_HOURS)
    return Forecast(
        rates=Rates(rate, low, high, served, exposed),
        variance=rate / hours,
        scenarios=scenarios,
        days=float(1 / (weights @ weights)),
        warnings=basis_warnings(
            history.basis, np.bincount(days.basis, weights, len(Basis)) >= params.warning_weight
        ),
        volume_variance=volumes.coming_variance,
        past_days=past_days,
    )
