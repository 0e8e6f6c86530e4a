"""Exploration of censored demand: a rack that always starts empty never sees morning pickups."""

from typing import NamedTuple

import numpy as np

from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import WeightedRates
from rackstock.model.kernels.sensitivity import level_chances
from rackstock.model.units import DROPOFF, PICKUP, Floats, hours_per_bin
from rackstock.notices import Code, Notice

_PROBING = {PICKUP: Notice(Code.PROBING_PICKUPS), DROPOFF: Notice(Code.PROBING_DROPOFFS)}


class ProbeResult(NamedTuple):
    """A level, with a warning if the level was moved in order to probe."""

    level: int
    warnings: tuple[Notice, ...] = ()


def probe(
    level: int, capacity: int, demand: Floats, exposure: Floats, params: AdaptiveParams
) -> ProbeResult:
    """Move the level by one bike if that is likely to expose a cell that recent days censored.

    The result has a warning if the level moved. A probe loses at most one extra rider.

    Args:
        level: The best level under the forecast.
        capacity: The highest level allowed.
        demand: Expected attempts in each bin, shape (2, bins).
        exposure: The exposure of the latest `unseen_days` days of the coming day's type, shape
            (days, 2, bins).
        params: The policy's parameters.
    """
    if len(exposure) < params.unseen_days:
        return ProbeResult(level)
    unseen = exposure.sum(axis=0) < params.unseen_share * hours_per_bin(demand)

    for side, step, blocked in ((PICKUP, 1, 0), (DROPOFF, -1, capacity)):
        trial = level + step
        if 0 <= trial <= capacity and unseen[side].any():
            before, after = (
                level_chances(capacity, demand, start)[:-1, blocked] for start in (level, trial)
            )
            if np.any((before - after)[unseen[side]] >= params.probe_gain):
                return ProbeResult(trial, (_PROBING[side],))
    return ProbeResult(level)


def with_recent_rates(
    usual: WeightedRates,
    counts: Floats,
    exposure: Floats,
    dispersion: float,
    params: AdaptiveParams,
) -> WeightedRates:
    """Use the last few days' rate for each rarely exposed cell where it is significantly higher.

    A probe observes about one rider before the rack is empty or full again. That is too little to
    outweigh many quiet hours from before the demand appeared, so this applies a Poisson likelihood
    ratio test instead. With n recent riders where m were expected, the recent rate is used if

        n log(n / m) - (n - m) > recent_rate_threshold * dispersion

    `dispersion` is the variance of a cell's count divided by its Poisson variance.
    """
    riders = counts[-params.recent_days :].sum(axis=0)
    hours = exposure[-params.recent_days :].sum(axis=0) + params.prior_hours
    rarely_seen = hours < params.rarely_seen_share * params.recent_days * 24 / hours.shape[1]
    expected = usual.rate * hours
    higher = rarely_seen & (riders > expected) & (expected > 0)
    if not higher.any():
        return usual
    ratio = riders[higher] / expected[higher]
    log_ratio = riders[higher] * (np.log(ratio) - 1 + 1 / ratio)
    higher[higher] = log_ratio > params.recent_rate_threshold * dispersion
    return WeightedRates(
        np.where(higher, riders / hours, usual.rate), np.where(higher, hours, usual.hours)
    )
