"""The exact kernel: expected riders lost from every start level, by uniformisation.

Within a bin the rates are constant, so the number of attempts N is Poisson, and each attempt is a
pickup with a fixed probability p. Let V(b) be the expected loss from level b at the end of the
bin. One more attempt before that point gives

    (T V)(b) = p V(b - 1) + (1 - p) V(b + 1)

where a step below 0 or above the capacity leaves the level unchanged and adds one lost rider. The
loss from the start of the bin is the sum over n of P(N = n) T^n V. The kernel applies this to each
bin, from the end of the day backward.
"""

import math

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.vectors import Lanes, choose, load, repeat, rotate, store
from rackstock.model.units import DROPOFF, PICKUP, Floats

# A bin that expects more events is split into equal pieces, so that exp(-events) cannot underflow.
PIECE_EVENTS = 500.0
MAX_TERMS = 700
# The Poisson series is cut off at the first term past the mean with a probability below this.
NEGLIGIBLE = 1e-12

# The memory layout suits SIMD. The levels are split into four runs of equal length, and row i
# holds both losses for the i-th level of each run. A row is one vector, so the levels above and
# below are in the adjacent rows. An extra row at the end holds the level that follows each run.
RUNS = 4
ROW = 2 * RUNS
_VALUES, _PLACES = Lanes("float64", ROW), Lanes("int64", ROW)
_LANE_NUMBERS = np.arange(ROW, dtype=np.int64)


def exact_lost(capacity: int, demand: Floats) -> Floats:
    """Return the expected lost pickups and dropoffs from each start level: (2, capacity + 1).

    `demand` is the expected number of attempts in each bin, shape (2, bins). The work is
    about `capacity * demand.sum()` steps.
    """
    lost: Floats = lost_to_come(capacity, demand, 1)[0]
    return lost


def lost_to_come(capacity: int, demand: Floats, kept: int) -> Floats:
    """Return the expected losses from the start of each of the first `kept` bins onward.

    The shape is (kept, 2, capacity + 1). `demand` is as in `exact_lost`.
    """
    lost = np.zeros((kept, 2, capacity + 1))
    scratch = np.zeros(MAX_TERMS + 2 * ROW * (capacity // RUNS + 3))
    _work_backward(np.ascontiguousarray(demand), scratch, lost)
    return lost


@in_place
def _work_backward(demand: Floats, scratch: Floats, lost: Floats) -> None:
    """Fill `lost` as `lost_to_come` describes.

    `scratch` starts as zeros. It holds the Poisson probabilities, followed by two sets of values.
    """
    capacity = lost.shape[2] - 1
    rows = capacity // RUNS + 1
    size = ROW * rows
    # Align the rows in memory, which makes them quicker to load and store.
    later = MAX_TERMS + -(np.int64(scratch.ctypes.data) // 8 + MAX_TERMS) % ROW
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
                store(scratch, after + row, zero)
            # Sum the series by Horner's rule. `ends` is P(N = term) and `more` is P(N > term).
            more = zero
            for term in range(poisson_chances(events / pieces, scratch) - 1, -1, -1):
                # A pickup at level 0 or a dropoff at capacity keeps the level and loses a rider.
                first, last = (
                    load(_VALUES, scratch, after),
                    load(_VALUES, scratch, after + size - ROW),
                )
                below = choose(
                    at_bottom, first + choose(loses_pickup, more, zero), rotate(last, 2)
                )
                store(scratch, after + size, rotate(first, -2))
                top = load(_VALUES, scratch, after + top_row) + choose(loses_dropoff, more, zero)
                past_top = after + top_row + ROW
                store(scratch, past_top, choose(at_top, top, load(_VALUES, scratch, past_top)))

                ends, here, row = repeat(_VALUES, scratch[np.uint64(term)]), first, 0
                while row < size:
                    above = load(_VALUES, scratch, after + row + ROW)
                    stays = ends * load(_VALUES, scratch, later + row)
                    store(
                        scratch, after + row, stays + pickup_share * below + dropoff_share * above
                    )
                    below, here, row = here, above, row + ROW
                more = more + ends
            later, after = after, later

        if bin_ < len(lost):
            for level in range(capacity + 1):
                place = later + ROW * (level % rows) + 2 * (level // rows)
                lost[bin_, PICKUP, level] = scratch[place + PICKUP]
                lost[bin_, DROPOFF, level] = scratch[place + DROPOFF]


@subroutine
def poisson_chances(mean: float, chances: Floats) -> int:
    """Write the Poisson probabilities of 0, 1, 2, ... into `chances`, and return their number.

    The series is truncated at `NEGLIGIBLE` and then normalised to sum to one.
    """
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
