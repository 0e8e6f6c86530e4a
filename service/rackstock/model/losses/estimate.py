"""Estimates and intervals for the riders that past days lost, who appear in no record.

Given the hours that a rack spent empty, its lost pickups are Poisson with mean rate * hours, and
likewise for dropoffs and hours full. The rate is the mean rate on nearby days of the same type,
multiplied by the day's own volume.
"""

import math
from dataclasses import dataclass

import numpy as np

from rackstock.model.demand.params import DEFAULT_PARAMS
from rackstock.model.demand.slowdown import riders_after_swings
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.history import Basis, History
from rackstock.model.intervals import gamma_interval
from rackstock.model.losses.local_rates import PEER_DAYS, covariance_sum, unseen_riders
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask
from rackstock.model.week import DaysOff

MARGIN_DAYS = 2 * PEER_DAYS
"""A day's estimate depends only on days at most this far from it."""

# The relative error from assuming that a rate is constant within a bin and over a few weeks. It
# does not average out, so it applies to every estimate, however many racks and days are summed.
_MODEL_ERROR = 0.03
# If demand is clearly not Poisson, intervals are widened. The low end is reduced by the first
# share (see `demand.slowdown`), and the high end gets the second as a relative standard error, to
# allow for rushes.
_MAX_OVERCOUNT, _RUSH_ERROR = 0.7, 0.15
# That widening is proportional to `non_poisson_score`, and is complete at this score.
_FULL_SCORE = 1.5
# `non_poisson_score` needs at least this many days.
_MIN_DAYS = 4
# The score of a rack with fewer days. It gives half the widening, as real racks are seldom
# Poisson.
_DEFAULT_SCORE = 0.75
# Each rack's score is capped, so that one rack cannot dominate a system's total.
_MAX_SCORE = 5.0


@dataclass(frozen=True)
class Losses:
    """Estimated riders lost on each of some days. Use `+` to combine racks."""

    days: Ints
    """`date.toordinal()` of each day. Every other array has a value for each."""
    racks: Ints
    """The number of racks with an estimate. Where it is 0, the other values are 0 too."""
    pickups: Floats
    """Riders who found a rack empty."""
    dropoffs: Floats
    """Riders who found a rack full."""
    variance: Floats
    """The variance of the errors that are independent between racks."""
    shared_error: Floats
    """The standard error due to the day's volume, assumed fully correlated between racks."""
    total_variance: float
    """`variance` for the total over all the days, including covariance between nearby days."""
    score: float
    """The sum of the racks' `non_poisson_score`."""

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
            self.score + other.score,
        )

    @property
    def lost(self) -> Floats:
        return self.pickups + self.dropoffs

    def daily_intervals(self) -> tuple[Floats, Floats]:
        """Return the low and high ends of each day's 90% interval."""
        return self._interval(self.lost, self.variance + self.shared_error**2)

    def total_interval(self) -> tuple[float, float]:
        """Return the 90% interval of the total over all the days."""
        variance = self.total_variance + np.sum(self.shared_error**2)
        low, high = self._interval(np.array([self.lost.sum()]), np.array([variance]))
        return low.item(), high.item()

    def _interval(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return gamma intervals in whole riders, widened if demand is not Poisson.

        Each interval is extended, if necessary, to contain its `mean`.
        """
        # Combine the racks' scores as a z-score, with a penalty that grows from 0 for one rack
        # toward 1 for many, because a slight tendency at many racks would be highly significant.
        score = (self.score + 1) / math.sqrt(self.racks.max(initial=1)) - 1
        widening = min(max(score / _FULL_SCORE, 0), 1)
        variance = variance + (_MODEL_ERROR * mean) ** 2
        kept = 1 - widening * _MAX_OVERCOUNT
        low, _ = _rounded_interval(kept * mean, kept**2 * variance)
        _, high = _rounded_interval(mean, variance + (widening * _RUSH_ERROR * mean) ** 2)
        return np.minimum(low, mean), np.maximum(high, mean)


def estimate_losses(
    history: History, censored: Floats, days_off: DaysOff, days: Ints | None = None
) -> Losses:
    """Estimate the riders that one rack lost on each of `days`.

    `days` are ascending date ordinals, and default to all the days in the history. `censored` is
    the hours spent empty and full while open, shape (days of history, 2, bins). Where possible,
    the history should extend `MARGIN_DAYS` beyond `days` on each side.

    A day that is missing or has trips only gets no estimate, and is not used for other days. A day
    with readings only gets a lower bound, and is used only for other days with readings only.
    """
    days = history.days if days is None else days
    logged = history.basis != Basis.TRIPS.value
    if not logged.all():
        history, censored = history.select(logged), censored[logged]
    day_off = days_off.kinds(history.days).day_off
    unseen = unseen_riders(
        history.days, day_off, history.basis, history.counts, history.exposure, censored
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
    score = 0.0
    if known.any():
        near = (history.days >= days[0] - MARGIN_DAYS) & (history.days <= days[-1] + MARGIN_DAYS)
        score = non_poisson_score(history.select(near), day_off[near])
    return Losses(
        days,
        known.astype(np.int64),
        pickups,
        dropoffs,
        variance,
        shared_error,
        total_variance,
        score,
    )


def non_poisson_score(history: History, day_off: Mask) -> float:
    """Return a z-score for how much less the rack's level swings than Poisson demand predicts.

    It is the sum of two z-scores divided by sqrt(2). One measures the shortfall of riders after a
    large swing, and the other measures underdispersion of the daily net flow. For Poisson demand
    the result is approximately standard normal.

    Args:
        history: Days with readings.
        day_off: Whether each day is a day off.
    """
    days, counts, exposure = len(history), history.counts, history.exposure
    if days < _MIN_DAYS:
        return _DEFAULT_SCORE
    volumes = estimate_volumes(counts, exposure, np.append(day_off, False), DEFAULT_PARAMS).past
    levels = (counts[:, DROPOFF] - counts[:, PICKUP]).cumsum(axis=1)
    # The largest daily range of levels estimates the capacity, if the rack was ever empty and
    # full.
    widest = (levels.max(axis=1, initial=0) - levels.min(axis=1, initial=0)).max()
    swing = DEFAULT_PARAMS.swing_share * widest
    served, expected, rates = riders_after_swings(
        counts, exposure, volumes, day_off, np.arange(days), swing
    )
    slowdown = (expected - served) / math.sqrt(expected + 1)

    usual = (rates[day_off.astype(np.int64)] * exposure).sum(axis=2) * volumes[:, np.newaxis]
    residuals = levels[:, -1] - (usual[:, DROPOFF] - usual[:, PICKUP])
    riders = usual.sum(axis=1)
    # Correct for degrees of freedom, because each day type's rates were fitted to these same days.
    freedom = 1 - len(np.unique(day_off)) / days
    variance_ratio = (residuals @ residuals + 1) / (riders.sum() * freedom + 1)
    underdispersion = (
        -math.log(variance_ratio) * riders.sum() / math.sqrt(2 * (riders @ riders) + 1)
    )
    return float(np.clip((slowdown + underdispersion) / math.sqrt(2), -_MAX_SCORE, _MAX_SCORE))


def _rounded_interval(mean: Floats, variance: Floats) -> Floats:
    """Return the ends of 90% gamma intervals with these moments, rounded to whole riders."""
    shape = np.divide(mean**2, variance, out=np.ones_like(mean), where=mean**2 > 0)
    return np.asarray(np.rint(gamma_interval(mean, shape)))


def warm_up() -> None:
    """Compile the kernels that `estimate_losses` calls, or load them from disk."""
    counts = np.ones((9, 2, 24)).cumsum(axis=0)
    history = History(np.arange(1, 10), np.zeros(9, np.int64), counts, np.ones_like(counts))
    estimate_losses(history, np.zeros_like(counts), DaysOff())
