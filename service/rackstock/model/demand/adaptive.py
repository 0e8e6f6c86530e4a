"""The `adaptive` policy's forecast: the coming day's volume times the rates of similar days."""

import numpy as np

from rackstock.model.decision import RateEstimates
from rackstock.model.demand.day_weights import day_weights
from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.mixed_days import correct_days
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.past_days import resample_past_days
from rackstock.model.demand.probe import with_recent_rates
from rackstock.model.demand.rates import MIN_HOURS, rate_intervals, sum_over_days, weighted_rates
from rackstock.model.demand.scenarios import draw_scenarios, estimate_dispersion, resample_days
from rackstock.model.demand.usable_days import basis_warnings, usable_days
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.history import Basis, History
from rackstock.model.kernels.random_bits import Words
from rackstock.model.units import hours_per_bin
from rackstock.model.week import DayKinds


def adaptive_forecast(
    history: History, capacity: int, kinds: DayKinds, stream: Words, params: AdaptiveParams
) -> Forecast:
    """Forecast the coming day's rates, with scenarios and past days to evaluate levels on.

    The model is count[day, cell] ~ Poisson(volume[day] * rate[cell] * exposure[day, cell]), with
    an allowance for overdispersion.

    Args:
        history: One or more days, of any basis.
        capacity: The rack's usable docks.
        kinds: The weekday and type of each day in `history`, followed by the coming day's.
        stream: The random generator, which this advances.
        params: The policy's parameters.
    """
    all_days = correct_days(history, kinds, params)
    days = all_days.drop_unreliable(params.min_weight)
    counts = days.counts

    # Multiplying exposure by each day's volume gives the rates of a day with volume 1.
    volumes = estimate_volumes(counts, days.exposure, days.kinds.day_off, params)
    exposure = days.exposure * volumes.past[:, np.newaxis, np.newaxis]
    weights = day_weights(counts, exposure, days.kinds, params) * days.reliability
    weights /= weights.sum()
    usual = weighted_rates(counts, exposure, weights, params.prior_hours)
    dispersion = estimate_dispersion(counts, exposure, usual.rate, weights, params)
    past_days = resample_past_days(
        days, volumes, weights, usual.rate, dispersion.counts, capacity, params
    )

    # Each scenario takes the residuals of one past day, scaled to the coming day's volume.
    picks = resample_days(weights, params.scenarios)
    scale = volumes.coming / volumes.past[picks, np.newaxis, np.newaxis]
    residuals = (counts[picks] - usual.rate * exposure[picks]) * scale
    usual = usual.with_extra_variance(days.share_variance[int(kinds.day_off[-1])])
    usual = with_recent_rates(usual, counts, exposure, dispersion.counts, params)
    scenarios = draw_scenarios(
        mean=usual.rate * (volumes.coming * hours_per_bin(counts)),
        error=usual.relative_error(),
        residuals=residuals,
        volumes=np.minimum(volumes.forecast_ratios[picks], params.max_volume_ratio),
        dispersion=dispersion,
        stream=stream,
    )

    # The reported counts are the recorded ones, without corrections. The reported exposure is the
    # measured one, or the estimate for days that have no readings.
    counted, unlogged = usable_days(history.days, history.basis, "adaptive"), Basis.TRIPS.value
    served = sum_over_days(counted.astype(np.float64), history.counts)
    exposed = sum_over_days(1.0 * (counted & (history.basis != unlogged)), history.exposure)
    if np.any(estimated := counted & (history.basis == unlogged)):
        exposed += sum_over_days(estimated.astype(np.float64), all_days.exposure)

    rate, hours = usual.rate * volumes.coming, usual.hours / volumes.coming
    variance_inflation = dispersion.counts + volumes.coming_variance * rate * hours
    low, high = rate_intervals(rate, hours / variance_inflation, exposed >= MIN_HOURS)
    return Forecast(
        rates=RateEstimates(rate, low, high, served, exposed),
        variance=rate / hours,
        scenarios=scenarios,
        days=float(1 / (weights @ weights)),
        warnings=basis_warnings(
            history.basis, np.bincount(days.basis, weights, len(Basis)) >= params.warning_weight
        ),
        volume_variance=volumes.coming_variance,
        past_days=past_days,
    )
