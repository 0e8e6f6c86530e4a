"""Many racks' curves as steps of one bike, and the best levels when any rack may be visited.

Curves are convex, so each bike added to a rack (or taken from it) is worth no more than the one
before. The best plan therefore takes the cheapest steps, in order, wherever they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rackstock.model.units import Floats, Ints

# Slopes are rounded to this many parts of the steepest one, which turns float noise into ties.
_RESOLUTION = 2**32


@dataclass(frozen=True)
class Limits:
    """Bounds on bikes added less bikes removed (net), and on their sum (moved)."""

    least_net: int
    most_net: int
    most_moved: int


class Moves(NamedTuple):
    """A plan for some racks."""

    added: Ints
    """Bikes to add to each; negative to remove."""
    saving: float
    """The fall in total cost, in the units of `Steps.slopes`."""


@dataclass(frozen=True)
class Steps:
    """The change in cost from each level of each rack to the next, rack after rack."""

    slopes: Floats
    """Strictly rising within a rack; in units of their own."""
    edges: Ints
    """Rack i owns slopes[edges[i] : edges[i + 1]]."""
    current: Ints
    """The level of each rack before any move."""

    @classmethod
    def of(
        cls, curves: Sequence[Floats], current: Sequence[int], preferred: Sequence[int]
    ) -> Self:
        """Steps for at least one rack, with every tie broken toward the preferred levels."""
        ends = np.array([len(curve) - 1 for curve in curves])
        sizes = np.maximum(ends, current)
        rack, level = _groups_and_places(sizes)

        # Beyond its end a curve repeats its last value, so the slope there is zero, or the last
        # slope if that is higher (by the running maximum below).
        values, first = np.concatenate(curves), (np.cumsum(ends + 1) - ends - 1)[rack]
        below, above = (first + np.minimum(at, ends[rack]) for at in (level, level + 1))
        slopes = values[above] - values[below]
        steepest = np.abs(slopes).max(initial=0) or 1.0
        whole = np.rint(slopes / steepest * _RESOLUTION).astype(np.int64)

        # Lifting each rack above the one before lets one running maximum serve them all.
        lift = rack * 4 * _RESOLUTION
        convex = np.maximum.accumulate(whole + lift) - lift
        pull = (level + 0.5 - np.asarray(preferred)[rack]) / (2 * sizes.max() + 1)
        return cls(convex + pull, np.append(0, np.cumsum(sizes)), np.array(current, np.int64))

    @property
    def room(self) -> Ints:
        """Bikes that each rack can still take."""
        return np.diff(self.edges) - self.current


def best_moves(steps: Steps, racks: Ints, limits: Limits) -> Moves | None:
    """The optimal moves among these racks (indexes), or None if they cannot meet the limits."""
    owner, level = _groups_and_places(steps.edges[racks + 1] - steps.edges[racks])
    slopes = steps.slopes[steps.edges[racks][owner] + level]
    upward = level >= steps.current[racks][owner]
    add_cost, add_owner = _cheapest_first(slopes[upward], owner[upward])
    remove_cost, remove_owner = _cheapest_first(-slopes[~upward], owner[~upward])

    counts = _best_counts(add_cost, remove_cost, limits)
    if counts is None:
        return None
    added, removed = counts
    moves = np.bincount(add_owner[:added], minlength=len(racks))
    moves -= np.bincount(remove_owner[:removed], minlength=len(racks))
    return Moves(moves, -float(add_cost[:added].sum() + remove_cost[:removed].sum()))


def _best_counts(add_cost: Floats, remove_cost: Floats, limits: Limits) -> tuple[int, int] | None:
    """How many of the cheapest additions, and of the cheapest removals, to make."""
    removed = np.arange(len(remove_cost) + 1)
    fewest = np.maximum(limits.least_net + removed, 0)
    most = np.minimum(limits.most_net + removed, limits.most_moved - removed)
    most = np.minimum(most, len(add_cost))
    possible = fewest <= most
    if not possible.any():
        return None
    removed = removed[possible]
    added = np.minimum(np.maximum(fewest, int(np.sum(add_cost < 0))), most)[possible]

    # Total cost is convex in the number removed, and one more removal changes the number added
    # by at most one. Comparing those differences keeps the tie-breaks, which sums would lose.
    changed_addition = np.append(add_cost, 0)[np.minimum(added[:-1], added[1:])]
    best = np.count_nonzero(remove_cost[removed[:-1]] + np.diff(added) * changed_addition < 0)
    return int(added[best]), int(removed[best])


def _cheapest_first(costs: Floats, owners: Ints) -> tuple[Floats, Ints]:
    order = np.argsort(costs, kind="stable")
    return costs[order], owners[order]


def _groups_and_places(sizes: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each item's group, and its place in it.

    >>> [part.tolist() for part in _groups_and_places(np.array([2, 1]))]
    [[0, 0, 1], [0, 1, 0]]
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
