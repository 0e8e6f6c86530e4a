"""A system's profile: the demand of its established racks, used as a prior for new racks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.mixed_days import correct_days
from rackstock.model.demand.params import DEFAULT_PARAMS, AdaptiveParams
from rackstock.model.demand.rates import estimate_rates
from rackstock.model.history import History
from rackstock.model.intervals import INTERVAL_COVERAGE
from rackstock.model.units import Floats
from rackstock.model.week import DaysOff
from rackstock.notices import Code, Notice

HOURS = 24
# A profile is stored flat. It holds attempts per dock by rack, day type, side and hour.
SHAPE = (-1, 2, 2, HOURS)


def system_profile(
    racks: Sequence[tuple[int, History]],
    days_off: DaysOff,
    params: AdaptiveParams = DEFAULT_PARAMS,
) -> Floats | None:
    """Return the hourly demand per dock of a sample of the racks, or None if none has any days.

    Each of `racks` is a capacity and the rack's recent history. The result is a flattened array of
    `SHAPE`, and can be used for a rack of any capacity and bin width.
    """
    known = [_per_dock(capacity, days, days_off, params) for capacity, days in racks if len(days)]
    if not known:
        return None
    # Keep racks at evenly spaced ranks from the quietest to the busiest.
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
    """Blend a new rack's forecast with other racks' demand, most in its least observed hours.

    Args:
        forecast: The forecast from the rack's own days.
        days: The number of those days, which is less than `young_days`.
        profile: The established racks' demand per dock, from `system_profile`.
        capacity: The rack's docks. They set the profile's scale until the rack has its own counts.
        day_off: Whether the coming day is a day off.
        params: The policy's parameters.
    """
    own = forecast.rates
    bins = own.rate.shape[1]
    bin_hours = HOURS / bins
    others = capacity * _rebin(profile.reshape(SHAPE)[:, int(day_off)], bins) / bin_hours
    # Scale the profile to match this rack's total count over its exposed time.
    others *= (own.counts.sum() + 1) / (np.vdot(others.mean(axis=0), own.exposure) + 1)

    weight = params.profile_days * (1 - days / params.young_days) * bin_hours
    share = weight / (weight + own.exposure)

    def blend(mine: Floats, theirs: Floats) -> Floats:
        return np.asarray((1 - share) * mine + share * theirs)

    tail = (1 - INTERVAL_COVERAGE) / 2
    lower, upper = np.quantile(others, [tail, 1 - tail], axis=0)
    rate = blend(own.rate, others.mean(axis=0))
    low, high = np.minimum(blend(own.low, lower), rate), np.maximum(blend(own.high, upper), rate)
    assigned = others[np.arange(params.scenarios) % len(others)]
    return replace(
        forecast,
        rates=replace(own, rate=rate, low=low, high=high),
        variance=(1 - share) ** 2 * forecast.variance,
        scenarios=blend(forecast.scenarios, assigned * bin_hours),
        warnings=(*forecast.warnings, Notice(Code.FEW_DAYS)) if days else (Notice(Code.NO_DAYS),),
    )


def _per_dock(
    capacity: int, history: History, days_off: DaysOff, params: AdaptiveParams
) -> Floats:
    """Return a rack's attempts per dock, shape (day types, 2, hours). Working days come first."""
    # The coming day, which `correct_days` expects last, makes no difference here.
    kinds = days_off.kinds(np.append(history.days, history.days[-1] + 1))
    corrected = correct_days(history, kinds, params).drop_unreliable(params.min_weight)
    day_off = corrected.kinds.day_off[:-1]
    combined = History(
        np.arange(len(day_off)), corrected.basis, corrected.counts, corrected.exposure
    )
    types = [combined.select(days) if days.any() else combined for days in (~day_off, day_off)]
    rates = np.array([estimate_rates(days).rates.rate for days in types])
    return _rebin(rates * (HOURS / rates.shape[-1] / capacity), HOURS)


def _rebin(demand: Floats, bins: int) -> Floats:
    """Redistribute the attempts on the last axis into `bins` bins, in proportion to overlap.

    >>> _rebin(np.array([4.0, 0.0, 2.0]), 2).round(6).tolist()
    [4.0, 2.0]
    """
    old, new = np.linspace(0, 1, demand.shape[-1] + 1)[:, np.newaxis], np.linspace(0, 1, bins + 1)
    overlap = np.minimum(old[1:], new[1:]) - np.maximum(old[:-1], new[:-1])
    shared: Floats = demand @ (np.maximum(overlap, 0) * demand.shape[-1])
    return shared
