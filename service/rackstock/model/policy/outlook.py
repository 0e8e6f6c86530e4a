"""How a rack's day is likely to go, and what a visit at each hour could save."""

from dataclasses import dataclass

import numpy as np

from rackstock.limits import MAX_EVENTS_PER_DAY
from rackstock.model.decision import PolicySettings
from rackstock.model.kernels.curve import weigh
from rackstock.model.kernels.exact import exact_lost, lost_to_come
from rackstock.model.kernels.sensitivity import level_chances
from rackstock.model.policy.expected_loss import ample_docks
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints

# Chances are measured as the share of riders turned away, so every bin needs a trace of demand.
_LEAST_DEMAND = 1e-12


@dataclass(frozen=True)
class Outlook:
    """A day that starts at a given level. Each of its arrays has one value a bin."""

    empty_chance: Floats
    full_chance: Floats
    """Averages over the bin. A rack that takes overflow is never full."""
    best_level: Ints
    """The lowest level that is best for the rest of the day, if set as the bin starts."""
    riders_saved: Floats
    """Riders lost in the rest of the day with no visit, less those lost with this one."""
    lost: float
    """Riders lost in the whole day with no visit."""


def outlook(rates: Floats, capacity: int, level: int, settings: PolicySettings) -> Outlook:
    """The exact outlook under Poisson demand at `rates`: attempts an hour, shape (2, bins).

    Costs decide the best level, but riders saved are counted plainly: under unequal costs the
    cheaper level may lose more riders. A visit leaves a rack's overflowing bikes where they are.
    """
    if level < 0 or (level > capacity and not settings.overflow):
        raise ValueError(f"level is {level}; use a level from 0 to the capacity, {capacity}")
    demand = np.maximum(rates * (settings.bin_minutes / 60), _LEAST_DEMAND)
    demand *= min(MAX_EVENTS_PER_DAY / demand.sum(), 1)
    docks = capacity
    if settings.overflow:
        docks = ample_docks(max(capacity, level), demand[DROPOFF].sum())

    bins = demand.shape[1]
    chances = level_chances(docks, demand, min(level, docks))[:-1]
    to_come = lost_to_come(docks, demand, bins)
    within = np.array([exact_lost(docks, demand[:, [bin_]].copy()) for bin_ in range(bins)])
    if settings.overflow:
        to_come[:, DROPOFF] = within[:, DROPOFF] = 0
    refused = np.clip(np.einsum("bl,bsl->sb", chances, within) / demand, 0, 1)

    costs = float(settings.pickup_cost), float(settings.dropoff_cost)
    best = np.array([weigh(lost[:, : capacity + 1].copy(), *costs)[1] for lost in to_come])
    riders = to_come[:, :, : capacity + 1].sum(axis=1)
    saved = np.vecdot(chances[:, : capacity + 1], riders - riders[np.arange(bins), best, None])
    return Outlook(
        refused[PICKUP],
        refused[DROPOFF],
        best,
        saved,
        float(to_come[0, :, min(level, docks)].sum()),
    )


def warm_up() -> None:
    """Compile the kernels that `outlook` calls, or load them from disk."""
    outlook(np.ones((2, 24)), 2, 1, PolicySettings())
