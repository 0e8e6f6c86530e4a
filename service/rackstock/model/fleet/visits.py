"""The choice of racks to visit when visits are limited, by Lagrangian relaxation.

Replacing the limits on bikes with prices (Lagrange multipliers) gives each rack an independent
gain. At any prices, the total gain of a set of racks, plus a constant, is an upper bound on what
visiting that set can save. So sets are solved exactly in descending order of total gain, until the
bound shows that no later set can be better or the limit on tries is reached.
"""

import heapq
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.fleet.marginal_costs import MarginalCosts, MoveLimits, best_moves
from rackstock.model.units import Floats, Ints

# Thirteen racks have at most 1,716 subsets of one size, so up to 13 the search is exhaustive.
_MAX_TRIES = 2_000
_MAX_RACKS_TRIED = 50_000
_MOVE_PRICE_HALVINGS = 14
_FLEET_PRICE_HALVINGS = 30
# Identical racks would all enter the chosen set at the same price, which defeats bisection. So
# each gain is raised by a random share up to this one. The gains remain upper bounds.
_JITTER = 1e-3


class _Response(NamedTuple):
    """The racks' optimal moves at given prices."""

    gains: Floats
    """Each rack's saving, net of the prices."""
    net: int
    """Bikes added minus bikes removed, over the racks with the largest gains."""
    moved: int
    """Bikes added plus bikes removed, at those racks."""


class _FleetPrice(NamedTuple):
    """The price of a bike that keeps the net change within its limits, and the bikes moved."""

    fleet_price: float
    moved: float


def best_visits(marginals: MarginalCosts, limits: MoveLimits, visits: int) -> Ints | None:
    """Return the best number of bikes to add to each rack, changing at most `visits` racks.

    Returns None if no such plan meets the limits. `visits` must be less than the number of racks.
    """
    # If any set of racks can meet the limits, the set with the most bikes or free docks can.
    reach = marginals.room if limits.min_net > 0 else marginals.current
    best_racks = np.argsort(-reach, kind="stable")[:visits]
    best = best_moves(marginals, best_racks, limits)
    if best is None:
        return None

    gains, constant = _priced_gains(marginals, limits, visits)
    tries = min(_MAX_TRIES, 1 + _MAX_RACKS_TRIED // (visits + 1))
    for racks in islice(_sets_by_gain(gains, visits), tries):
        if gains[racks].sum() + constant <= best.saving:
            break
        plan = best_moves(marginals, racks, limits)
        if plan is not None and plan.saving > best.saving:
            best_racks, best = racks, plan

    moves = np.zeros_like(marginals.current)
    moves[best_racks] = best.added
    return moves


def _priced_gains(
    marginals: MarginalCosts, limits: MoveLimits, visits: int
) -> tuple[Floats, float]:
    """Find by bisection the prices that minimise the bound. Return its gains and its constant."""
    jitter = 1 + _JITTER * np.random.default_rng(0).random(len(marginals.current))
    max_price = 2 * np.abs(marginals.slopes).max() * np.diff(marginals.edges).max()

    def respond(move_price: float, fleet_price: float) -> _Response:
        gains, moves = np.empty(len(jitter)), np.empty(len(jitter), np.int64)
        _fill_gains(
            marginals.slopes,
            marginals.edges,
            marginals.current,
            move_price,
            fleet_price,
            gains,
            moves,
        )
        gains *= jitter
        chosen = moves[np.argpartition(-gains, visits)[:visits]]
        return _Response(gains, int(chosen.sum()), int(np.abs(chosen).sum()))

    def find_fleet_price(move_price: float) -> _FleetPrice:
        low, high = -max_price - move_price, max_price + move_price
        over = under = (0, 0)
        for _ in range(_FLEET_PRICE_HALVINGS):
            price = (low + high) / 2
            _, net, moved = respond(move_price, price)
            allowed = min(max(net, limits.min_net), limits.max_net)
            excess = net - (_binding_net(limits, price) if price else allowed)
            if excess == 0:
                return _FleetPrice(price, moved)
            if excess > 0:
                low, over = price, (excess, moved)
            else:
                high, under = price, (excess, moved)
        # No price meets the limit exactly, so interpolate between the responses on either side.
        return _FleetPrice(price, float(np.interp(0, (under[0], over[0]), (under[1], over[1]))))

    move_price = 0.0
    if find_fleet_price(move_price).moved > limits.max_moved:
        stride = max_price
        for _ in range(_MOVE_PRICE_HALVINGS):
            stride /= 2
            if find_fleet_price(move_price + stride).moved > limits.max_moved:
                move_price += stride
    fleet_price = find_fleet_price(move_price).fleet_price
    constant = move_price * limits.max_moved + fleet_price * _binding_net(limits, fleet_price)
    return respond(move_price, fleet_price).gains, constant


def _binding_net(limits: MoveLimits, fleet_price: float) -> int:
    """Return the limit that a price enforces: the upper one if it is positive, else the lower."""
    return limits.max_net if fleet_price > 0 else limits.min_net


@in_place
def _fill_gains(
    slopes: Floats,
    edges: Ints,
    current: Ints,
    move_price: float,
    fleet_price: float,
    gains: Floats,
    moves: Ints,
) -> None:
    """Write each rack's best saving net of prices to `gains`, and its bikes added to `moves`."""
    for rack in range(len(current)):
        start = at = edges[rack] + current[rack]
        gain = 0.0
        while at < edges[rack + 1] and slopes[at] + fleet_price < -move_price:
            gain -= slopes[at] + fleet_price + move_price
            at += 1
        while at > edges[rack] and slopes[at - 1] + fleet_price > move_price:
            at -= 1
            gain += slopes[at] + fleet_price - move_price
        gains[rack], moves[rack] = gain, at - start


def _sets_by_gain(gains: Floats, size: int) -> Iterator[Ints]:
    """Yield every set of `size` racks once, in descending order of total gain.

    A set is encoded as the top `size` racks by gain, with its last few members moved down the
    ranking: the last by slides[0] places, the one before by slides[1] <= slides[0], and so on.
    """
    ranking = np.argsort(-gains, kind="stable")
    ranked = gains[ranking]
    waiting: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    while waiting:
        given_up, slides = heapq.heappop(waiting)
        places = np.arange(size)
        places[size - len(slides) :] += np.array(slides[::-1], np.int64)
        yield ranking[places]

        successors = [(*slides, 1)] if len(slides) < size else []
        if slides and slides[-1] < (len(gains) - size, *slides)[-2]:
            successors.append((*slides[:-1], slides[-1] + 1))
        for successor in successors:
            place = size - len(successor) + successor[-1]
            heapq.heappush(waiting, (given_up + ranked[place - 1] - ranked[place], successor))


def warm_up() -> None:
    """Compile this module's kernel, or load it from disk."""
    levels = np.zeros(1, np.int64)
    _fill_gains(np.zeros(1), np.arange(2), levels, 0.0, 0.0, np.empty(1), levels.copy())
