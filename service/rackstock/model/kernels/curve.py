"""From riders lost at each start level to a cost curve, and from the curve to a level."""

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.units import DROPOFF, PICKUP, Floats

# Costs that differ by less than this share are tied: the difference is rounding error.
TIE = 1e-12


@compiled
def weigh(lost: Floats, pickup_cost: float, dropoff_cost: float) -> tuple[Floats, int]:
    """The curve of `lost`, shape (2, capacity + 1), and the lowest of its best levels."""
    curve = np.zeros(lost.shape[1])
    least = np.inf
    for level in range(len(curve)):
        curve[level] = pickup_cost * lost[PICKUP, level] + dropoff_cost * lost[DROPOFF, level]
        least = min(least, curve[level])

    best = 0
    while curve[best] > least + TIE * (least + max(pickup_cost, dropoff_cost)):
        best += 1
    return curve, best


def levels_within(curve: Floats, margin: float) -> tuple[int, int]:
    """The lowest and highest level that cost at most `margin` more than the best."""
    near = (curve <= curve.min() + margin).nonzero()[0]
    return int(near[0]), int(near[-1])


def middle_level(curve: Floats, margin: float) -> int:
    """The middle of the levels within `margin` of the best; of two middles, the cheaper."""
    low, high = levels_within(curve, margin)
    below, above = (low + high) // 2, (low + high + 1) // 2
    return above if curve[above] < curve[below] else below
