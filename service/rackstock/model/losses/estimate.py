"""Estimate the riders that past days lost, whom no record shows.

Given the hours that a rack spent empty, its lost pickups are Poisson with mean rate * hours; and
likewise for hours full. The rate is the usual one on nearby days of the same type, times how busy
the day itself was.
"""

import math
from dataclasses import dataclass

import numpy as np

from rackstock.model.history import Basis, History
from rackstock.model.intervals import gamma_interval
from rackstock.model.losses.evidence import unlike_poisson
from rackstock.model.losses.kernels import REACH_DAYS, UnseenRiders, covariance_sum, unseen_riders
from rackstock.model.units import Floats, Ints
from rackstock.model.week import DaysOff

MARGIN_DAYS = 2 * REACH_DAYS
"""A day's estimate depends on no day further off than this."""

# The error left by treating a rate as constant within a bin and a few weeks. It does not average
# out, so it is a share of any estimate, however many racks and days that sums.
_MODEL_ERROR = 0.03
# Where riders are plainly not Poisson, the truth may be less than the estimate by the first of
# these shares, as `demand.swings` explains, or more by a standard error of the second, in a rush.
_MOST_OVERCOUNT, _RUSH_ERROR = 0.7, 0.15
# It is plain from this many standard errors on. Short of that, those shares count in proportion.
_PLAIN_EVIDENCE = 1.5


@dataclass(frozen=True)
class Losses:
    """Riders lost on each of some days, at one rack or, added with `+`, at several."""

    days: Ints
    """`date.toordinal()` of each day. Every other array has a value for each."""
    racks: Ints
    """Racks with an estimate. Where it is 0, nothing is known, and the other values are 0."""
    pickups: Floats
    dropoffs: Floats
    """Riders who found a rack empty, and full."""
    variance: Floats
    """Of the error that is each rack's own. It adds over racks, but not over days."""
    shared_error: Floats
    """Standard error from misjudging how busy the day was, which all racks may do alike."""
    total_variance: float
    """Of the racks' own errors, summed over the days: nearby days err together."""
    evidence: float
    """The sum of the racks' `unlike_poisson`."""

    def __add__(self, other: "Losses") -> "Losses":
        if not np.array_equal(self.days, other.days):
            raise ValueError("these losses are for different days; estimate both for the same")
        return Losses(
            self.days,
            self.racks + other.racks,
            self.pickups + other.pickups,
            self.dropoffs + other.dropoffs,
            self.variance + other.variance,
            self.shared_error + other.shared_error,
            self.total_variance + other.total_variance,
            self.evidence + other.evidence,
        )

    @property
    def lost(self) -> Floats:
        return self.pickups + self.dropoffs

    def daily_intervals(self) -> tuple[Floats, Floats]:
        """The low and the high end of each day's 90% interval."""
        return self._interval(self.lost, self.variance + self.shared_error**2)

    def total_interval(self) -> tuple[float, float]:
        """The 90% interval of the sum over all the days."""
        variance = self.total_variance + np.sum(self.shared_error**2)
        low, high = self._interval(np.array([self.lost.sum()]), np.array([variance]))
        return low.item(), high.item()

    def _interval(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Quantiles of gamma laws, in whole riders, holding the mean."""
        # Racks that each give a hint give good evidence together, so more is asked of many.
        evidence = (self.evidence + 1) / math.sqrt(self.racks.max(initial=1)) - 1
        doubt = min(max(evidence / _PLAIN_EVIDENCE, 0), 1)
        variance = variance + (_MODEL_ERROR * mean) ** 2
        kept = 1 - doubt * _MOST_OVERCOUNT
        low, _ = _whole_quantiles(kept * mean, kept**2 * variance)
        _, high = _whole_quantiles(mean, variance + (doubt * _RUSH_ERROR * mean) ** 2)
        return np.minimum(low, mean), np.maximum(high, mean)


def estimate_losses(
    history: History, censored: Floats, days_off: DaysOff, days: Ints | None = None
) -> Losses:
    """One rack's losses on `days`: rising ordinals, by default all those of the history.

    `censored` is the hours spent empty and full while open, shape (days of history, 2, bins).
    The history should reach `MARGIN_DAYS` beyond `days` on each side, where it can. A day that is
    missing or has trips alone gets no estimate, and informs none. A day with readings alone gets
    a lower bound, and informs only days like it.
    """
    days = history.days if days is None else days
    logged = history.basis != Basis.TRIPS.value
    if not logged.all():
        history, censored = history.select(logged), censored[logged]
    day_off = days_off.kinds(history.days).day_off
    unseen = UnseenRiders(
        *unseen_riders(
            history.days, day_off, history.basis, history.counts, history.exposure, censored
        )
    )

    rows = history.days.searchsorted(days)
    known = history.days.searchsorted(days, side="right") > rows
    rows = rows[known]
    daily = np.zeros((4, len(days)))
    daily[:, known] = *unseen.lost[rows].T, unseen.variance[rows], unseen.shared_error[rows]
    total_variance = daily[2].sum() + covariance_sum(
        days[known], day_off[rows], unseen.rate_errors[rows]
    )
    pickups, dropoffs, variance, shared_error = daily
    evidence = 0.0
    if known.any():
        near = (history.days >= days[0] - MARGIN_DAYS) & (history.days <= days[-1] + MARGIN_DAYS)
        evidence = unlike_poisson(history.select(near), day_off[near])
    return Losses(
        days,
        known.astype(np.int64),
        pickups,
        dropoffs,
        variance,
        shared_error,
        total_variance,
        evidence,
    )


def _whole_quantiles(mean: Floats, variance: Floats) -> Floats:
    """The low and high ends for gamma laws, rounded to whole riders."""
    shape = np.divide(mean**2, variance, out=np.ones_like(mean), where=mean**2 > 0)
    return np.asarray(np.rint(gamma_interval(mean, shape)))


def warm_up() -> None:
    """Compile the kernels that `estimate_losses` calls, or load them from disk."""
    counts = np.ones((9, 2, 24)).cumsum(axis=0)
    history = History(np.arange(1, 10), np.zeros(9, np.int64), counts, np.ones_like(counts))
    estimate_losses(history, np.zeros_like(counts), DaysOff())
