"""Estimate the riders that past days lost, whom no record shows.

Given the hours that a rack spent empty, its lost pickups are Poisson with mean rate * hours; and
likewise for hours full. The rate is the usual one on nearby days of the same type, times how busy
the day itself was.
"""

from dataclasses import dataclass

import numpy as np

from rackstock.model.history import Basis, History
from rackstock.model.intervals import gamma_interval
from rackstock.model.losses.kernels import REACH_DAYS, UnseenRiders, covariance_sum, unseen_riders
from rackstock.model.units import Floats, Ints
from rackstock.model.week import DaysOff

MARGIN_DAYS = 2 * REACH_DAYS
"""A day's estimate depends on no day further off than this."""

# The error left by treating a rate as constant within a bin and a few weeks. It does not average
# out, so it is a share of any estimate, however many racks and days that sums.
_MODEL_ERROR = 0.03
# Where demand is burstier than Poisson, a rack is misjudged the same way day after day: this share
# of the error from bursts does not average out over its days.
_LASTING_BURST_ERROR = 0.5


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
        )

    @property
    def lost(self) -> Floats:
        return self.pickups + self.dropoffs

    def daily_intervals(self) -> tuple[Floats, Floats]:
        """The low and the high end of each day's 90% interval."""
        return _interval(self.lost, self.variance + self.shared_error**2)

    def total_interval(self) -> tuple[float, float]:
        """The 90% interval of the sum over all the days."""
        variance = self.total_variance + np.sum(self.shared_error**2)
        low, high = _interval(np.array([self.lost.sum()]), np.array([variance]))
        return low.item(), high.item()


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
    total_variance += (_LASTING_BURST_ERROR * unseen.burst_error[rows].sum()) ** 2
    pickups, dropoffs, variance, shared_error = daily
    return Losses(
        days, known.astype(np.int64), pickups, dropoffs, variance, shared_error, total_variance
    )


def _interval(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Quantiles of a gamma law, in whole riders, holding the mean."""
    variance = variance + (_MODEL_ERROR * mean) ** 2
    shape = np.divide(mean**2, variance, out=np.ones_like(mean), where=mean**2 > 0)
    low, high = np.rint(gamma_interval(mean, shape))
    return np.minimum(low, mean), np.maximum(high, mean)


def warm_up() -> None:
    """Compile the kernels that `estimate_losses` calls, or load them from disk."""
    estimate_losses(History.empty(24), np.zeros((0, 2, 24)), DaysOff())
