"""The exact kernel: expected riders lost from every start level, by uniformisation."""

import math

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.history import DROPOFF, PICKUP, Floats

# A bin that expects more events is cut into equal pieces, so that exp(-events) cannot underflow.
PIECE_EVENTS = 500.0
# Poisson terms past the mean are dropped from the first that is less likely than this.
NEGLIGIBLE = 1e-12
MOST_TERMS = 700
# Arrays are padded to a multiple of this many values, so the stencil runs in whole vectors.
VECTOR = 16


@compiled
def exact_lost(capacity: int, demand: Floats) -> Floats:
    """Expected lost pickups and dropoffs from each start level, shape (2, capacity + 1).

    `demand` is the expected number of attempts in each bin, shape (2, bins). The work is
    about `capacity * demand.sum()` steps.
    """
    # The two losses still to come from level b sit side by side, at 2 * (b + 1). One more pair
    # at each end stands for the levels -1 and capacity + 1.
    size = (2 * (capacity + 1) + VECTOR - 1) // VECTOR * VECTOR + 4
    later, earlier, spare = np.zeros(size), np.zeros(size), np.zeros(size)
    chances = np.zeros(MOST_TERMS)

    for bin_ in range(demand.shape[1] - 1, -1, -1):
        events = demand[PICKUP, bin_] + demand[DROPOFF, bin_]
        pieces = math.ceil(events / PIECE_EVENTS)
        for _ in range(pieces):
            terms = _poisson_chances(events / pieces, chances)
            pickup_share = demand[PICKUP, bin_] / events
            _step_back(capacity, pickup_share, chances, terms, later, earlier, spare)
            later, earlier = earlier, later

    lost = np.zeros((2, capacity + 1))
    for level in range(capacity + 1):
        lost[PICKUP, level] = later[2 * (level + 1) + PICKUP]
        lost[DROPOFF, level] = later[2 * (level + 1) + DROPOFF]
    return lost


@compiled
def _poisson_chances(mean: float, chances: Floats) -> int:
    """Write P(0), P(1), ..., scaled to sum to one. Return how many: always an even number."""
    chance = math.exp(-mean)
    terms, total = 0, 0.0
    while terms < mean + 2 or chance > NEGLIGIBLE or terms % 2:
        chances[terms] = chance
        total += chance
        terms += 1
        chance *= mean / terms
    for term in range(terms):
        chances[term] /= total
    return terms


@compiled
def _step_back(
    capacity: int,
    pickup_share: float,
    chances: Floats,
    terms: int,
    later: Floats,
    earlier: Floats,
    spare: Floats,
) -> None:
    """From the losses to come at a piece's end, write those at its start, by Horner's rule."""
    for index in range(len(earlier)):
        earlier[index] = 0.0
    beyond = 0.0
    for term in range(terms - 1, 0, -2):
        _add_event(capacity, pickup_share, chances[term], beyond, later, earlier, spare)
        beyond += chances[term]
        _add_event(capacity, pickup_share, chances[term - 1], beyond, later, spare, earlier)
        beyond += chances[term - 1]


@compiled
def _add_event(
    capacity: int,
    pickup_share: float,
    chance: float,
    beyond: float,
    later: Floats,
    after: Floats,
    before: Floats,
) -> None:
    """One term: the piece ends here with `chance`, or one more event comes, with `beyond`."""
    # Stepping off either end leaves the level where it was, and loses one rider.
    top = 2 * (capacity + 1)
    after[PICKUP] = after[2 + PICKUP] + beyond
    after[DROPOFF] = after[2 + DROPOFF]
    after[top + 2 + PICKUP] = after[top + PICKUP]
    after[top + 2 + DROPOFF] = after[top + DROPOFF] + beyond
    dropoff_share = 1.0 - pickup_share
    for index in range(len(later) - 4):
        before[index + 2] = (
            chance * later[index + 2]
            + pickup_share * after[index]
            + dropoff_share * after[index + 4]
        )
