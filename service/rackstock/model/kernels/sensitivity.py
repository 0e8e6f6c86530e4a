"""The distribution of the level through a day, and the gradient of the loss in the demand."""

import math

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.kernels.exact import MAX_TERMS, PIECE_EVENTS, lost_to_come, poisson_chances
from rackstock.model.units import DROPOFF, PICKUP, Floats


def level_chances(capacity: int, demand: Floats, start_level: int) -> Floats:
    """Return the probability of each level at each bin boundary: (bins + 1, capacity + 1).

    The day begins at `start_level`. `demand` is the expected attempts in each bin, shape (2,
    bins).
    """
    edges = np.zeros((demand.shape[1] + 1, capacity + 1))
    edges[0, start_level] = 1.0
    now, then = np.empty((2, capacity + 1))
    _work_forward(np.ascontiguousarray(demand), edges, np.empty(MAX_TERMS), now, then)
    return edges


@in_place
def _work_forward(
    demand: Floats, edges: Floats, chances: Floats, now: Floats, then: Floats
) -> None:
    """Fill `edges` from its first row, by uniformisation. The other arrays are scratch space."""
    capacity = len(now) - 1
    for bin_ in range(demand.shape[1]):
        events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
        down, up = demand[PICKUP, bin_] / events, demand[DROPOFF, bin_] / events
        end = edges[bin_ + 1]
        for level in range(capacity + 1):
            end[level] = edges[bin_, level]
        pieces = math.ceil(events / PIECE_EVENTS)
        for _ in range(pieces):
            for level in range(capacity + 1):
                now[level], end[level] = end[level], 0.0
            for term in range(poisson_chances(events / pieces, chances)):
                chance = chances[term]
                for level in range(capacity + 1):
                    end[level] += chance * now[level]
                then[0] = down * (now[0] + now[1])
                for level in range(capacity - 1):
                    then[level + 1] = up * now[level] + down * now[level + 2]
                then[capacity] = up * (now[capacity - 1] + now[capacity])
                now, then = then, now


def loss_gradient(capacity: int, demand: Floats, start_level: int, overflow: bool) -> Floats:
    """Return the derivative of the expected loss in each bin's demand, shape (2, bins).

    This is the extra loss caused by one extra attempt, averaged over the start and the end of the
    bin. With `overflow`, only lost pickups count.
    """
    chances = level_chances(capacity, demand, start_level)
    lost = lost_to_come(capacity, demand, len(chances))
    slopes = np.diff(lost[:, PICKUP] if overflow else lost[:, PICKUP] + lost[:, DROPOFF])
    effects = np.empty((2, len(chances)))
    effects[PICKUP] = chances[:, 0] - np.vecdot(chances[:, 1:], slopes)
    effects[DROPOFF] = chances[:, -1] * (not overflow) + np.vecdot(chances[:, :-1], slopes)
    return (effects[:, :-1] + effects[:, 1:]) / 2
