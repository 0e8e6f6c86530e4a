"""The `adaptive` policy's forecast: the coming day's volume, times the rates of days like it."""

import numpy as np

from rackstock.model.decision import Rates
from rackstock.model.demand import params as tuning
from rackstock.model.demand.day_weights import SATURDAY, day_weights
from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.probe import with_discoveries
from rackstock.model.demand.rates import LEAST_HOURS, LEAST_HOURS_PER_RIDER, rate_intervals
from rackstock.model.demand.scenarios import TINY, draw_scenarios, measure_unevenness, pick_days
from rackstock.model.demand.usable_days import BASIS_WARNINGS
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.history import History
from rackstock.model.kernels.random_bits import Words
from rackstock.model.units import Floats, Ints


def adaptive_forecast(history: History, weekday: Ints, stream: Words) -> Forecast:
    """Forecast from one or more days. `weekday` has each day's, then the coming day's."""
    counts = history.counts
    bin_hours = 24 / counts.shape[2]
    # Riders served with no exposure show that the log was wrong and the rack was open.
    exposure = history.exposure.copy()
    exposure[exposure < LEAST_HOURS_PER_RIDER * counts] = bin_hours

    # An hour of a day that is twice as busy counts as two, so the rates are those of volume 1.
    volumes = estimate_volumes(counts, exposure, weekday >= SATURDAY)
    exposure *= volumes.past[:, np.newaxis, np.newaxis]
    weights = day_weights(counts, exposure, weekday)
    days = float(1 / (weights @ weights))
    steadying = tuning.STEADYING_HOURS / days
    hours = _weighted(weights, exposure) + steadying
    rate = _weighted(weights, counts) / hours
    unevenness = measure_unevenness(counts, exposure, rate, weights)
    # The exposure from which a plain Poisson count would measure each rate as well.
    worth_hours = hours**2 / (_weighted(weights**2, exposure) + steadying / days)

    picks = pick_days(weights)
    scale = volumes.coming / volumes.past[picks, np.newaxis, np.newaxis]
    misses = (counts[picks] - rate * exposure[picks]) * scale
    rate, worth_hours = with_discoveries(rate, worth_hours, counts, exposure, unevenness.counts)
    scenarios = draw_scenarios(
        mean=rate * (volumes.coming * bin_hours),
        error=1 / np.sqrt(rate * worth_hours + TINY),
        misses=misses,
        volumes=volumes.surprises[picks],
        unevenness=unevenness,
        stream=stream,
    )

    rate *= volumes.coming
    worth_hours /= volumes.coming
    widening = unevenness.counts + volumes.coming_variance * rate * worth_hours
    seen = history.exposure.sum(axis=0)
    low, high = rate_intervals(rate, worth_hours / widening, seen >= LEAST_HOURS, bin_hours)
    return Forecast(
        rates=Rates(rate, low, high, counts.sum(axis=0), seen),
        variance=rate / worth_hours,
        scenarios=scenarios,
        days=days,
        warnings=_basis_warnings(history.basis, weights),
        volume_variance=volumes.coming_variance,
    )


def _weighted(weights: Floats, days: Floats) -> Floats:
    return (weights @ days.reshape(len(days), -1)).reshape(days.shape[1:])


def _basis_warnings(basis: Ints, weights: Floats) -> tuple[str, ...]:
    shares = np.bincount(basis, weights, minlength=max(BASIS_WARNINGS) + 1)
    return tuple(
        text
        for doubtful, text in BASIS_WARNINGS.items()
        if shares[doubtful] >= tuning.WARNING_WEIGHT
    )
