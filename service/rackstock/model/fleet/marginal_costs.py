"""The marginal cost of each bike at each rack, and the best levels if any rack may be visited.

Curves are convex, so each bike added to a rack (or removed from it) saves no more than the one
before. A greedy choice of the cheapest additions and removals over all racks is therefore optimal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rackstock.model.units import Floats, Ints

# Slopes are rounded to multiples of the steepest / _RESOLUTION, so rounding errors become ties.
_RESOLUTION = 2**32


@dataclass(frozen=True)
class MoveLimits:
    """Bounds on bikes added minus bikes removed (net), and on bikes added plus removed (moved)."""

    min_net: int
    max_net: int
    max_moved: int


class Moves(NamedTuple):
    """A plan for some racks."""

    added: Ints
    """Bikes to add to each rack, negative to remove."""
    saving: float
    """The decrease in total cost, in the units of `MarginalCosts.slopes`."""


@dataclass(frozen=True)
class MarginalCosts:
    """The change in cost from each level to the next, for all racks in one array."""

    slopes: Floats
    """Strictly increasing within a rack, and scaled so that the steepest is about
    `_RESOLUTION`."""
    edges: Ints
    """Rack i has slopes[edges[i] : edges[i + 1]]."""
    current: Ints
    """The level of each rack before any move."""

    @classmethod
    def of(
        cls, curves: Sequence[Floats], current: Sequence[int], preferred: Sequence[int]
    ) -> Self:
        """Compute the slopes of one or more curves, with ties broken toward `preferred` levels."""
        ends = np.array([len(curve) - 1 for curve in curves])
        sizes = np.maximum(ends, current)
        rack, level = _groups_and_places(sizes)

        # Beyond its end a curve repeats its last value, so the slope there is zero, or the last
        # slope if that is higher (by the running maximum below).
        values, first = np.concatenate(curves), (np.cumsum(ends + 1) - ends - 1)[rack]
        below, above = (first + np.minimum(at, ends[rack]) for at in (level, level + 1))
        slopes = values[above] - values[below]
        steepest = np.abs(slopes).max(initial=0) or 1.0
        rounded = np.rint(slopes / steepest * _RESOLUTION).astype(np.int64)

        # Offsetting each rack above the previous one lets one running maximum cover all the racks.
        offset = rack * 4 * _RESOLUTION
        convex = np.maximum.accumulate(rounded + offset) - offset
        tie_break = (level + 0.5 - np.asarray(preferred)[rack]) / (2 * sizes.max() + 1)
        return cls(convex + tie_break, np.append(0, np.cumsum(sizes)), np.array(current, np.int64))

    @property
    def room(self) -> Ints:
        """Return the number of bikes that can still be added to each rack."""
        return np.diff(self.edges) - self.current


def best_moves(marginals: MarginalCosts, racks: Ints, limits: MoveLimits) -> Moves | None:
    """Return the optimal moves at the given rack indexes, or None if the limits cannot be met."""
    owner, level = _groups_and_places(marginals.edges[racks + 1] - marginals.edges[racks])
    slopes = marginals.slopes[marginals.edges[racks][owner] + level]
    upward = level >= marginals.current[racks][owner]
    add_cost, add_owner = _cheapest_first(slopes[upward], owner[upward])
    remove_cost, remove_owner = _cheapest_first(-slopes[~upward], owner[~upward])

    counts = _best_counts(add_cost, remove_cost, limits)
    if counts is None:
        return None
    added, removed = counts
    moves = np.bincount(add_owner[:added], minlength=len(racks))
    moves -= np.bincount(remove_owner[:removed], minlength=len(racks))
    return Moves(moves, -float(add_cost[:added].sum() + remove_cost[:removed].sum()))


def _best_counts(
    add_cost: Floats, remove_cost: Floats, limits: MoveLimits
) -> tuple[int, int] | None:
    """Return the optimal numbers of additions and removals, or None if none meet the limits.

    Both arrays of costs must be in ascending order.
    """
    removed = np.arange(len(remove_cost) + 1)
    fewest = np.maximum(limits.min_net + removed, 0)
    most = np.minimum(limits.max_net + removed, limits.max_moved - removed)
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
    """Return each item's group and index within it, for consecutive groups of these sizes.

    >>> [part.tolist() for part in _groups_and_places(np.array([2, 1]))]
    [[0, 0, 1], [0, 1, 0]]
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
