"""Choose which racks to visit, when visits are capped.

Putting a price on each bike added and removed, in place of the limits, gives every rack a gain of
its own. Whatever the prices, the summed gains of a set of racks bound what visiting them can save
(a Lagrangian bound). So sets are tried in falling order of that sum, each solved exactly, until
the bound proves that no later one can win, or the tries run out.
"""

import heapq
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.fleet.steps import Limits, Steps, best_moves
from rackstock.model.units import Floats, Ints

# Thirteen racks have at most 1,716 sets of one size, so up to there every set gets its try.
_MOST_TRIES = 2_000
_MOST_RACKS_TRIED = 50_000
_MOVE_PRICE_HALVINGS = 14
_FLEET_PRICE_HALVINGS = 30
# Racks that are alike would all change places at one price. Gains raised by up to this share,
# each by its own amount, let them do so one by one, and are still upper bounds.
_NUDGE = 1e-3


class _Response(NamedTuple):
    """What the racks would do at some prices."""

    gains: Floats
    """Each rack's saving, net of the prices."""
    net: int
    """Bikes added less bikes removed, at the racks that gain most."""
    moved: int
    """Bikes added plus bikes removed, at those racks."""


class _Balance(NamedTuple):
    """The price on a bike that keeps the fleet within its limits, and the bikes moved at it."""

    fleet_price: float
    moved: float


def best_visits(steps: Steps, limits: Limits, visits: int) -> Ints | None:
    """Bikes to add to each rack, at no more than `visits` of them; None if no plan exists.

    `visits` must be less than the number of racks.
    """
    # If any racks can meet the limits, those with the most to give or take can.
    reach = steps.room if limits.least_net > 0 else steps.current
    best_racks = np.argsort(-reach, kind="stable")[:visits]
    best = best_moves(steps, best_racks, limits)
    if best is None:
        return None

    gains, allowance = _priced_gains(steps, limits, visits)
    tries = min(_MOST_TRIES, 1 + _MOST_RACKS_TRIED // (visits + 1))
    for racks in islice(_sets_by_gain(gains, visits), tries):
        if gains[racks].sum() + allowance <= best.saving:
            break
        plan = best_moves(steps, racks, limits)
        if plan is not None and plan.saving > best.saving:
            best_racks, best = racks, plan

    moves = np.zeros_like(steps.current)
    moves[best_racks] = best.added
    return moves


def _priced_gains(steps: Steps, limits: Limits, visits: int) -> tuple[Floats, float]:
    """Each rack's gain at the prices that make the bound tightest, and the bound's constant."""
    nudge = 1 + _NUDGE * np.random.default_rng(0).random(len(steps.current))
    dearest = 2 * np.abs(steps.slopes).max() * np.diff(steps.edges).max()

    def respond(move_price: float, fleet_price: float) -> _Response:
        gains, moves = np.empty(len(nudge)), np.empty(len(nudge), np.int64)
        _fill_gains(
            steps.slopes, steps.edges, steps.current, move_price, fleet_price, gains, moves
        )
        gains *= nudge
        chosen = moves[np.argpartition(-gains, visits)[:visits]]
        return _Response(gains, int(chosen.sum()), int(np.abs(chosen).sum()))

    def balance(move_price: float) -> _Balance:
        low, high = -dearest - move_price, dearest + move_price
        over = under = (0, 0)
        for _ in range(_FLEET_PRICE_HALVINGS):
            price = (low + high) / 2
            _, net, moved = respond(move_price, price)
            allowed = min(max(net, limits.least_net), limits.most_net)
            excess = net - (_binding_net(limits, price) if price else allowed)
            if excess == 0:
                return _Balance(price, moved)
            if excess > 0:
                low, over = price, (excess, moved)
            else:
                high, under = price, (excess, moved)
        # No price meets the limit exactly, but a blend of the answers on either side does.
        return _Balance(price, float(np.interp(0, (under[0], over[0]), (under[1], over[1]))))

    move_price = 0.0
    if balance(move_price).moved > limits.most_moved:
        stride = dearest
        for _ in range(_MOVE_PRICE_HALVINGS):
            stride /= 2
            if balance(move_price + stride).moved > limits.most_moved:
                move_price += stride
    fleet_price = balance(move_price).fleet_price
    allowance = move_price * limits.most_moved + fleet_price * _binding_net(limits, fleet_price)
    return respond(move_price, fleet_price).gains, allowance


def _binding_net(limits: Limits, fleet_price: float) -> int:
    """A price on bikes enforces the upper limit; a reward, the lower one."""
    return limits.most_net if fleet_price > 0 else limits.least_net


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
    """The most that each rack can save net of prices, and the bikes that it adds to do so."""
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
    """Every set of `size` racks, once, in falling order of summed gain.

    A set is the top of the ranking with its last few members slid down it: the last by
    slides[0] places, the one before by slides[1] <= slides[0], and so on.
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
