"""A prediction of a rack's day: when it will be empty or full, and what a visit would save."""

from dataclasses import dataclass

import numpy as np

from rackstock.limits import MAX_EVENTS_PER_DAY
from rackstock.model.decision import PolicySettings
from rackstock.model.kernels.curve import cost_curve
from rackstock.model.kernels.exact import exact_lost, lost_to_come
from rackstock.model.kernels.sensitivity import level_chances
from rackstock.model.policy.expected_loss import ample_docks
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints

# Probabilities are computed as the share of riders turned away, so no bin may have zero demand.
_MIN_DEMAND = 1e-12


@dataclass(frozen=True)
class DayOutlook:
    """The prediction for a day that starts at a given level. Each array has a value per bin."""

    empty_chance: Floats
    """The probability that the rack is empty, averaged over the bin."""
    full_chance: Floats
    """The same for being full. It is 0 for a rack that takes overflow."""
    best_level: Ints
    """The best level for the rest of the day, if set at the start of the bin. Ties go low."""
    riders_saved: Floats
    """The expected riders saved over the rest of the day by a visit that sets `best_level`."""
    lost: float
    """The expected riders lost in the whole day with no visit."""


def outlook(rates: Floats, capacity: int, level: int, settings: PolicySettings) -> DayOutlook:
    """Predict a day that starts at `level`, exactly, under Poisson demand.

    `rates` are attempts an hour, shape (2, bins). The best level minimises the cost, but riders
    saved are counted without costs, so they can be negative when the two costs differ. A visit is
    assumed to save nothing if the rack holds more bikes than its capacity.
    """
    if level < 0 or (level > capacity and not settings.overflow):
        raise ValueError(f"level is {level}; use a level from 0 to the capacity, {capacity}")
    demand = np.maximum(rates * (settings.bin_minutes / 60), _MIN_DEMAND)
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
    best = np.array([cost_curve(lost[:, : capacity + 1].copy(), *costs)[1] for lost in to_come])
    riders = to_come[:, :, : capacity + 1].sum(axis=1)
    saved = np.vecdot(chances[:, : capacity + 1], riders - riders[np.arange(bins), best, None])
    return DayOutlook(
        refused[PICKUP],
        refused[DROPOFF],
        best,
        saved,
        float(to_come[0, :, min(level, docks)].sum()),
    )


def warm_up() -> None:
    """Compile the kernels that `outlook` calls, or load them from disk."""
    outlook(np.ones((2, 24)), 2, 1, PolicySettings())
