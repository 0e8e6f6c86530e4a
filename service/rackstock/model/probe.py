"""Escape the trap of censoring: a rack that always starts empty never sees its morning demand."""

import numpy as np

from rackstock.model import tuning
from rackstock.model.history import DROPOFF, PICKUP, Floats
from rackstock.model.sensitivity import level_chances

PROBING = {
    PICKUP: (
        "Probing: the rack has been empty for part of every recent day, so pickups there go "
        "unseen. This level is a little higher than the best, to check for hidden demand."
    ),
    DROPOFF: (
        "Probing: the rack has been full for part of every recent day, so dropoffs there go "
        "unseen. This level is a little lower than the best, to check for hidden demand."
    ),
}


def probe(
    level: int, curve: Floats, rider_cost: float, demand: Floats, exposure: Floats
) -> tuple[int, tuple[str, ...]]:
    """Move the level a little if that would bring an unseen stretch into view, and say so.

    `exposure` is that of the past days of the coming day's type, oldest first.
    """
    if len(exposure) < tuning.UNSEEN_DAYS:
        return level, ()
    capacity, bin_hours = len(curve) - 1, 24 / demand.shape[1]
    unseen = exposure[-tuning.UNSEEN_DAYS :].sum(axis=0) < tuning.UNSEEN_SHARE * bin_hours

    for side, step, blocked in ((PICKUP, 1, 0), (DROPOFF, -1, capacity)):
        trial = level + step
        if 0 <= trial <= capacity and unseen[side].any():
            before, after = (
                level_chances(capacity, demand, start)[:-1, blocked] for start in (level, trial)
            )
            if np.any((before - after)[unseen[side]] >= tuning.PROBE_GAIN):
                return trial, (PROBING[side],)
    return level, ()
