"""Each day's volume: a factor that scales all of that day's rates.

Weather and seasons scale a whole day's demand. Separating out that factor lets the time-of-day
pattern be estimated from many days, while the volume follows the most recent days.
"""

import math
from dataclasses import dataclass

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.day_weights import candidate_weights
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.units import Floats, Mask


@dataclass(frozen=True)
class Volumes:
    """Demand as a multiple of that on the rack's average day of the same type."""

    past: Floats
    """Each past day's volume, shrunk toward 1."""
    forecast_ratios: Floats
    """Each past day's volume divided by its forecast from the days before it."""
    coming: float
    """The forecast for the coming day."""
    coming_variance: float
    """The relative variance (variance / mean^2) of `coming` as an estimate."""


def estimate_volumes(
    counts: Floats, exposure: Floats, day_off: Mask, params: AdaptiveParams
) -> Volumes:
    """Estimate each past day's volume, and forecast the coming day's.

    Volumes have a gamma prior with mean 1 and variance v, where v is fitted by the method of
    moments. A day's volume is its posterior mean, (1 + v * served) / (1 + v * expected). The
    forecast is a weighted average of exponential moving averages of those volumes. Every volume is
    1 if the daily totals are not significantly overdispersed.

    `counts` and `exposure` have shape (days, 2, bins). `day_off` also includes the coming day,
    last.
    """
    days = len(counts)
    served, expected = _daily_totals(counts, exposure, day_off, float(params.prior_hours))
    residuals = served - expected
    excess = residuals @ residuals - expected.sum() * (
        1 + params.dispersion_errors * math.sqrt(2 / days)
    )
    if excess <= 0:
        return Volumes(np.ones(days), np.ones(days), 1.0, 0.0)

    variance = excess / (expected @ expected)
    past = (1 + variance * served) / (1 + variance * expected)
    half_lives, other_type = np.array(params.volume_half_lives, float), params.other_type_volume
    candidates, squared_weights = _running_means(past, day_off, half_lives, float(other_type))
    shares = candidate_weights(
        np.square(candidates[:, :-1] - past).sum(axis=1), days, params.volume_sharpness
    )
    shares /= shares.sum()
    forecasts = shares @ candidates
    forecast_ratios = past / forecasts[:-1]
    relative = (forecast_ratios / forecast_ratios.mean()).var() * (shares @ squared_weights)
    return Volumes(past, forecast_ratios, float(forecasts[-1]), float(relative))


def _daily_totals(
    counts: Floats, exposure: Floats, day_off: Mask, prior_hours: float
) -> tuple[Floats, Floats]:
    """Return each day's riders served, and the number expected at its day type's mean rates."""
    days, cells = len(counts), 2 * counts.shape[2]
    riders, hours = counts.reshape(days, cells), exposure.reshape(days, cells)
    served, expected = np.empty(days), np.empty(days)
    rate, type_hours = np.zeros((2, cells)), np.zeros((2, cells))
    _fill_daily_totals(riders, hours, day_off, prior_hours, rate, type_hours, served, expected)
    return served, expected


@in_place
def _fill_daily_totals(
    riders: Floats,
    hours: Floats,
    day_off: Mask,
    prior_hours: float,
    rate: Floats,
    type_hours: Floats,
    served: Floats,
    expected: Floats,
) -> None:
    """Fill `served` and `expected`. `rate` and `type_hours` are zeroed scratch arrays."""
    days, cells = riders.shape
    for day in range(days):
        day_type = 1 if day_off[day] else 0
        for cell in range(cells):
            rate[day_type, cell] += riders[day, cell]
            type_hours[day_type, cell] += hours[day, cell]
    for day_type in range(2):
        for cell in range(cells):
            rate[day_type, cell] /= type_hours[day_type, cell] + prior_hours

    for day in range(days):
        day_type = 1 if day_off[day] else 0
        count = mean = 0.0
        for cell in range(cells):
            count += riders[day, cell]
            mean += rate[day_type, cell] * hours[day, cell]
        served[day], expected[day] = count, mean


def _running_means(
    volumes: Floats, day_off: Mask, half_lives: Floats, other_type: float
) -> tuple[Floats, Floats]:
    """Forecast each day's volume from earlier days, by a moving average for each half-life.

    Returns the forecasts, shape (half-lives, days + 1), and for each half-life the sum of the
    squared normalised weights in its last forecast. A day whose type differs from that of the day
    being forecast has its weight multiplied by `other_type`.
    """
    means = np.zeros((len(half_lives), len(day_off)))
    squared_weights = np.zeros(len(half_lives))
    _fill_running_means(volumes, day_off, half_lives, other_type, means, squared_weights)
    return means, squared_weights


@in_place
def _fill_running_means(
    volumes: Floats,
    day_off: Mask,
    half_lives: Floats,
    other_type: float,
    means: Floats,
    squared_weights: Floats,
) -> None:
    for life in range(len(half_lives)):
        decay = 0.5 ** (1 / half_lives[life])
        means[life, 0] = volumes[0]
        for day_type in range(2):
            total = weights = squares = 0.0
            for day in range(len(volumes)):
                weight = 1.0 if day_off[day] == day_type else other_type
                total = decay * total + weight * volumes[day]
                weights = decay * weights + weight
                squares = decay * decay * squares + weight * weight
                if day_off[day + 1] == day_type:
                    means[life, day + 1] = total / weights
            if day_off[-1] == day_type:
                squared_weights[life] = squares / (weights * weights)
