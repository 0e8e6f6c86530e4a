"""How plainly a rack's riders depart from the Poisson model that the estimate of losses uses."""

import math

import numpy as np

from rackstock.model.demand.params import DEFAULT_PARAMS
from rackstock.model.demand.swings import riders_after_swings
from rackstock.model.demand.volume import estimate_volumes
from rackstock.model.history import History
from rackstock.model.units import DROPOFF, PICKUP, Mask

# Fewer days than this can show nothing, either way.
_LEAST_DAYS = 4
# What a rack with so few is given: half the doubt, since real racks are seldom Poisson.
_UNTESTED = 0.75
# One rack's evidence is bounded, so that it cannot speak for a whole system.
_MOST_ERRORS = 5.0


def unlike_poisson(history: History, day_off: Mask) -> float:
    """Standard errors by which the rack's swings are more restrained than Poisson riders' are.

    It joins two signs: riders come less after a long swing, and a day's net flow varies less than
    its riders would have it. For Poisson riders it is about standard normal.

    Args:
        history: Days with readings.
        day_off: Whether each is a day off.
    """
    days, counts, exposure = len(history), history.counts, history.exposure
    if days < _LEAST_DAYS:
        return _UNTESTED
    volumes = estimate_volumes(counts, exposure, np.append(day_off, False), DEFAULT_PARAMS).past
    levels = (counts[:, DROPOFF] - counts[:, PICKUP]).cumsum(axis=1)
    # The widest swing of any day is the rack's size, if it was ever both empty and full.
    widest = (levels.max(axis=1, initial=0) - levels.min(axis=1, initial=0)).max()
    swing = DEFAULT_PARAMS.swing_share * widest
    served, expected, rates = riders_after_swings(
        counts, exposure, volumes, day_off, np.arange(days), swing
    )
    slackening = (expected - served) / math.sqrt(expected + 1)

    usual = (rates[day_off.astype(np.int64)] * exposure).sum(axis=2) * volumes[:, np.newaxis]
    strays = levels[:, -1] - (usual[:, DROPOFF] - usual[:, PICKUP])
    riders = usual.sum(axis=1)
    # Each day type's rates were fitted to these same days.
    freedom = 1 - len(np.unique(day_off)) / days
    variance_ratio = (strays @ strays + 1) / (riders.sum() * freedom + 1)
    restraint = -math.log(variance_ratio) * riders.sum() / math.sqrt(2 * (riders @ riders) + 1)
    return float(np.clip((slackening + restraint) / math.sqrt(2), -_MOST_ERRORS, _MOST_ERRORS))
