"""What a system's established racks can tell a new one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.mixed_days import even_days
from rackstock.model.demand.params import DEFAULT_PARAMS, AdaptiveParams
from rackstock.model.demand.rates import estimate_rates
from rackstock.model.history import History
from rackstock.model.intervals import INTERVAL_COVERAGE
from rackstock.model.units import Floats
from rackstock.model.week import DaysOff

HOURS = 24
# A profile is stored flat. It holds attempts per dock by rack, day type, side and hour.
SHAPE = (-1, 2, 2, HOURS)

NO_DAYS = "This rack has no observed days yet, so the level follows the system's other racks."
FEW_DAYS = "This rack has few observed days, so the level partly follows the system's other racks."


def system_profile(
    racks: Sequence[tuple[int, History]],
    days_off: DaysOff,
    params: AdaptiveParams = DEFAULT_PARAMS,
) -> Floats | None:
    """Sum up established racks, each a capacity and its last weeks. None if none has any days.

    The result serves racks of any capacity and bin width.
    """
    known = [_per_dock(capacity, days, days_off, params) for capacity, days in racks if len(days)]
    if not known:
        return None
    # Racks evenly spaced from the quietest to the busiest stand for them all.
    known.sort(key=lambda demand: (demand.sum(), demand.tobytes()))
    kept = min(len(known), params.profile_racks)
    return np.ravel([known[int((rank + 0.5) * len(known) / kept)] for rank in range(kept)])


def with_profile(
    forecast: Forecast,
    days: int,
    profile: Floats,
    capacity: int,
    day_off: bool,
    params: AdaptiveParams,
) -> Forecast:
    """Blend a young rack's forecast with the profiled racks, most where it has seen least.

    Args:
        forecast: From the rack's own days.
        days: How many those are; fewer than `young_days`.
        profile: From `system_profile`.
        capacity: The rack's docks, which scale the profile until its own riders do.
        day_off: Whether the coming day is one.
        params: The policy's numbers.
    """
    own = forecast.rates
    bins = own.rate.shape[1]
    bin_hours = HOURS / bins
    others = capacity * _rebin(profile.reshape(SHAPE)[:, int(day_off)], bins) / bin_hours
    # The others are made as busy as this rack has been, in the time that it has seen.
    others *= (own.counts.sum() + 1) / (np.vdot(others.mean(axis=0), own.exposure) + 1)

    weight = params.profile_days * (1 - days / params.young_days) * bin_hours
    share = weight / (weight + own.exposure)

    def blend(mine: Floats, theirs: Floats) -> Floats:
        return np.asarray((1 - share) * mine + share * theirs)

    tail = (1 - INTERVAL_COVERAGE) / 2
    least, most = np.quantile(others, [tail, 1 - tail], axis=0)
    rate = blend(own.rate, others.mean(axis=0))
    low, high = np.minimum(blend(own.low, least), rate), np.maximum(blend(own.high, most), rate)
    dealt = others[np.arange(params.scenarios) % len(others)]
    return replace(
        forecast,
        rates=replace(own, rate=rate, low=low, high=high),
        variance=(1 - share) ** 2 * forecast.variance,
        scenarios=blend(forecast.scenarios, dealt * bin_hours),
        warnings=(*forecast.warnings, FEW_DAYS) if days else (NO_DAYS,),
    )


def _per_dock(
    capacity: int, history: History, days_off: DaysOff, params: AdaptiveParams
) -> Floats:
    """Attempts per dock in each hour, shape (day types, 2, hours); working days come first."""
    # The coming day, which `even_days` expects last, makes no difference here.
    kinds = days_off.kinds(np.append(history.days, history.days[-1] + 1))
    even = even_days(history, kinds, params).reliable(params.least_weight)
    day_off = even.kinds.day_off[:-1]
    evened = History(np.arange(len(day_off)), even.basis, even.counts, even.exposure)
    types = [evened.select(days) if days.any() else evened for days in (~day_off, day_off)]
    rates = np.array([estimate_rates(days).rates.rate for days in types])
    return _rebin(rates * (HOURS / rates.shape[-1] / capacity), HOURS)


def _rebin(demand: Floats, bins: int) -> Floats:
    """Share the attempts on the last axis among other bins, by how far the bins overlap.

    >>> _rebin(np.array([4.0, 0.0, 2.0]), 2).round(6).tolist()
    [4.0, 2.0]
    """
    old, new = np.linspace(0, 1, demand.shape[-1] + 1)[:, np.newaxis], np.linspace(0, 1, bins + 1)
    overlap = np.minimum(old[1:], new[1:]) - np.maximum(old[:-1], new[:-1])
    shared: Floats = demand @ (np.maximum(overlap, 0) * demand.shape[-1])
    return shared
