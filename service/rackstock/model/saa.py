"""The SAA kernel: riders lost from every start level, in one pass over each sample path.

Only two walks are made: one from an empty rack and one from a full one. Until they meet, each
pickup that the empty one alone loses is also lost by one more start level above it, and likewise
for dropoffs. So the start level b loses

    pickups  = full's  + max(0, (empty's - full's) - b)
    dropoffs = empty's + max(0, (full's - empty's) - (capacity - b))

Paths run side by side in a block of `LANES`, with no branches, so that the loops are vector code.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rackstock.model.compiled import compiled
from rackstock.model.history import DROPOFF, PICKUP, Floats
from rackstock.model.stream import Words, fill

Steps = NDArray[np.int8]
"""Rows of `LANES` events, end to end: -1 for a pickup, +1 for a dropoff, 0 for none."""
Walks = NDArray[np.int32]
"""Six rows of `LANES` values, end to end, that start at the offsets below."""

LANES = 64
EMPTY_LEVEL, EMPTY_PICKUPS, EMPTY_DROPOFFS, FULL_LEVEL, FULL_PICKUPS, FULL_DROPOFFS = range(
    0, 6 * LANES, LANES
)
# Rows of events that a walk takes between reading its state and writing it back.
STRIDE = 4
# A bin that expects more events is cut into equal pieces, whose events fit in the buffers.
PIECE_EVENTS = 128.0
MOST_ROWS = 256


@compiled
def sampled_lost(capacity: int, scenarios: Floats, paths: int, stream: Words) -> Floats:
    """Mean lost pickups and dropoffs from each start level, shape (scenarios, 2, capacity + 1).

    A scenario is the expected number of attempts in each bin, shape (2, bins). Each gets
    `paths` sample paths of its own.
    """
    lost = np.zeros((len(scenarios), 2, capacity + 1))
    steps = np.zeros(MOST_ROWS * LANES, np.int8)
    walks = np.zeros(6 * LANES, np.int32)
    words = np.zeros(MOST_ROWS * (LANES + 8) // 8, np.uint64)

    for scenario in range(len(scenarios)):
        demand = scenarios[scenario]
        for done in range(0, paths, LANES):
            start_walks(capacity, walks)
            for bin_ in range(demand.shape[1]):
                events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
                pieces = math.ceil(events / PIECE_EVENTS)
                for _ in range(pieces):
                    rows = _draw_events(events / pieces, stream, words, steps)
                    _draw_kinds(demand[PICKUP, bin_] / events, rows, stream, words, steps)
                    walk(capacity, steps, rows, walks)
            record(walks, min(LANES, paths - done), lost[scenario])
        unfold(lost[scenario], paths)
    return lost


@compiled
def _draw_events(mean: float, stream: Words, words: Words, steps: Steps) -> int:
    """Give each lane a Poisson number of ones, by inversion. Return the rows written."""
    fill(stream, words, LANES // 2)
    draws = words.view(np.uint32)
    largest = np.uint32(0)
    for lane in range(LANES):
        largest = max(largest, draws[lane])

    chance = math.exp(-mean) * 2.0**32
    at_most, rows = chance, 0
    while rows % STRIDE or (at_most < largest and rows < MOST_ROWS):
        threshold = np.uint32(min(at_most, 2.0**32 - 1))
        row = np.uint64(rows * LANES)
        for lane in range(LANES):
            steps[row + np.uint64(lane)] = draws[lane] > threshold
        rows += 1
        chance *= mean / rows
        at_most += chance
    return rows


@compiled
def _draw_kinds(pickup_share: float, rows: int, stream: Words, words: Words, steps: Steps) -> None:
    """Turn each event into a pickup with the given chance.

    A lane's coin is one byte. The rest of its precision is drawn once for the whole row, which
    keeps the law of every path exact at an eighth of the cost.
    """
    coin_words = rows * LANES // 8
    fill(stream, words, coin_words + rows)
    coins = words.view(np.uint8)
    for row in range(rows):
        shared = np.int64(words[coin_words + row] >> np.uint64(12)) / 2.0**52
        threshold = np.int16(256 * pickup_share + shared)
        for lane in range(LANES):
            at = np.uint64(row * LANES + lane)
            steps[at] = -steps[at] if np.int16(coins[at]) < threshold else steps[at]


@compiled
def start_walks(capacity: int, walks: Walks) -> None:
    for index in range(len(walks)):
        walks[index] = 0
    for lane in range(LANES):
        walks[FULL_LEVEL + lane] = capacity


@compiled
def walk(capacity: int, steps: Steps, rows: int, walks: Walks) -> None:
    """Move both walks of every lane through `rows` rows of events, a multiple of `STRIDE`."""
    # The casts keep Numba from widening to 64 bits, which would leave a quarter of the lanes.
    short = np.int16
    top = short(capacity)
    for first in range(0, rows, STRIDE):
        for lane in range(LANES):
            empty, full = short(walks[EMPTY_LEVEL + lane]), short(walks[FULL_LEVEL + lane])
            empty_pickups = empty_dropoffs = full_pickups = full_dropoffs = short(0)
            for row in range(STRIDE):
                step = steps[np.uint64((first + row) * LANES + lane)]
                empty, full = short(empty + step), short(full + step)
                empty_pickups = short(empty_pickups + (empty < 0))
                empty_dropoffs = short(empty_dropoffs + (empty > top))
                full_pickups = short(full_pickups + (full < 0))
                full_dropoffs = short(full_dropoffs + (full > top))
                empty, full = min(max(empty, short(0)), top), min(max(full, short(0)), top)
            walks[EMPTY_LEVEL + lane], walks[FULL_LEVEL + lane] = empty, full
            walks[EMPTY_PICKUPS + lane] += empty_pickups
            walks[EMPTY_DROPOFFS + lane] += empty_dropoffs
            walks[FULL_PICKUPS + lane] += full_pickups
            walks[FULL_DROPOFFS + lane] += full_dropoffs


@compiled
def record(walks: Walks, lanes: int, folded: Floats) -> None:
    """Add the first `lanes` paths to `folded`, shape (2, capacity + 1).

    Entry 0 sums the riders that every start level loses. Entry k counts the paths on which the
    worst start level loses k more.
    """
    for lane in range(lanes):
        pickups, dropoffs = walks[FULL_PICKUPS + lane], walks[EMPTY_DROPOFFS + lane]
        more_pickups = walks[EMPTY_PICKUPS + lane] - pickups
        more_dropoffs = walks[FULL_DROPOFFS + lane] - dropoffs
        folded[PICKUP, 0] += pickups
        folded[DROPOFF, 0] += dropoffs
        folded[PICKUP, more_pickups] += more_pickups > 0
        folded[DROPOFF, more_dropoffs] += more_dropoffs > 0


@compiled
def unfold(folded: Floats, paths: int) -> None:
    """Turn the sums of `record` into mean losses from each start level, in place."""
    capacity = folded.shape[1] - 1
    for side in range(2):
        lost, slope = folded[side, 0], 0.0
        for margin in range(capacity, -1, -1):
            steeper = folded[side, margin]
            folded[side, margin] = lost / paths
            slope += steeper
            lost += slope
    # The margin against a lost dropoff is the number of free docks: turn it into the level.
    for level in range((capacity + 1) // 2):
        docks = capacity - level
        folded[DROPOFF, level], folded[DROPOFF, docks] = (
            folded[DROPOFF, docks],
            folded[DROPOFF, level],
        )
