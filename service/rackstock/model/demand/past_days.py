"""A rack's own past days, made ready to be played again as the coming one.

Real riders are not Poisson: a surplus of bikes is largely undone later the same day. Scenarios
cannot show that, since the kernel adds Poisson noise to them. A past day that is played as it
happened does show it.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rackstock.model.demand.mixed_days import EvenDays
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.scenarios import pick_days
from rackstock.model.demand.swings import riders_after_swings
from rackstock.model.demand.volume import Volumes
from rackstock.model.history import Basis
from rackstock.model.units import Floats, hours_per_bin


@dataclass(frozen=True)
class PastDays:
    """Equally likely days, told by how they strayed from the forecast that they are laid on."""

    volumes: Floats
    """How busy each is, as a multiple of the forecast; shape (days,)."""
    seen: Floats
    """The share of each bin that was exposed, shape (days, 2, bins)."""
    misses: Floats
    """Riders served less those expected in that share, with a mean of 0 over the days."""
    loss_factor: float
    """From `loss_factor`: what the riders lost in playing them are to be multiplied by."""

    def scaled(self, factor: float) -> Self:
        """For a forecast of `factor` times the demand, whose noise grows as the square root."""
        return replace(self, misses=self.misses * math.sqrt(factor))

    def attempts(self, demand: Floats) -> tuple[Floats, Floats]:
        """Each day's riders in the time seen, and the mean of those in the rest of it.

        `demand` is the forecast of the attempts in each bin, shape (2, bins).
        """
        mean = self.volumes[:, np.newaxis, np.newaxis] * demand
        seen = mean * self.seen
        return seen + self.misses, mean - seen


def pick_past_days(
    days: EvenDays,
    volumes: Volumes,
    weights: Floats,
    rate: Floats,
    burstiness: float,
    capacity: int,
    params: AdaptiveParams,
) -> PastDays:
    """Choose the days to play, as often as their weights say, at the coming day's volume.

    Args:
        days: The rack's days.
        volumes: How busy each was, and the coming one will be.
        weights: Of each day; they sum to one.
        rate: The usual attempts an hour at volume 1, shape (2, bins).
        burstiness: The variance of a bin's count, as a multiple of Poisson's.
        capacity: The rack's usable docks.
        params: The policy's numbers.
    """
    rows = pick_days(weights, params.replays)
    busyness, exposure = volumes.past[rows], days.exposure[rows]
    misses = days.counts[rows] - rate * exposure * busyness[:, np.newaxis, np.newaxis]
    seen = np.minimum(exposure / hours_per_bin(exposure), 1)
    if days.shares.min() < 1:
        # With no log, the count of a bin that tends to be censored shows the bikes that were
        # there, more than the riders who came. Such bins are largely drawn afresh.
        unlogged = days.basis[rows] == Basis.TRIPS.value
        kept = (days.shares**params.redraw_power)[days.kinds.day_off[rows[unlogged]].astype(int)]
        seen[unlogged] *= kept
        misses[unlogged] *= np.sqrt(kept)
    misses -= misses.sum(axis=0) / len(rows)

    # A rack whose riders slacken limits its own losses, and loses little more in a busy season.
    slackening = measure_slackening(days, volumes.past, capacity, params)
    growth = (volumes.coming * len(rows) / busyness.sum()) ** (1 - slackening)
    misses *= math.sqrt(growth)
    return PastDays(
        busyness * (growth / volumes.coming),
        seen,
        misses,
        loss_factor(slackening, burstiness, params),
    )


def loss_factor(slackening: float, burstiness: float, params: AdaptiveParams) -> float:
    """Riders truly lost, over those lost when censored time is filled at the usual rate.

    That rate is too high where riders slacken as the rack runs out. It is too low where they come
    in rushes, since it was a rush that emptied the rack. For Poisson riders it is right.

    >>> [round(loss_factor(*signs, AdaptiveParams()), 2) for signs in [(0, 1), (1, 1), (1, 3)]]
    [1.0, 0.6, 1.2]
    """
    rush = min(max(burstiness - params.rush_burstiness, 0), 1)
    return (1 - rush) * (1 - params.slackening_cut * slackening) + rush * (1 + params.rush_gain)


def measure_slackening(
    days: EvenDays, volumes: Floats, capacity: int, params: AdaptiveParams
) -> float:
    """How plainly riders fall short once they have pushed the rack far their way, from 0 to 1.

    Poisson riders come regardless, and give 0. So does a shortfall that chance explains.
    Only days with trips and readings count, since unseen censoring would look the same.
    """
    rows = np.flatnonzero(days.basis == Basis.BOTH.value)[-params.slackening_days :]
    served, expected, _ = riders_after_swings(
        days.counts,
        days.exposure,
        volumes,
        days.kinds.day_off,
        rows,
        params.swing_share * capacity,
    )
    shortfall = expected - served - params.slackening_errors * math.sqrt(expected)
    share = max(shortfall, 0.0) / (expected + params.slackening_riders)
    return min(share / params.plain_slackening, 1.0)
