"""Share a limited fleet among racks, and plan the moves that get it there."""

from collections.abc import Sequence

import numpy as np

from rackstock.model.fleet.steps import Limits, Steps, best_moves
from rackstock.model.fleet.visits import best_visits
from rackstock.model.units import Floats


def split_fleet(
    curves: Sequence[Floats], bikes: int, *, exactly: bool, preferred: Sequence[int]
) -> list[int]:
    """The levels of lowest total cost that use at most, or exactly, so many bikes.

    Curves must be convex, up to float noise. Of equally good splits, this is the one nearest to
    the `preferred` levels. Raises `ValueError` if the bikes must all be placed and do not fit.
    """
    return plan_moves(curves, [0] * len(curves), bikes=bikes, exactly=exactly, preferred=preferred)


def plan_moves(
    curves: Sequence[Floats],
    current: Sequence[int],
    *,
    bikes: int | None,
    exactly: bool,
    preferred: Sequence[int],
    max_visits: int | None = None,
    max_bikes_moved: int | None = None,
) -> list[int]:
    """The levels to leave racks at, given those that they hold now.

    The levels sum to at most, or exactly, `bikes` (None: to anything). A visit is a rack whose
    level changes, and bikes moved are those added plus those removed. A rack that holds more
    than its capacity may keep them but gets no more; its curve goes on level, or at its last
    slope if that rises. Raises `ValueError` if, and only if, no plan meets the limits.

    The plan is optimal unless `max_visits` binds together with another limit among more than 13
    racks. Then the choice of racks is a heuristic (see `visits`), and their levels are optimal.
    """
    caps = {"bikes": bikes, "max_visits": max_visits, "max_bikes_moved": max_bikes_moved}
    for name, value in (*caps.items(), ("a current level", min(current, default=0))):
        if value is not None and value < 0:
            raise ValueError(f"{name} is {value}; use zero or more")
    held = sum(current)
    space = sum(max(len(curve) - 1, level) for curve, level in zip(curves, current, strict=True))
    if exactly and bikes is not None and bikes > space:
        raise ValueError(
            f"{bikes} bikes do not fit in racks with room for {space}; "
            "use fewer bikes, or let some stay in the depot"
        )
    if not len(curves):
        return []

    most_net = (space if bikes is None else min(bikes, space)) - held
    least_net = most_net if exactly and bikes is not None else -held
    most_moved = space if max_bikes_moved is None else min(max_bikes_moved, space)
    limits = Limits(least_net, most_net, most_moved)
    steps = Steps.of(curves, current, preferred)
    plan = best_moves(steps, np.arange(len(curves)), limits)
    if plan is None:
        raise ValueError(
            f"going from {held} bikes to {bikes} moves at least {abs(most_net)}, but "
            f"max_bikes_moved is {max_bikes_moved}; raise it, or keep nearer to {held} bikes"
        )

    moves = plan[0]
    if max_visits is not None and np.count_nonzero(moves) > max_visits:
        capped = best_visits(steps, limits, max_visits)
        if capped is None:
            raise ValueError(
                f"going from {held} bikes to {bikes} takes more visits than max_visits, which is "
                f"{max_visits}; raise it, or keep nearer to {held} bikes"
            )
        moves = capped
    return [int(level) for level in steps.current + moves]
