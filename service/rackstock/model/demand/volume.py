"""How busy each day was as a whole, and how busy the coming one will be.

Weather and seasons scale a whole day's demand. Taking that out lets a long memory learn how
riders are spread through the day, while a short one follows how many they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.day_weights import trust
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.units import Floats, Mask


@dataclass(frozen=True)
class Volumes:
    """Demand as a multiple of that on the rack's average day of the same type."""

    past: Floats
    """Of each past day, drawn toward 1 as far as chance could explain its count."""
    surprises: Floats
    """Each past day's volume over what had been forecast for it."""
    coming: float
    """The forecast for the coming day."""
    coming_variance: float
    """Of `coming` as an estimate, relative to its square."""


def estimate_volumes(
    counts: Floats, exposure: Floats, day_off: Mask, params: AdaptiveParams
) -> Volumes:
    """Measure each past day's volume, and forecast the next.

    `counts` and `exposure` have shape (days, 2, bins); `day_off` also has the coming day, last.
    Every volume is 1 on a rack whose daily totals vary no more than Poisson counts do.
    """
    days = len(counts)
    served, expected = _daily_totals(counts, exposure, day_off, float(params.steadying_hours))
    misses = served - expected
    excess = misses @ misses - expected.sum() * (1 + params.uneven_errors * math.sqrt(2 / days))
    if excess <= 0:
        return Volumes(np.ones(days), np.ones(days), 1.0, 0.0)

    # The mean of a gamma-distributed volume of this variance, given the day's count.
    variance = excess / (expected @ expected)
    past = (1 + variance * served) / (1 + variance * expected)
    half_lives, other_type = np.array(params.volume_half_lives, float), params.other_type_volume
    candidates, concentration = _running_means(past, day_off, half_lives, float(other_type))
    shares = trust(np.square(candidates[:, :-1] - past).sum(axis=1), days, params.volume_sharpness)
    shares /= shares.sum()
    forecasts = shares @ candidates
    surprises = past / forecasts[:-1]
    relative = (surprises / surprises.mean()).var() * (shares @ concentration)
    return Volumes(past, surprises, float(forecasts[-1]), float(relative))


def _daily_totals(
    counts: Floats, exposure: Floats, day_off: Mask, steadying_hours: float
) -> tuple[Floats, Floats]:
    """Riders served each day, and those that its type's average rates would have brought."""
    days, cells = len(counts), 2 * counts.shape[2]
    riders, hours = counts.reshape(days, cells), exposure.reshape(days, cells)
    served, expected = np.empty(days), np.empty(days)
    rate, type_hours = np.zeros((2, cells)), np.zeros((2, cells))
    _fill_daily_totals(riders, hours, day_off, steadying_hours, rate, type_hours, served, expected)
    return served, expected


@in_place
def _fill_daily_totals(
    riders: Floats,
    hours: Floats,
    day_off: Mask,
    steadying_hours: float,
    rate: Floats,
    type_hours: Floats,
    served: Floats,
    expected: Floats,
) -> None:
    days, cells = riders.shape
    for day in range(days):
        day_type = 1 if day_off[day] else 0
        for cell in range(cells):
            rate[day_type, cell] += riders[day, cell]
            type_hours[day_type, cell] += hours[day, cell]
    for day_type in range(2):
        for cell in range(cells):
            rate[day_type, cell] /= type_hours[day_type, cell] + steadying_hours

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
    """Each half-life's forecast of every day from those before, shape (half-lives, days + 1).

    Also the sum of the squared weights in its last forecast. A day of the other type than the
    one being forecast has the weight `other_type`.
    """
    means = np.zeros((len(half_lives), len(day_off)))
    concentration = np.zeros(len(half_lives))
    _fill_running_means(volumes, day_off, half_lives, other_type, means, concentration)
    return means, concentration


@in_place
def _fill_running_means(
    volumes: Floats,
    day_off: Mask,
    half_lives: Floats,
    other_type: float,
    means: Floats,
    concentration: Floats,
) -> None:
    for life in range(len(half_lives)):
        fade = 0.5 ** (1 / half_lives[life])
        means[life, 0] = volumes[0]
        for day_type in range(2):
            total = weights = squares = 0.0
            for day in range(len(volumes)):
                weight = 1.0 if day_off[day] == day_type else other_type
                total = fade * total + weight * volumes[day]
                weights = fade * weights + weight
                squares = fade * fade * squares + weight * weight
                if day_off[day + 1] == day_type:
                    means[life, day + 1] = total / weights
            if day_off[-1] == day_type:
                concentration[life] = squares / (weights * weights)
