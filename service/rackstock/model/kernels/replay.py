"""The replay kernel: riders lost from every start level, on days whose counts are mostly given.

`saa` draws every rider at random. This kernel keeps each bin's given riders, and draws only their
order and the riders who came in censored time. Like `saa`, it derives the losses of all start
levels from two walks, one from an empty rack and one from a full rack.
"""

import math

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.random_bits import Words, fill
from rackstock.model.units import DROPOFF, PICKUP, Floats

# Knuth's 64-bit linear congruential generator. Its low bits are weak, so only high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
# A larger Poisson mean is drawn in pieces, so that exp(-mean) stays far from underflow.
_PIECE_RIDERS = 64.0


def replayed_lost(docks: int, levels: int, given: Floats, unseen: Floats, stream: Words) -> Floats:
    """Simulate each day once, and return its lost pickups and dropoffs: (days, 2, levels).

    Args:
        docks: The capacity of the rack.
        levels: The number of start levels to evaluate, counting from 0.
        given: The riders who come for certain, shape (days, 2, bins). A fraction of a rider is
            carried to the next bin, and a negative count becomes riders of the other side.
        unseen: The mean number of additional Poisson riders, of the same shape.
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
    """Simulate each day from an empty and a full rack, and write the losses to `ends`.

    `ends` is indexed by day, by side, and then by that side's best (0) or worst (1) start level.
    """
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
                # Shifts extract sign bits, because a random branch is mispredicted half the time.
                coin = int(np.int64(state >> np.uint64(32)))
                is_pickup = -((coin * to_come - (pickups << 32)) >> 63)
                pickups -= is_pickup
                empty, full = empty + 1 - 2 * is_pickup, full + 1 - 2 * is_pickup
                empty_pickups, full_pickups = (
                    empty_pickups - (empty >> 63),
                    full_pickups - (full >> 63),
                )
                empty, full = min(max(empty, 0), docks), min(max(full, 0), docks)
        # end level = start level + net flow + lost pickups - lost dropoffs
        ends[day, PICKUP, 0], ends[day, PICKUP, 1] = full_pickups, empty_pickups
        ends[day, DROPOFF, 0] = flow + empty_pickups - empty
        ends[day, DROPOFF, 1] = docks + flow + full_pickups - full


@subroutine
def _uniform(state: np.uint64) -> float:
    """Convert the generator's state to a number in [0, 1)."""
    return float(np.int64(state >> np.uint64(24))) * 2.0**-40


@subroutine
def _poisson(state: np.uint64, mean: float) -> tuple[np.uint64, int]:
    """Draw a Poisson count by inversion, and return the generator's new state and the count."""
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
