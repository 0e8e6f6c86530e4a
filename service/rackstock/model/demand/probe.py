"""Escape the trap of censoring: a rack that always starts empty never sees its morning demand."""

from typing import NamedTuple

import numpy as np

from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import MeasuredRates
from rackstock.model.kernels.sensitivity import level_chances
from rackstock.model.units import DROPOFF, PICKUP, Floats, hours_per_bin

PROBING = {
    PICKUP: (
        "Probing: the rack has been empty for part of every recent day, so pickups there go "
        "unseen. This level is one above the best, to check for hidden demand."
    ),
    DROPOFF: (
        "Probing: the rack has been full for part of every recent day, so dropoffs there go "
        "unseen. This level is one below the best, to check for hidden demand."
    ),
}


class Probed(NamedTuple):
    """A level, and a warning if it is a probe."""

    level: int
    warnings: tuple[str, ...] = ()


def probe(
    level: int, capacity: int, demand: Floats, exposure: Floats, params: AdaptiveParams
) -> Probed:
    """Move the level by one if that would bring an unseen stretch into view, and say so.

    This loses at most one rider more.

    Args:
        level: The best level under the forecast.
        capacity: The highest level allowed.
        demand: Expected attempts in each bin, shape (2, bins).
        exposure: Of the latest `unseen_days` of the coming day's type, shape (days, 2, bins).
        params: The policy's numbers.
    """
    if len(exposure) < params.unseen_days:
        return Probed(level)
    unseen = exposure.sum(axis=0) < params.unseen_share * hours_per_bin(demand)

    for side, step, blocked in ((PICKUP, 1, 0), (DROPOFF, -1, capacity)):
        trial = level + step
        if 0 <= trial <= capacity and unseen[side].any():
            before, after = (
                level_chances(capacity, demand, start)[:-1, blocked] for start in (level, trial)
            )
            if np.any((before - after)[unseen[side]] >= params.probe_gain):
                return Probed(trial, (PROBING[side],))
    return Probed(level)


def with_discoveries(
    usual: MeasuredRates,
    counts: Floats,
    exposure: Floats,
    burstiness: float,
    params: AdaptiveParams,
) -> MeasuredRates:
    """Replace a usual rate with that of the last few days, where glimpses of a bin refute it.

    A probe sees one rider before the rack is blocked again, which is too little to outweigh long
    hours of quiet from before the demand appeared. The evidence needed grows with `burstiness`,
    the variance of a bin's count as a multiple of Poisson's.
    """
    riders = counts[-params.glimpse_days :].sum(axis=0)
    hours = exposure[-params.glimpse_days :].sum(axis=0) + params.steadying_hours
    glimpsed = hours < params.glimpse_share * params.glimpse_days * 24 / hours.shape[1]
    expected = usual.rate * hours
    refuted = glimpsed & (riders > expected) & (expected > 0)
    if not refuted.any():
        return usual
    ratio = riders[refuted] / expected[refuted]
    evidence = riders[refuted] * (np.log(ratio) - 1 + 1 / ratio)
    refuted[refuted] = evidence > params.glimpse_evidence * burstiness
    return MeasuredRates(
        np.where(refuted, riders / hours, usual.rate), np.where(refuted, hours, usual.hours)
    )
