"""The replay kernel: riders lost from every start level, on days whose counts are mostly given.

`saa` draws every rider afresh. This keeps each bin's given riders, and draws only their order and
the riders who went unseen. It finds all levels' losses from two walks, as `saa` explains.
"""

import math

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.random_bits import Words, fill
from rackstock.model.units import DROPOFF, PICKUP, Floats

# Knuth's 64-bit linear congruential generator. Only its top bits, the good ones, are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
# A larger Poisson mean is drawn in pieces, so that exp(-mean) stays far from underflow.
_PIECE_RIDERS = 64.0


def replayed_lost(docks: int, levels: int, given: Floats, unseen: Floats, stream: Words) -> Floats:
    """Lost pickups and dropoffs on one path through each day, shape (days, 2, levels).

    Args:
        docks: The size of the rack.
        levels: How many start levels to answer for, from 0 up.
        given: Riders who surely come, shape (days, 2, bins). A fraction is carried on to the next
            bin, and a rider fewer than none becomes one of the other kind.
        unseen: The mean of the Poisson riders who come besides, of the same shape.
        stream: The random generator, which this advances.

    >>> three_out_then_five_in = np.array([[[3.0, 0.0], [0.0, 5.0]]])
    >>> stream = np.zeros(1, np.uint64)
    >>> replayed_lost(4, 5, three_out_then_five_in, np.zeros((1, 2, 2)), stream)[0].tolist()
    [[3.0, 2.0, 1.0, 0.0, 0.0], [1.0, 1.0, 1.0, 1.0, 2.0]]
    """
    seeds, ends = np.zeros(len(given), np.uint64), np.zeros((len(given), 2, 2, 1))
    fill(stream, seeds, len(seeds))
    _walk_days(docks, given, unseen, seeds, ends.reshape(-1, 2, 2))
    margins = np.array([np.arange(levels), docks - np.arange(levels)])
    lost: Floats = np.maximum(ends[:, :, 0], ends[:, :, 1] - margins)
    return lost


@in_place
def _walk_days(docks: int, given: Floats, unseen: Floats, seeds: Words, ends: Floats) -> None:
    """Write each side's loss from its best start level and its worst, shape (days, 2, 2)."""
    for day in range(len(given)):
        state = seeds[day]
        empty, full = 0, docks
        empty_pickups = full_pickups = flow = 0
        pickups_due = dropoffs_due = _uniform(state)
        for bin_ in range(given.shape[2]):
            state, more_pickups = _poisson(state, unseen[day, PICKUP, bin_])
            state, more_dropoffs = _poisson(state, unseen[day, DROPOFF, bin_])
            pickups_due += given[day, PICKUP, bin_]
            dropoffs_due += given[day, DROPOFF, bin_]
            pickups, dropoffs = math.floor(pickups_due), math.floor(dropoffs_due)
            pickups_due, dropoffs_due = pickups_due - pickups, dropoffs_due - dropoffs
            pickups, dropoffs = pickups + more_pickups, dropoffs + more_dropoffs
            shortfall = min(pickups, dropoffs, 0)
            pickups, dropoffs = pickups - shortfall, dropoffs - shortfall
            flow += dropoffs - pickups
            for to_come in range(pickups + dropoffs, 0, -1):
                state = state * _MULTIPLIER + _INCREMENT
                # Shifts read the signs: a branch on a coin is mispredicted half the time.
                coin = int(np.int64(state >> np.uint64(32)))
                is_pickup = -((coin * to_come - (pickups << 32)) >> 63)
                pickups -= is_pickup
                empty, full = empty + 1 - 2 * is_pickup, full + 1 - 2 * is_pickup
                empty_pickups, full_pickups = (
                    empty_pickups - (empty >> 63),
                    full_pickups - (full >> 63),
                )
                empty, full = min(max(empty, 0), docks), min(max(full, 0), docks)
        # A walk ends at its start, plus the net flow and its lost pickups, less its lost dropoffs.
        ends[day, PICKUP, 0], ends[day, PICKUP, 1] = full_pickups, empty_pickups
        ends[day, DROPOFF, 0] = flow + empty_pickups - empty
        ends[day, DROPOFF, 1] = docks + flow + full_pickups - full


@subroutine
def _uniform(state: np.uint64) -> float:
    """The generator's state as a number from 0 up to 1."""
    return float(np.int64(state >> np.uint64(24))) * 2.0**-40


@subroutine
def _poisson(state: np.uint64, mean: float) -> tuple[np.uint64, int]:
    """The generator's next state, and a Poisson count drawn by inversion."""
    total = 0
    while mean > 0:
        piece = min(mean, _PIECE_RIDERS)
        mean -= piece
        state = state * _MULTIPLIER + _INCREMENT
        count, chance, left = 0, math.exp(-piece), _uniform(state)
        while left > chance > 0:
            left -= chance
            count += 1
            chance *= piece / count
        total += count
    return state, total
