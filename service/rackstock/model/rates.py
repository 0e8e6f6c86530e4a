"""The paper's estimator of demand under censoring: riders served over exposure."""

import math
from statistics import NormalDist

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.decision import INTERVAL_COVERAGE, Rates
from rackstock.model.history import Floats, History, Mask

# Half the width of an interval, in standard errors.
INTERVAL_SPREAD = NormalDist().inv_cdf((1 + INTERVAL_COVERAGE) / 2)
# Real logs show riders served at a rack that was "empty" or "full". Exposure shorter than
# either of these is such a disagreement between clocks, and measures nothing.
LEAST_HOURS = 30 / 3600
LEAST_HOURS_PER_RIDER = 1 / 3600


def estimate_rates(history: History) -> tuple[Rates, Floats]:
    """Count / exposure over all the days, with 0/0 = 0, and the variance of each rate.

    Riders in a bin with no exposure to speak of are spread over the whole of that bin on every
    day, which gives the least rate that could explain them.
    """
    counts, exposure = history.counts.sum(axis=0), history.exposure.sum(axis=0)
    elapsed = max(len(history), 1) * 24 / counts.shape[1]
    seen = exposure >= np.maximum(LEAST_HOURS, LEAST_HOURS_PER_RIDER * counts)
    hours = np.where(seen, exposure, elapsed)
    rate = counts / hours
    low, high = rate_intervals(rate, hours, seen)
    return Rates(rate, low, high, counts, exposure), rate / hours


@compiled
def rate_intervals(rate: Floats, hours: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """Jeffreys intervals for Poisson rates that were each measured over so many hours.

    A bin that was never `seen` may be as busy as the rack's busiest.
    """
    low, high = np.zeros(rate.shape), np.zeros(rate.shape)
    busiest = 0.0
    for side, bin_ in np.ndindex(rate.shape):
        shape = rate[side, bin_] * hours[side, bin_] + 0.5
        least = _gamma_quantile(shape, -INTERVAL_SPREAD) / hours[side, bin_]
        low[side, bin_] = min(least, rate[side, bin_])
        high[side, bin_] = _gamma_quantile(shape, INTERVAL_SPREAD) / hours[side, bin_]
        busiest = max(busiest, high[side, bin_])
    for side, bin_ in np.ndindex(rate.shape):
        if not seen[side, bin_]:
            high[side, bin_] = busiest
    return low, high


@compiled
def _gamma_quantile(shape: float, deviations: float) -> float:
    """Wilson and Hilferty's approximation: the cube root of a gamma variable is nearly normal."""
    root = 1 - 1 / (9 * shape) + deviations / (3 * math.sqrt(shape))
    return shape * max(root, 0.0) ** 3
