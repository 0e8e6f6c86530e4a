"""A rack's past days, resampled and rescaled so that they can be replayed as the coming day.

Real riders are not Poisson: a surplus of bikes is largely undone later the same day. Scenarios
cannot reproduce that, because the kernel adds independent Poisson noise to them. Replaying a day's
actual counts does reproduce it.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rackstock.model.demand.mixed_days import CorrectedDays
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.scenarios import resample_days
from rackstock.model.demand.slowdown import riders_after_swings
from rackstock.model.demand.volume import Volumes
from rackstock.model.history import Basis
from rackstock.model.units import Floats, hours_per_bin


@dataclass(frozen=True)
class PastDays:
    """Equally likely past days, stored as deviations that can be applied to any forecast."""

    volumes: Floats
    """Each day's volume as a multiple of the forecast, shape (days,)."""
    exposed: Floats
    """The share of each bin that was exposed, shape (days, 2, bins)."""
    residuals: Floats
    """Riders served minus those expected in the exposed time, centred to a mean of 0 over days."""
    loss_factor: float
    """The multiplier for the riders lost in a replay. See the function `loss_factor`."""

    def scaled(self, factor: float) -> Self:
        """Return a copy for `factor` times the demand: the residuals grow by sqrt(factor)."""
        return replace(self, residuals=self.residuals * math.sqrt(factor))

    def attempts(self, demand: Floats) -> tuple[Floats, Floats]:
        """Return each day's riders in its exposed time, and its Poisson mean for censored time.

        Both have shape (days, 2, bins). `demand` is the forecast attempts, shape (2, bins).
        """
        mean = self.volumes[:, np.newaxis, np.newaxis] * demand
        exposed = mean * self.exposed
        return exposed + self.residuals, mean - exposed


def resample_past_days(
    days: CorrectedDays,
    volumes: Volumes,
    weights: Floats,
    rate: Floats,
    dispersion: float,
    capacity: int,
    params: AdaptiveParams,
) -> PastDays:
    """Resample past days in proportion to their weights, and scale them to the coming day.

    Args:
        days: The rack's days.
        volumes: The volume of each day, and the forecast volume of the coming day.
        weights: The weight of each day. They sum to one.
        rate: The attempts an hour at volume 1, shape (2, bins).
        dispersion: The variance of a cell's count divided by its Poisson variance.
        capacity: The rack's usable docks.
        params: The policy's parameters.
    """
    rows = resample_days(weights, params.replays)
    day_volumes, exposure = volumes.past[rows], days.exposure[rows]
    residuals = days.counts[rows] - rate * exposure * day_volumes[:, np.newaxis, np.newaxis]
    exposed = np.minimum(exposure / hours_per_bin(exposure), 1)
    if days.shares.min() < 1:
        # On a day with no readings, the count in an often censored cell reflects the bikes or
        # docks available more than the demand. Most of such a cell is drawn from the forecast.
        unlogged = days.basis[rows] == Basis.TRIPS.value
        kept = (days.shares**params.redraw_power)[days.kinds.day_off[rows[unlogged]].astype(int)]
        exposed[unlogged] *= kept
        residuals[unlogged] *= np.sqrt(kept)
    residuals -= residuals.sum(axis=0) / len(rows)

    # Where demand slows as the rack nears a limit, losses grow little in a busy season. So the
    # greater the slowdown, the less the past days are scaled to the coming day's volume.
    slowdown = estimate_slowdown(days, volumes.past, capacity, params)
    growth = (volumes.coming * len(rows) / day_volumes.sum()) ** (1 - slowdown)
    residuals *= math.sqrt(growth)
    return PastDays(
        day_volumes * (growth / volumes.coming),
        exposed,
        residuals,
        loss_factor(slowdown, dispersion, params),
    )


def loss_factor(slowdown: float, dispersion: float, params: AdaptiveParams) -> float:
    """Return the multiplier that corrects a replay's losses for demand that is not Poisson.

    A replay fills censored time at the mean rate.
    That rate is too high if demand slows as the rack nears empty or full. It is too low if
    riders come in rushes, because a rush probably caused the censoring. The multiplier is 1 for
    Poisson riders. `AdaptiveParams` gives the formula.

    >>> [round(loss_factor(*signs, AdaptiveParams()), 2) for signs in [(0, 1), (1, 1), (1, 3)]]
    [1.0, 0.6, 1.2]
    """
    rush = min(max(dispersion - params.rush_dispersion, 0), 1)
    return (1 - rush) * (1 - params.slowdown_cut * slowdown) + rush * (1 + params.rush_gain)


def estimate_slowdown(
    days: CorrectedDays, volumes: Floats, capacity: int, params: AdaptiveParams
) -> float:
    """Score from 0 to 1 how far demand falls below its mean as the rack nears empty or full.

    The score is 0 for Poisson riders, and for a shortfall that chance can explain. Only days with
    both trips and readings are used, because undetected censoring would look like a slowdown.
    """
    rows = np.flatnonzero(days.basis == Basis.BOTH.value)[-params.slowdown_days :]
    served, expected, _ = riders_after_swings(
        days.counts,
        days.exposure,
        volumes,
        days.kinds.day_off,
        rows,
        params.swing_share * capacity,
    )
    shortfall = expected - served - params.slowdown_errors * math.sqrt(expected)
    share = max(shortfall, 0.0) / (expected + params.slowdown_prior_riders)
    return min(share / params.full_slowdown, 1.0)
