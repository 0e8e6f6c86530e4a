"""The sample average approximation (SAA) kernel: mean riders lost from every start level.

A sample path is one random day of attempts. The kernel simulates only two walks of the level along
each path, one from an empty rack and one from a full rack. If the empty start loses k more pickups
than the full start, then each extra bike at the start saves one of those k, and likewise for docks
and dropoffs. So, with P and D for lost pickups and dropoffs, the start level b loses

    P(b) = P(full)  + max(0, P(empty) - P(full) - b)
    D(b) = D(empty) + max(0, D(full) - D(empty) - (capacity - b))

Paths are simulated in parallel, one in each lane of a SIMD vector. A **row** is one event in every
lane. A **leg** is a run of at most `LEG_ROWS` rows, during which the state is held in bytes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.random_bits import Words, eight_states, eight_words, mix_state, skip
from rackstock.model.kernels.vectors import (
    Lanes,
    Vector,
    choose,
    convert,
    extremes,
    load,
    reinterpret,
    repeat,
    store,
)
from rackstock.model.units import DROPOFF, PICKUP, Floats

Walks = NDArray[np.int32]
"""Five blocks of `LANES` values, which start at the offsets below, and one block of scratch."""
Thresholds = NDArray[np.uint32]

LANES = 64
BYTES, DRAWS, TOTALS = Lanes("uint8", LANES), Lanes("uint32", LANES), Lanes("int32", LANES)
SIGNED_BYTES, MASK = Lanes("int8", LANES), Lanes("bool", LANES)
# The blocks hold each walk's level and lost pickups, and attempted dropoffs minus pickups.
EMPTY_LEVEL, FULL_LEVEL, EMPTY_PICKUPS, FULL_PICKUPS, FLOW, WALK_SIZE = range(0, 6 * LANES, LANES)
# A bin that expects more events is split into equal pieces, so that a lane's count fits in a byte.
PIECE_EVENTS = 128.0
MAX_ROWS = 252
# In one leg a walk moves at most this far either way, so the levels it can reach fit in a byte.
LEG_ROWS = 126
# Poisson thresholds are cached for this many bins. Any later bins share one more, uncached, entry.
_CACHED_BINS = 288
_RECIPROCALS = 1 / np.arange(1, MAX_ROWS + 1)


def sampled_lost(capacity: int, scenarios: Floats, paths: int, stream: Words) -> Floats:
    """Estimate the lost pickups and dropoffs from each start level, by simulation.

    A scenario is the expected number of attempts in each bin, shape (2, bins). The result is the
    mean over `paths` independent paths for each, shape (scenarios, 2, capacity + 1).
    """
    lost = np.zeros((len(scenarios), 2, capacity + 1))
    thresholds = np.empty((min(scenarios.shape[2], _CACHED_BINS + 1), MAX_ROWS + 1), np.uint32)
    walks = np.empty(WALK_SIZE + LANES, np.int32)
    _sample(np.ascontiguousarray(scenarios), int(paths), stream, thresholds, walks, lost)
    return lost


@in_place
def _sample(
    scenarios: Floats,
    paths: int,
    stream: Words,
    thresholds: Thresholds,
    walks: Walks,
    lost: Floats,
) -> None:
    capacity, state = lost.shape[2] - 1, stream[0]
    for scenario in range(len(scenarios)):
        for bin_ in range(len(thresholds)):
            thresholds[bin_, 0] = 0
        for done in range(0, paths, LANES):
            state = _walk_day(capacity, scenarios[scenario], state, thresholds, walks)
            _record(walks, paths - done if paths - done < LANES else LANES, lost[scenario])
        _histogram_to_means(lost[scenario], paths)
    stream[0] = state


@subroutine
def _walk_day(
    capacity: int, demand: Floats, state: np.uint64, thresholds: Thresholds, walks: Walks
) -> np.uint64:
    """Simulate one path in each lane, write both walks to `walks`, and return the new state.

    An event is a pickup if a random byte is below floor(256 * pickup share). If the byte equals
    that threshold, a random word that the whole row shares breaks the tie. Each path then has
    exactly the right distribution, at an eighth of the cost of one word for each event.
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
        cached = thresholds[bin_ if bin_ < _CACHED_BINS else _CACHED_BINS]
        if bin_ >= _CACHED_BINS:
            cached[0] = 0
        for _ in range(pieces):
            counts, rows = _draw_counts(events / pieces, state, walks, cached)
            # The stream is used in this order: words for the counts, eight words for each row's
            # bytes, then one tie-break word for each row. Rows are rounded up to a multiple of
            # four. Changing this order would change the results for a given seed.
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
                coins = reinterpret(BYTES, words)
                row, leg_rows = row + 1, leg_rows + 1
                shared = mix_state(skip(shared_at, row)) >> np.uint64(12)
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
    mean: float, state: np.uint64, walks: Walks, thresholds: Thresholds
) -> tuple[Vector, int]:
    """Draw a Poisson count for each lane by inversion. Return the counts and their maximum.

    A lane's count is the number of thresholds that its 32 random bits exceed, where the thresholds
    are the cumulative probabilities times 2 ** 32. They are computed only as far as needed and
    cached in `thresholds`, whose first entry is the number cached. The random bits are the 32
    words after `state`, which are assembled in the scratch block of `walks`.
    """
    states = eight_states(state)
    for part in range(0, LANES, 16):
        words, states = eight_words(states)
        store(walks, WALK_SIZE + part, words)
    draws = load(DRAWS, walks, WALK_SIZE)
    smallest, largest = extremes(draws)

    known: int = np.int64(thresholds[0])  # type: ignore[assignment]
    if not known or (thresholds[known] < largest and known < MAX_ROWS):
        at_most = chance = math.exp(-mean) * 2.0**32
        known = 0
        while known < MAX_ROWS:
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
    """Return the level and capacity, in bytes, that the empty and the full walk use for a leg.

    Each walk is placed in a smaller rack that extends at most `LEG_ROWS` on each side of its
    level. The bikes below that range are left in `walks`, for `_end_leg` to add to.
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
    """Add a leg's byte-sized results to the totals in `walks`. Only `flow` is signed."""
    parts = (empty, full, empty_lost, full_lost)
    for part in range(4):
        run = part * LANES
        store(walks, run, load(TOTALS, walks, run) + convert(TOTALS, parts[part]))
    store(
        walks, FLOW, load(TOTALS, walks, FLOW) + convert(TOTALS, reinterpret(SIGNED_BYTES, flow))
    )


@subroutine
def _step(level: Vector, lost: Vector, step: Vector, top: Vector) -> tuple[Vector, Vector]:
    """Return each lane's level and lost pickups after a step of -1, 0 or 1."""
    moved = level + step
    below = moved == repeat(BYTES, 255)
    return choose(moved > top, level, moved), choose(below, lost + repeat(BYTES, 1), lost)


@subroutine
def _record(walks: Walks, lanes: int, histogram: Floats) -> None:
    """Add the losses of the first `lanes` paths to `histogram`, shape (2, capacity + 1).

    For each side, entry 0 sums the riders that every start level loses. Entry k > 0 counts the
    paths on which the worst start level loses k more than that.
    """
    capacity = histogram.shape[1] - 1
    for lane in range(lanes):
        pickups = walks[FULL_PICKUPS + lane]
        more_pickups = walks[EMPTY_PICKUPS + lane] - pickups
        # end level = start level + net flow + lost pickups - lost dropoffs
        dropoffs = walks[FLOW + lane] + walks[EMPTY_PICKUPS + lane] - walks[EMPTY_LEVEL + lane]
        apart = walks[FULL_LEVEL + lane] - walks[EMPTY_LEVEL + lane]
        more_dropoffs = capacity - apart - more_pickups
        histogram[PICKUP, 0] += pickups
        histogram[DROPOFF, 0] += dropoffs
        histogram[PICKUP, more_pickups] += more_pickups > 0
        histogram[DROPOFF, more_dropoffs] += more_dropoffs > 0


@subroutine
def _histogram_to_means(histogram: Floats, paths: int) -> None:
    """Convert the histogram of `_record` to mean losses from each start level, in place."""
    capacity = histogram.shape[1] - 1
    for side in range(2):
        lost, slope = histogram[side, 0], 0.0
        for margin in range(capacity, -1, -1):
            steeper = histogram[side, margin]
            histogram[side, margin] = lost / paths
            slope += steeper
            lost += slope
    # The dropoff row is indexed by free docks so far. Reverse it, to index it by level.
    for level in range((capacity + 1) // 2):
        docks = capacity - level
        histogram[DROPOFF, level], histogram[DROPOFF, docks] = (
            histogram[DROPOFF, docks],
            histogram[DROPOFF, level],
        )
