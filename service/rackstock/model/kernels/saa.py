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
from rackstock.model.kernels.random_bits import Words, fill
from rackstock.model.units import DROPOFF, PICKUP, Floats

StepRows = NDArray[np.int8]
"""Rows of `LANES` events, end to end: -1 for a pickup, +1 for a dropoff, 0 for none."""
LaneCounts = NDArray[np.uint8]
"""The number of events in each lane, in one piece of a bin."""
Walks = NDArray[np.int32]
"""Five rows of `LANES` values, end to end, that start at the offsets below."""
Legs = NDArray[np.int16]
"""Room for the same over one piece of a bin. Narrow numbers fit twice as many lanes a vector."""

LANES = 64
# Each walk's level and lost pickups, and the dropoffs less the pickups that were attempted.
EMPTY_LEVEL, FULL_LEVEL, EMPTY_PICKUPS, FULL_PICKUPS, FLOW, WALK_SIZE = range(0, 6 * LANES, LANES)
# Rows of events that a walk takes between reading its state and writing it back.
STRIDE = 4
# A bin that expects more events is cut into equal pieces, whose events fit in the buffers.
PIECE_EVENTS = 128.0
MOST_ROWS = 252
_RECIPROCALS = 1 / np.arange(1, MOST_ROWS + 1)


@compiled
def sampled_lost(capacity: int, scenarios: Floats, paths: int, stream: Words) -> Floats:
    """Mean lost pickups and dropoffs from each start level, shape (scenarios, 2, capacity + 1).

    A scenario is the expected number of attempts in each bin, shape (2, bins). Each gets
    `paths` sample paths of its own.
    """
    lost = np.zeros((len(scenarios), 2, capacity + 1))
    steps = np.zeros(MOST_ROWS * LANES, np.int8)
    walks, legs = np.zeros(WALK_SIZE, np.int32), np.zeros(WALK_SIZE, np.int16)
    counts = np.zeros(LANES, np.uint8)
    words = np.zeros(MOST_ROWS * (LANES + 8) // 8, np.uint64)

    for scenario in range(len(scenarios)):
        demand = scenarios[scenario]
        for done in range(0, paths, LANES):
            start_walks(capacity, walks)
            for bin_ in range(demand.shape[1]):
                events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
                pieces = math.ceil(events / PIECE_EVENTS)
                for _ in range(pieces):
                    rows = _draw_events(events / pieces, stream, words, counts)
                    _draw_kinds(demand[PICKUP, bin_] / events, counts, rows, stream, words, steps)
                    walk(capacity, steps, rows, walks, legs)
            record(walks, min(LANES, paths - done), lost[scenario])
        unfold(lost[scenario], paths)
    return lost


@compiled
def _draw_events(mean: float, stream: Words, words: Words, counts: LaneCounts) -> int:
    """Give each lane a Poisson count, by inversion. Return the rows that hold the largest."""
    fill(stream, words, LANES // 2)
    # After the draws comes, for each, the number of thresholds that it passes and not all do.
    draws = words.view(np.uint32)
    smallest, largest = np.uint32(2**32 - 1), np.uint32(0)
    for lane in range(LANES):
        smallest, largest = min(smallest, draws[lane]), max(largest, draws[lane])
        draws[LANES + lane] = 0

    chance = math.exp(-mean) * 2.0**32
    at_most, rows, sure = chance, 0, 0
    while at_most < largest and rows < MOST_ROWS:
        threshold = np.uint32(at_most)
        if threshold < smallest:
            sure += 1
        else:
            for lane in range(LANES):
                draws[LANES + lane] += draws[lane] > threshold
        chance *= mean * _RECIPROCALS[np.uint64(rows)]
        rows += 1
        at_most += chance
    for lane in range(LANES):
        counts[lane] = sure + draws[LANES + lane]
    return rows + -rows % STRIDE


@compiled
def _draw_kinds(
    pickup_share: float,
    counts: LaneCounts,
    rows: int,
    stream: Words,
    words: Words,
    steps: StepRows,
) -> None:
    """Write each lane's events, each a pickup with the given chance.

    A lane's coin is one byte. A coin that lands on the edge is settled by a draw that the whole
    row shares, which keeps the law of every path exact at an eighth of the cost.
    """
    coin_words = rows * LANES // 8
    fill(stream, words, coin_words + rows)
    coins = words.view(np.uint8)
    whole = min(int(256 * pickup_share), 255)
    fraction = np.uint64((256 * pickup_share - whole) * 2.0**52)
    for row in range(rows):
        shared = words[np.uint64(coin_words + row)] >> np.uint64(12)
        on_edge = np.int8(1 - 2 * np.int8((shared + fraction) >> np.uint64(52)))
        for lane in range(LANES):
            at = np.uint64(row * LANES + lane)
            step = np.int8(-1) if coins[at] < np.uint8(whole) else np.int8(1)
            step = on_edge if coins[at] == np.uint8(whole) else step
            steps[at] = step if np.uint8(row) < counts[lane] else np.int8(0)


@compiled
def start_walks(capacity: int, walks: Walks) -> None:
    """Begin a new day in every lane, with one walk at an empty rack and one at a full one."""
    for index in range(len(walks)):
        walks[index] = 0
    for lane in range(LANES):
        walks[FULL_LEVEL + lane] = capacity


@compiled
def walk(capacity: int, steps: StepRows, rows: int, walks: Walks, legs: Legs) -> None:
    """Move both walks of every lane through `rows` rows of events, a multiple of `STRIDE`."""
    # The casts keep Numba from widening to 64 bits, which would leave a quarter of the lanes.
    short = np.int16
    top = short(capacity)
    for lane in range(LANES):
        legs[EMPTY_LEVEL + lane] = walks[EMPTY_LEVEL + lane]
        legs[FULL_LEVEL + lane] = walks[FULL_LEVEL + lane]
        legs[EMPTY_PICKUPS + lane] = legs[FULL_PICKUPS + lane] = legs[FLOW + lane] = 0
    for first in range(0, rows, STRIDE):
        for lane in range(LANES):
            empty, full = legs[EMPTY_LEVEL + lane], legs[FULL_LEVEL + lane]
            empty_pickups = full_pickups = flow = short(0)
            for row in range(STRIDE):
                step = steps[np.uint64((first + row) * LANES + lane)]
                empty, full, flow = short(empty + step), short(full + step), short(flow + step)
                empty_pickups = short(empty_pickups + (empty < 0))
                full_pickups = short(full_pickups + (full < 0))
                empty, full = min(max(empty, short(0)), top), min(max(full, short(0)), top)
            legs[EMPTY_LEVEL + lane], legs[FULL_LEVEL + lane] = empty, full
            legs[EMPTY_PICKUPS + lane] += empty_pickups
            legs[FULL_PICKUPS + lane] += full_pickups
            legs[FLOW + lane] += flow
    for index in range(EMPTY_PICKUPS):
        walks[index] = legs[index]
    for index in range(EMPTY_PICKUPS, WALK_SIZE):
        walks[index] += legs[index]


@compiled
def record(walks: Walks, lanes: int, folded: Floats) -> None:
    """Add the first `lanes` paths to `folded`, shape (2, capacity + 1).

    Entry 0 sums the riders that every start level loses. Entry k counts the paths on which the
    worst start level loses k more.
    """
    capacity = folded.shape[1] - 1
    for lane in range(lanes):
        pickups = walks[FULL_PICKUPS + lane]
        more_pickups = walks[EMPTY_PICKUPS + lane] - pickups
        # A walk ends at its start, plus the net flow and its lost pickups, less its lost dropoffs.
        dropoffs = walks[FLOW + lane] + walks[EMPTY_PICKUPS + lane] - walks[EMPTY_LEVEL + lane]
        apart = walks[FULL_LEVEL + lane] - walks[EMPTY_LEVEL + lane]
        more_dropoffs = capacity - apart - more_pickups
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
