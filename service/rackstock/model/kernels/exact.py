"""The exact kernel: expected riders lost from every start level, by uniformisation.

Within a bin the rates are constant, so the number of attempts is Poisson, and each is a pickup
with a fixed chance. The loss still to come is worked out from the day's end backward: for each
bin, as the mean over that number of what so many steps of the level lead to.
"""

import math

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.units import DROPOFF, PICKUP, Floats

# A bin that expects more events is cut into equal pieces, so that exp(-events) cannot underflow.
PIECE_EVENTS = 500.0
MOST_TERMS = 700
# Poisson terms past the mean are dropped from the first that is less likely than this.
NEGLIGIBLE = 1e-12

# Values are laid out for the stencil. The levels are cut into four runs that stand side by side,
# so a row holds both losses of four levels, and the next level up is a whole row further on.
# Every load is then an aligned vector. One spare row at each end holds the runs' neighbours.
RUNS = 4
ROW = 2 * RUNS


@compiled
def exact_lost(capacity: int, demand: Floats) -> Floats:
    """Expected lost pickups and dropoffs from each start level, shape (2, capacity + 1).

    `demand` is the expected number of attempts in each bin, shape (2, bins). The work is
    about `capacity * demand.sum()` steps.
    """
    lost: Floats = lost_to_come(capacity, demand, np.int64(1))[0]
    return lost


@compiled
def lost_to_come(capacity: int, demand: Floats, kept: int | np.int64) -> Floats:
    """`exact_lost` from the start of each of the first `kept` bins: (kept, 2, capacity + 1)."""
    rows = capacity // RUNS + 1
    size = ROW * (rows + 2)
    # Three sets of values share one array. Unsigned offsets spare each index a test of its sign.
    at = np.uint64
    values = np.zeros(3 * size + ROW)
    aligned = -(values.ctypes.data // values.itemsize) % ROW
    later, after, before = at(aligned), at(aligned + size), at(aligned + 2 * size)
    top, past_top = at(_place(capacity, rows)), at(_place(capacity, rows) + ROW)
    chances = np.zeros(MOST_TERMS)
    lost = np.zeros((kept, 2, capacity + 1))

    for bin_ in range(demand.shape[1] - 1, -1, -1):
        events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
        pickup_share, dropoff_share = demand[PICKUP, bin_] / events, demand[DROPOFF, bin_] / events
        pieces = math.ceil(events / PIECE_EVENTS)
        for _ in range(pieces):
            for index in range(size):
                values[after + at(index)] = 0.0
            # Horner's rule. After `term` events the piece ends, or with `more` it goes on.
            more = 0.0
            for term in range(poisson_chances(events / pieces, chances) - 1, -1, -1):
                for index in range(ROW - 2):
                    values[after + at(index + 2)] = values[after + at(index + ROW * rows)]
                    values[after + at(index + size - ROW)] = values[after + at(index + ROW + 2)]
                # A step off either end leaves the level where it was, and loses one rider.
                values[after + at(PICKUP)] = values[after + at(ROW + PICKUP)] + more
                values[after + at(DROPOFF)] = values[after + at(ROW + DROPOFF)]
                values[after + past_top + at(PICKUP)] = values[after + top + at(PICKUP)]
                values[after + past_top + at(DROPOFF)] = values[after + top + at(DROPOFF)] + more

                ends = chances[term]
                for index in range(ROW * rows):
                    values[before + at(index + ROW)] = (
                        ends * values[later + at(index + ROW)]
                        + pickup_share * values[after + at(index)]
                        + dropoff_share * values[after + at(index + 2 * ROW)]
                    )
                after, before = before, after
                more += ends
            later, after = after, later

        if bin_ < kept:
            for level in range(capacity + 1):
                for side in range(2):
                    lost[bin_, side, level] = values[later + at(_place(level, rows) + side)]
    return lost


@compiled
def _place(level: int, rows: int) -> int:
    """Where a level's pair of losses stands in a set of values."""
    return ROW * (1 + level % rows) + 2 * (level // rows)


@compiled
def poisson_chances(mean: float, chances: Floats) -> int:
    """Write the chances of 0, 1, 2, ... events, scaled to sum to one. Return how many."""
    chance = math.exp(-mean)
    terms, total = 0, 0.0
    while terms < mean + 1 or chance > NEGLIGIBLE:
        chances[terms] = chance
        total += chance
        terms += 1
        chance *= mean / terms
    for term in range(terms):
        chances[term] /= total
    return terms
