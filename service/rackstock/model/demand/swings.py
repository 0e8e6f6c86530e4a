"""Do riders keep coming once they have pushed a rack far their way?

Poisson riders do. Recorded riders come less: a pickup needed a bike, and a rider who sees the rack
nearly empty may try another. The usual rate then overstates those who came while it was empty.
"""

from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.rates import TINY
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask


class AfterSwings(NamedTuple):
    """Riders who took the level further still, after a long swing."""

    served: float
    expected: float
    """At the usual rates."""
    usual_rates: Floats
    """Those rates at volume 1, shape (day types, 2, bins); working days come first."""


def riders_after_swings(
    counts: Floats, exposure: Floats, volumes: Floats, day_off: Mask, rows: Ints, swing: float
) -> AfterSwings:
    """Count the pickups of bins that begin at the day's lowest level so far, and likewise the
    dropoffs at its highest. A bin is chosen by what came before it, so chance favours neither sum.

    Args:
        counts: Riders served, shape (days, 2, bins).
        exposure: Hours, of the same shape.
        volumes: How busy each day was.
        day_off: Whether each is a day off.
        rows: The days to look at.
        swing: How far apart, in bikes, the day's lowest and highest level so far must be.
    """
    riders, hours = np.zeros((2, *counts.shape[1:])), np.full((2, *counts.shape[1:]), TINY)
    served, expected = _add_up(
        counts, exposure, volumes, day_off, rows, float(swing), riders, hours
    )
    return AfterSwings(served, expected, riders / hours)


@in_place
def _add_up(
    counts: Floats,
    exposure: Floats,
    volumes: Floats,
    day_off: Mask,
    rows: Ints,
    swing: float,
    riders: Floats,
    hours: Floats,
) -> tuple[float, float]:
    """Add the days' totals to `riders` and `hours`; then return the riders served and expected."""
    for row in rows:
        day_type = int(day_off[row])
        for side in range(2):
            for bin_ in range(counts.shape[2]):
                riders[day_type, side, bin_] += counts[row, side, bin_]
                hours[day_type, side, bin_] += exposure[row, side, bin_] * volumes[row]

    served = expected = 0.0
    for row in rows:
        day_type, level, lowest, highest = int(day_off[row]), 0.0, 0.0, 0.0
        for bin_ in range(counts.shape[2]):
            if highest - lowest >= swing and not lowest < level < highest:
                side = PICKUP if level == lowest else DROPOFF
                rate = riders[day_type, side, bin_] / hours[day_type, side, bin_]
                served += counts[row, side, bin_]
                expected += rate * exposure[row, side, bin_] * volumes[row]
            level += counts[row, DROPOFF, bin_] - counts[row, PICKUP, bin_]
            lowest, highest = min(lowest, level), max(highest, level)
    return served, expected
