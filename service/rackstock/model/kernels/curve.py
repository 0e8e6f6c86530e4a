"""The cost curve (the cost of the riders lost from each start level) and its best levels."""

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.units import DROPOFF, PICKUP, Floats

# Costs whose relative difference is less than this are tied, because it is rounding error.
TIE = 1e-12


def cost_curve(lost: Floats, pickup_cost: float, dropoff_cost: float) -> tuple[Floats, int]:
    """Return the cost from each start level, and the lowest level that minimises it.

    The cost is pickup_cost * lost pickups + dropoff_cost * lost dropoffs. `lost` holds those two
    rows, shape (2, capacity + 1).
    """
    curve = np.empty(lost.shape[1])
    return curve, _weigh(np.ascontiguousarray(lost), pickup_cost, dropoff_cost, curve)


@in_place
def _weigh(lost: Floats, pickup_cost: float, dropoff_cost: float, curve: Floats) -> int:
    least = np.inf
    for level in range(len(curve)):
        curve[level] = pickup_cost * lost[PICKUP, level] + dropoff_cost * lost[DROPOFF, level]
        least = min(least, curve[level])

    best = 0
    while curve[best] > least + TIE * (least + max(pickup_cost, dropoff_cost)):
        best += 1
    return best


def levels_within(curve: Floats, margin: float) -> tuple[int, int]:
    """Return the lowest and highest level that cost at most `margin` more than the best.

    >>> levels_within(np.array([3.0, 1.2, 1.0, 1.1, 2.0]), margin=0.5)
    (1, 3)
    """
    near = (curve <= curve.min() + margin).nonzero()[0]
    return int(near[0]), int(near[-1])


def middle_level(curve: Floats, margin: float) -> int:
    """Return the middle of the levels within `margin` of the best. Of two, take the cheaper.

    >>> middle_level(np.array([1.0, 1.3, 1.2, 1.4, 9.0]), margin=0.5)
    2
    """
    low, high = levels_within(curve, margin)
    below, above = (low + high) // 2, (low + high + 1) // 2
    return above if curve[above] < curve[below] else below
