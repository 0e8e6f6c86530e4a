"""Escape the trap of censoring: a rack that always starts empty never sees its morning demand."""

import numpy as np

from rackstock.model.demand import params as tuning
from rackstock.model.kernels.sensitivity import level_chances
from rackstock.model.units import DROPOFF, PICKUP, Floats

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


def probe(
    level: int, capacity: int, demand: Floats, exposure: Floats
) -> tuple[int, tuple[str, ...]]:
    """Move the level by one if that would bring an unseen stretch into view, and say so.

    This loses at most one rider more. `exposure` is that of the latest days of the coming type.
    """
    if len(exposure) < tuning.UNSEEN_DAYS:
        return level, ()
    bin_hours = 24 / demand.shape[1]
    unseen = exposure.sum(axis=0) < tuning.UNSEEN_SHARE * bin_hours

    for side, step, blocked in ((PICKUP, 1, 0), (DROPOFF, -1, capacity)):
        trial = level + step
        if 0 <= trial <= capacity and unseen[side].any():
            before, after = (
                level_chances(capacity, demand, start)[:-1, blocked] for start in (level, trial)
            )
            if np.any((before - after)[unseen[side]] >= tuning.PROBE_GAIN):
                return trial, (PROBING[side],)
    return level, ()


def with_discoveries(
    rate: Floats, worth_hours: Floats, counts: Floats, exposure: Floats, burstiness: float
) -> tuple[Floats, Floats]:
    """Replace a rate, and the hours that it is worth, where recent glimpses refute it.

    A probe sees one rider before the rack is blocked again, which is too little to outweigh long
    hours of quiet from before the demand appeared. Bursty riders need more evidence.
    """
    riders = counts[-tuning.GLIMPSE_DAYS :].sum(axis=0)
    hours = exposure[-tuning.GLIMPSE_DAYS :].sum(axis=0) + tuning.STEADYING_HOURS
    glimpsed = hours < tuning.GLIMPSE_SHARE * tuning.GLIMPSE_DAYS * 24 / rate.shape[1]
    expected = rate * hours
    found = glimpsed & (riders > expected) & (expected > 0)
    if not found.any():
        return rate, worth_hours
    ratio = riders[found] / expected[found]
    evidence = riders[found] * (np.log(ratio) - 1 + 1 / ratio)
    found[found] = evidence > tuning.GLIMPSE_EVIDENCE * burstiness
    return np.where(found, riders / hours, rate), np.where(found, hours, worth_hours)
