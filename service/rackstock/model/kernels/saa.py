"""The SAA kernel: riders lost from every start level, in one pass over each sample path.

Only two walks are made: one from an empty rack and one from a full one. Until they meet, each
pickup that the empty one alone loses is also lost by one more start level above it, and likewise
for dropoffs. So the start level b loses

    pickups  = full's  + max(0, (empty's - full's) - b)
    dropoffs = empty's + max(0, (full's - empty's) - (capacity - b))

Paths run side by side, one in each lane of a vector, and a **row** is one event in every lane.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.random_bits import Words, eight_states, eight_words, skip, word_of
from rackstock.model.kernels.vectors import (
    Lanes,
    Vector,
    choose,
    convert,
    extremes,
    load,
    recut,
    repeat,
    store,
)
from rackstock.model.units import DROPOFF, PICKUP, Floats

Walks = NDArray[np.int32]
"""Five runs of `LANES` values, end to end, that start at the offsets below, and a spare one."""
Whole = NDArray[np.uint32]

LANES = 64
BYTES, DRAWS, TOTALS = Lanes("uint8", LANES), Lanes("uint32", LANES), Lanes("int32", LANES)
SIGNED_BYTES, MASK = Lanes("int8", LANES), Lanes("bool", LANES)
# Each walk's level and lost pickups, and the dropoffs less the pickups that were attempted.
EMPTY_LEVEL, FULL_LEVEL, EMPTY_PICKUPS, FULL_PICKUPS, FLOW, WALK_SIZE = range(0, 6 * LANES, LANES)
# A bin that expects more events is cut into equal pieces, so that a lane's count fits in a byte.
PIECE_EVENTS = 128.0
MOST_ROWS = 252
# Over so few rows, only the levels this near a walk matter, and those fit in a byte too.
LEG_ROWS = 126
# The Poisson thresholds of so many bins are kept. Any later bins take turns in one more row.
_KEPT_BINS = 288
_RECIPROCALS = 1 / np.arange(1, MOST_ROWS + 1)


def sampled_lost(capacity: int, scenarios: Floats, paths: int, stream: Words) -> Floats:
    """Mean lost pickups and dropoffs from each start level, shape (scenarios, 2, capacity + 1).

    A scenario is the expected number of attempts in each bin, shape (2, bins). Each gets
    `paths` sample paths of its own.
    """
    lost = np.zeros((len(scenarios), 2, capacity + 1))
    thresholds = np.empty((min(scenarios.shape[2], _KEPT_BINS + 1), MOST_ROWS + 1), np.uint32)
    walks = np.empty(WALK_SIZE + LANES, np.int32)
    _sample(np.ascontiguousarray(scenarios), int(paths), stream, thresholds, walks, lost)
    return lost


@in_place
def _sample(
    scenarios: Floats, paths: int, stream: Words, thresholds: Whole, walks: Walks, lost: Floats
) -> None:
    capacity, state = lost.shape[2] - 1, stream[0]
    for scenario in range(len(scenarios)):
        for bin_ in range(len(thresholds)):
            thresholds[bin_, 0] = 0
        for done in range(0, paths, LANES):
            state = _walk_day(capacity, scenarios[scenario], state, thresholds, walks)
            _record(walks, paths - done if paths - done < LANES else LANES, lost[scenario])
        _unfold(lost[scenario], paths)
    stream[0] = state


@subroutine
def _walk_day(
    capacity: int, demand: Floats, state: np.uint64, thresholds: Whole, walks: Walks
) -> np.uint64:
    """Draw a path in each lane, take both walks along it, and return the stream's state.

    An event is a pickup or not by a coin of one byte. A coin that lands on the edge is settled by
    a word that the whole row shares, which keeps the law of every path exact at an eighth of the
    cost. The walks go in legs of `LEG_ROWS` rows, held in bytes and then added to `walks`.
    """
    for run in range(0, WALK_SIZE, LANES):
        store(walks, run, repeat(TOTALS, capacity if run == FULL_LEVEL else 0))
    zero, one = repeat(BYTES, 0), repeat(BYTES, 1)
    empty, empty_top, full, full_top = _begin_leg(capacity, walks)
    empty_lost = full_lost = flow = zero
    leg_rows = 0
    for bin_ in range(demand.shape[1]):
        events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
        if not events > 0:
            continue
        share = demand[PICKUP, bin_] / events
        edge = np.int64(256 * share) if share < 1 else 255
        fraction = np.uint64((256 * share - edge) * 2.0**52)
        edges = repeat(BYTES, edge)
        pieces = math.ceil(events / PIECE_EVENTS)
        kept = thresholds[bin_ if bin_ < _KEPT_BINS else _KEPT_BINS]
        if bin_ >= _KEPT_BINS:
            kept[0] = 0
        for _ in range(pieces):
            counts, rows = _draw_counts(events / pieces, state, walks, kept)
            # After the counts' words come eight for each row's coins, then one for each row, with
            # the rows rounded up to a multiple of four. A seed's answer depends on this order.
            coins_at, padded = skip(state, LANES // 2), (rows + 3) & -4
            shared_at = skip(coins_at, 8 * padded)
            state = skip(shared_at, padded)
            row, row_number, states = 0, zero, eight_states(coins_at)
            while row < rows:
                if leg_rows == LEG_ROWS:
                    _end_leg(walks, empty, empty_lost, full, full_lost, flow)
                    empty, empty_top, full, full_top = _begin_leg(capacity, walks)
                    empty_lost = full_lost = flow = zero
                    leg_rows = 0
                words, states = eight_words(states)
                coins = recut(BYTES, words)
                row, leg_rows = row + 1, leg_rows + 1
                shared = word_of(skip(shared_at, row)) >> np.uint64(12)
                edge_picks = repeat(MASK, (shared + fraction) >> np.uint64(52))
                picks = (coins < edges) | ((coins == edges) & edge_picks)
                step = choose(row_number < counts, choose(picks, zero - one, one), zero)
                empty, empty_lost = _step(empty, empty_lost, step, empty_top)
                full, full_lost = _step(full, full_lost, step, full_top)
                flow, row_number = flow + step, row_number + one
    _end_leg(walks, empty, empty_lost, full, full_lost, flow)
    return state


@subroutine
def _draw_counts(
    mean: float, state: np.uint64, room: Walks, thresholds: Whole
) -> tuple[Vector, int]:
    """Give each lane a Poisson count, by inversion, and return the largest too.

    A lane's count is the number of thresholds that its 32 bits exceed. They are worked out as far
    as they are needed, and kept for the next paths: thresholds[0] says how many there are. The
    bits are the 32 words after `state`, put together in the spare run of `room`.
    """
    states = eight_states(state)
    for part in range(0, LANES, 16):
        words, states = eight_words(states)
        store(room, WALK_SIZE + part, words)
    draws = load(DRAWS, room, WALK_SIZE)
    smallest, largest = extremes(draws)

    known: int = np.int64(thresholds[0])  # type: ignore[assignment]
    if not known or (thresholds[known] < largest and known < MOST_ROWS):
        at_most = chance = math.exp(-mean) * 2.0**32
        known = 0
        while known < MOST_ROWS:
            thresholds[known + 1] = np.uint32(at_most) if at_most < 2.0**32 else 2**32 - 1
            chance *= mean * _RECIPROCALS[np.uint64(known)]
            known += 1
            if at_most >= largest:
                break
            at_most += chance
        thresholds[0] = known

    rows = 0
    while rows < known and thresholds[np.uint64(rows + 1)] < smallest:
        rows += 1
    counts, one = repeat(DRAWS, rows), repeat(DRAWS, 1)
    while rows < known and thresholds[np.uint64(rows + 1)] < largest:
        rows += 1
        counts = choose(draws > repeat(DRAWS, thresholds[np.uint64(rows)]), counts + one, counts)
    return convert(BYTES, counts), rows


@subroutine
def _begin_leg(capacity: int, walks: Walks) -> tuple[Vector, Vector, Vector, Vector]:
    """Each walk's level in, and the size of, a rack that ends where one leg could reach at most.

    What is left in `walks` of its level is the bikes below that reach.
    """
    reach, size = repeat(TOTALS, LEG_ROWS), repeat(TOTALS, capacity)
    bikes = top = empty = empty_top = repeat(BYTES, 0)
    for run in (EMPTY_LEVEL, FULL_LEVEL):
        empty, empty_top = bikes, top
        level = load(TOTALS, walks, run)
        below, above = choose(level < reach, level, reach), size - level
        store(walks, run, level - below)
        bikes = convert(BYTES, below)
        top = bikes + convert(BYTES, choose(above < reach, above, reach))
    return empty, empty_top, bikes, top


@subroutine
def _end_leg(
    walks: Walks, empty: Vector, empty_lost: Vector, full: Vector, full_lost: Vector, flow: Vector
) -> None:
    """Add a leg to `walks`. Only its flow can be negative."""
    parts = (empty, full, empty_lost, full_lost)
    for part in range(4):
        run = part * LANES
        store(walks, run, load(TOTALS, walks, run) + convert(TOTALS, parts[part]))
    store(walks, FLOW, load(TOTALS, walks, FLOW) + convert(TOTALS, recut(SIGNED_BYTES, flow)))


@subroutine
def _step(level: Vector, lost: Vector, step: Vector, top: Vector) -> tuple[Vector, Vector]:
    """Each lane's level and lost pickups after a step of -1, 0 or 1."""
    moved = level + step
    below = moved == repeat(BYTES, 255)
    return choose(moved > top, level, moved), choose(below, lost + repeat(BYTES, 1), lost)


@subroutine
def _record(walks: Walks, lanes: int, folded: Floats) -> None:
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


@subroutine
def _unfold(folded: Floats, paths: int) -> None:
    """Turn the sums of `_record` into mean losses from each start level, in place."""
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
