"""The exact kernel: expected riders lost from every start level, by uniformisation.

Within a bin the rates are constant, so the number of attempts is Poisson, and each is a pickup
with a fixed chance. The loss still to come is worked out from the day's end backward: for each
bin, as the mean over that number of what so many steps of the level lead to.
"""

import math

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.vectors import Lanes, choose, load, repeat, rotate, store
from rackstock.model.units import DROPOFF, PICKUP, Floats

# A bin that expects more events is cut into equal pieces, so that exp(-events) cannot underflow.
PIECE_EVENTS = 500.0
MOST_TERMS = 700
# Poisson terms past the mean are dropped from the first that is less likely than this.
NEGLIGIBLE = 1e-12

# Values are laid out for the stencil. The levels are cut into four runs that stand side by side,
# so a row holds both losses of four levels, and the next level up is a whole row further on.
# A row is one vector. A spare row at the end holds the level above each run's last.
RUNS = 4
ROW = 2 * RUNS
_VALUES, _PLACES = Lanes("float64", ROW), Lanes("int64", ROW)
_LANE_NUMBERS = np.arange(ROW, dtype=np.int64)


def exact_lost(capacity: int, demand: Floats) -> Floats:
    """Expected lost pickups and dropoffs from each start level, shape (2, capacity + 1).

    `demand` is the expected number of attempts in each bin, shape (2, bins). The work is
    about `capacity * demand.sum()` steps.
    """
    lost: Floats = lost_to_come(capacity, demand, 1)[0]
    return lost


def lost_to_come(capacity: int, demand: Floats, kept: int) -> Floats:
    """`exact_lost` from the start of each of the first `kept` bins: (kept, 2, capacity + 1)."""
    lost = np.zeros((kept, 2, capacity + 1))
    room = np.zeros(MOST_TERMS + 2 * ROW * (capacity // RUNS + 3))
    _work_backward(np.ascontiguousarray(demand), room, lost)
    return lost


@in_place
def _work_backward(demand: Floats, room: Floats, lost: Floats) -> None:
    """Fill in `lost`. `room` holds the Poisson chances, then two sets of values, and is zero."""
    capacity = lost.shape[2] - 1
    rows = capacity // RUNS + 1
    size = ROW * rows
    # Rows that start on a multiple of their own size are quicker to load and store.
    later = MOST_TERMS + -(np.int64(room.ctypes.data) // 8 + MOST_TERMS) % ROW
    after = later + size + ROW
    top_row, top_lane = ROW * (capacity % rows), 2 * (capacity // rows)

    lanes, zero = load(_PLACES, _LANE_NUMBERS, 0), repeat(_VALUES, 0)
    at_bottom = lanes < repeat(_PLACES, 2)
    at_top = (lanes >> repeat(_PLACES, 1)) == repeat(_PLACES, top_lane // 2)
    loses_pickup = lanes == repeat(_PLACES, PICKUP)
    loses_dropoff = lanes == repeat(_PLACES, top_lane + DROPOFF)

    for bin_ in range(demand.shape[1] - 1, -1, -1):
        events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
        pickup_share = repeat(_VALUES, demand[PICKUP, bin_] / events)
        dropoff_share = repeat(_VALUES, demand[DROPOFF, bin_] / events)
        pieces = math.ceil(events / PIECE_EVENTS)
        for _ in range(pieces):
            for row in range(0, size, ROW):
                store(room, after + row, zero)
            # Horner's rule. After `term` events the piece ends, or with `more` it goes on.
            more = zero
            for term in range(poisson_chances(events / pieces, room) - 1, -1, -1):
                # A step off either end leaves the level where it was, and loses one rider.
                first, last = load(_VALUES, room, after), load(_VALUES, room, after + size - ROW)
                below = choose(
                    at_bottom, first + choose(loses_pickup, more, zero), rotate(last, 2)
                )
                store(room, after + size, rotate(first, -2))
                top = load(_VALUES, room, after + top_row) + choose(loses_dropoff, more, zero)
                past_top = after + top_row + ROW
                store(room, past_top, choose(at_top, top, load(_VALUES, room, past_top)))

                ends, here, row = repeat(_VALUES, room[np.uint64(term)]), first, 0
                while row < size:
                    above = load(_VALUES, room, after + row + ROW)
                    stays = ends * load(_VALUES, room, later + row)
                    store(room, after + row, stays + pickup_share * below + dropoff_share * above)
                    below, here, row = here, above, row + ROW
                more = more + ends
            later, after = after, later

        if bin_ < len(lost):
            for level in range(capacity + 1):
                place = later + ROW * (level % rows) + 2 * (level // rows)
                lost[bin_, PICKUP, level] = room[place + PICKUP]
                lost[bin_, DROPOFF, level] = room[place + DROPOFF]


@subroutine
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
