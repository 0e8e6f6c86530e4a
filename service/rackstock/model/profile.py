"""What a system's established racks can tell a new one."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from rackstock.model import tuning
from rackstock.model.days import usable_days
from rackstock.model.history import Floats, History
from rackstock.model.memory import SATURDAY, weekdays
from rackstock.model.rates import estimate_rates

HOURS = 24
# A profile is stored flat. It holds attempts per dock by rack, day type, side and hour.
SHAPE = (-1, 2, 2, HOURS)


def system_profile(
    racks: Sequence[tuple[int, History]], holidays: Collection[date]
) -> Floats | None:
    """Sum up established racks, each a capacity and its last weeks. None if none has any days.

    The result serves racks of any capacity and bin width.
    """
    known = [_per_dock(capacity, days, holidays) for capacity, days in racks if len(days)]
    if not known:
        return None
    # Racks evenly spaced from the quietest to the busiest stand for them all.
    known.sort(key=lambda demand: (demand.sum(), demand.tobytes()))
    kept = min(len(known), tuning.PROFILE_RACKS)
    return np.ravel([known[int((rank + 0.5) * len(known) / kept)] for rank in range(kept)])


def profile_demand(profile: Floats, capacity: int, weekday: int, bins: int) -> Floats:
    """Each profiled rack's expected attempts at this capacity, shape (racks, 2, bins)."""
    return capacity * _rebin(profile.reshape(SHAPE)[:, int(weekday >= SATURDAY)], bins)


def _per_dock(capacity: int, history: History, holidays: Collection[date]) -> Floats:
    history = history.select(usable_days(history.days, history.basis, "adaptive"))
    day_off = weekdays(history.days, holidays) >= SATURDAY
    types = [history.select(days) if days.any() else history for days in (~day_off, day_off)]
    rates = np.array([estimate_rates(days)[0].rate for days in types])
    return _rebin(rates * (HOURS / rates.shape[-1] / capacity), HOURS)


def _rebin(demand: Floats, bins: int) -> Floats:
    """Share the attempts on the last axis among other bins, by how far the bins overlap."""
    old, new = np.linspace(0, 1, demand.shape[-1] + 1)[:, np.newaxis], np.linspace(0, 1, bins + 1)
    overlap = np.minimum(old[1:], new[1:]) - np.maximum(old[:-1], new[:-1])
    shared: Floats = demand @ (np.maximum(overlap, 0) * demand.shape[-1])
    return shared
