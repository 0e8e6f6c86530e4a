"""Demand under censoring, as the paper estimates it: riders served over exposure."""

from typing import NamedTuple

import numpy as np

from rackstock.model.decision import Rates
from rackstock.model.history import History
from rackstock.model.intervals import gamma_interval
from rackstock.model.units import Floats, Mask, hours_per_bin

# Real logs show riders served at a rack that was "empty" or "full". Exposure shorter than
# either of these is such a disagreement between clocks, and measures nothing.
LEAST_HOURS = 30 / 3600
LEAST_HOURS_PER_RIDER = 1 / 3600
# Keeps a division by a count of zero finite.
TINY = 1e-9


class MeasuredRates(NamedTuple):
    """Rates, and how well they are known. Both arrays have shape (2, bins)."""

    rate: Floats
    """Attempts an hour."""
    hours: Floats
    """The exposure from which a plain Poisson count would measure each rate as well."""

    def relative_error(self) -> Floats:
        """Each rate's standard error, as a share of the rate."""
        return 1 / np.sqrt(self.rate * self.hours + TINY)

    def doubted(self, variance: Floats) -> "MeasuredRates":
        """The same rates with so much more variance, relative to their squares."""
        return MeasuredRates(self.rate, self.hours / (1 + variance * self.rate * self.hours))


class PooledRates(NamedTuple):
    """The paper's estimate, in which all days count alike."""

    rates: Rates
    variance: Floats
    """Of each rate as an estimate, shape (2, bins)."""


def estimate_rates(history: History) -> PooledRates:
    """Count / exposure over all the days, with 0/0 = 0.

    Riders in a bin with no exposure to speak of are spread over the whole of that bin on every
    day, which gives the least rate that could explain them.
    """
    counts, exposure = history.counts.sum(axis=0), history.exposure.sum(axis=0)
    seen = exposure >= np.maximum(LEAST_HOURS, LEAST_HOURS_PER_RIDER * counts)
    hours = np.where(seen, exposure, max(len(history), 1) * hours_per_bin(counts))
    rate = counts / hours
    low, high = rate_intervals(rate, hours, seen)
    return PooledRates(Rates(rate, low, high, counts, exposure), rate / hours)


def mended_exposure(history: History) -> Floats:
    """A copy of the exposure, with a whole bin wherever riders were served in next to no time.

    Such riders show that the log was wrong and the rack was open.
    """
    exposure = history.exposure.copy()
    np.putmask(
        exposure, exposure < LEAST_HOURS_PER_RIDER * history.counts, hours_per_bin(exposure)
    )
    return exposure


def weighted_rates(
    counts: Floats, exposure: Floats, weights: Floats, steadying_hours: float
) -> MeasuredRates:
    """Weighted riders over weighted exposure.

    Args:
        counts: Riders served, shape (days, 2, bins).
        exposure: Hours, of the same shape.
        weights: Of each day; they sum to one.
        steadying_hours: Exposure with no riders that is added to each bin's total.
    """
    days = float(1 / (weights @ weights))
    steadying = steadying_hours / days
    hours = sum_over_days(weights, exposure) + steadying
    rate = sum_over_days(weights, counts) / hours
    return MeasuredRates(rate, hours**2 / (sum_over_days(weights**2, exposure) + steadying / days))


def sum_over_days(weights: Floats, by_day: Floats) -> Floats:
    """The weighted sum along the first axis."""
    return (weights @ by_day.reshape(len(by_day), -1)).reshape(by_day.shape[1:])


def rate_intervals(rate: Floats, hours: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """The low and high ends of Jeffreys intervals, for Poisson rates measured over `hours`.

    A bin that was never `seen` may be idle, or as busy as the rack's busiest.
    """
    hours = np.where(seen, hours, hours_per_bin(rate))
    shape = rate * hours + 0.5
    low, high = gamma_interval(shape / hours, shape)
    return np.minimum(low, rate) * seen, np.where(seen, high, high.max())
