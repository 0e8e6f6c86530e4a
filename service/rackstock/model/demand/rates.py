"""The paper's estimator of demand under censoring: riders served over exposure."""

from statistics import NormalDist

import numpy as np

from rackstock.model.decision import INTERVAL_COVERAGE, Rates
from rackstock.model.history import History
from rackstock.model.units import Floats, Mask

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
    bin_hours = 24 / counts.shape[1]
    seen = exposure >= np.maximum(LEAST_HOURS, LEAST_HOURS_PER_RIDER * counts)
    hours = np.where(seen, exposure, max(len(history), 1) * bin_hours)
    rate = counts / hours
    low, high = rate_intervals(rate, hours, seen, bin_hours)
    return Rates(rate, low, high, counts, exposure), rate / hours


def rate_intervals(
    rate: Floats, hours: Floats, seen: Mask, bin_hours: float
) -> tuple[Floats, Floats]:
    """Jeffreys intervals for Poisson rates that were each measured over so many hours.

    A bin that was never `seen` may be idle, or as busy as the rack's busiest.
    """
    hours = np.where(seen, hours, bin_hours)
    shape = rate * hours + 0.5
    # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
    centre, reach = 1 - 1 / (9 * shape), INTERVAL_SPREAD / (3 * np.sqrt(shape))
    roots = np.array([np.maximum(centre - reach, 0), centre + reach])
    low, high = shape / hours * roots * roots * roots
    return np.minimum(low, rate) * seen, np.where(seen, high, high.max())
