"""The one entry point of every policy: a rack's past days in, a level for the coming day out."""

import math
from datetime import date

import numpy as np

from rackstock.limits import MAX_EVENTS_PER_DAY, MAX_SOLVE_WORK
from rackstock.model import tuning
from rackstock.model.adaptive import adaptive_forecast
from rackstock.model.curve import levels_within, weigh
from rackstock.model.days import (
    ADAPTIVE_WINDOW_DAYS,
    BASIS_WARNINGS,
    NO_DATA,
    remembered,
    usable_days,
    usable_history,
)
from rackstock.model.decision import Decision, PolicySettings
from rackstock.model.exact import exact_lost
from rackstock.model.forecast import Forecast
from rackstock.model.history import DROPOFF, PICKUP, Basis, Floats, History
from rackstock.model.memory import SATURDAY, weekdays
from rackstock.model.probe import probe
from rackstock.model.profile import system_profile
from rackstock.model.rates import INTERVAL_SPREAD, estimate_rates
from rackstock.model.saa import sampled_lost
from rackstock.model.sensitivity import loss_gradient
from rackstock.model.stream import new_stream
from rackstock.model.tuning import YOUNG_DAYS

__all__ = [
    "ADAPTIVE_WINDOW_DAYS",
    "YOUNG_DAYS",
    "decide",
    "system_profile",
    "usable_days",
    "warm_up",
]

MOST_PAPER_PATHS = 50_000
# A level is in the band when it loses at most this many riders more than the best, or this share.
BAND_RIDERS = 0.5
BAND_SHARE = 0.05
# An overflowing rack is modelled as a larger one, of at most this many docks.
MOST_OVERFLOW_DOCKS = 4_000

IMPLAUSIBLE = (
    f"The data suggests more than {MAX_EVENTS_PER_DAY:,} riders a day, so demand was scaled down "
    "to that. Check this rack's records."
)


def decide(
    history: History,
    capacity: int,
    day: date,
    settings: PolicySettings,
    profile: Floats | None = None,
) -> Decision:
    """Choose the level for `day` from the days before it. The same arguments give the same answer.

    `profile` comes from `system_profile`. Only `adaptive` uses it, and only for a rack with fewer
    than `YOUNG_DAYS` usable days.
    """
    usable = usable_history(history, day.toordinal(), settings.policy)
    stream = new_stream(settings.seed, day.toordinal())
    adaptive = settings.policy == "adaptive" and len(usable) > 0
    if adaptive:
        recent = remembered(usable)
        weekday = weekdays(np.append(recent.days, day.toordinal()), settings.holidays)
        forecast = adaptive_forecast(recent, weekday[:-1], int(weekday[-1]), stream)
    else:
        forecast = _paper_forecast(usable)

    scenarios, warnings = forecast.scenarios, forecast.warnings
    events = scenarios.sum(axis=(1, 2)).max()
    if events > MAX_EVENTS_PER_DAY:
        scenarios, events = scenarios * (MAX_EVENTS_PER_DAY / events), MAX_EVENTS_PER_DAY
        warnings += (IMPLAUSIBLE,)
    demand = scenarios.mean(axis=0)
    docks = _overflow_docks(capacity, scenarios) if settings.overflow else capacity

    paths = tuning.PATHS_PER_SCENARIO if adaptive else _paper_paths(settings, len(usable), events)
    if paths:
        outcomes = sampled_lost(docks, scenarios, paths, stream)[:, :, : capacity + 1]
    else:
        outcomes = exact_lost(docks, demand)[np.newaxis, :, : capacity + 1]
    if settings.overflow:
        outcomes[:, DROPOFF] = 0
    lost = outcomes.mean(axis=0)

    curve, level = weigh(lost, float(settings.pickup_cost), float(settings.dropoff_cost))
    rider_cost = (settings.pickup_cost + settings.dropoff_cost) / 2
    if adaptive:
        level = sum(levels_within(curve, tuning.FLAT_RIDERS * rider_cost)) // 2
        alike = (weekday[:-1] >= SATURDAY) == (weekday[-1] >= SATURDAY)
        level, probing = probe(level, curve, rider_cost, demand, recent.exposure[alike])
        warnings += probing
    elif not len(usable):
        level = capacity // 2

    low, high = levels_within(curve, max(BAND_RIDERS * rider_cost, BAND_SHARE * curve.min()))
    riders = lost[PICKUP] + lost[DROPOFF]
    gradient = loss_gradient(docks, demand, level, settings.overflow) * (settings.bin_minutes / 60)
    variance = np.vdot(gradient**2, forecast.variance)
    variance += outcomes[:, :, level].sum(axis=1).var() / forecast.days
    factor = math.exp(min(INTERVAL_SPREAD * math.sqrt(variance) / (riders[level] or 1), 3))
    return Decision(
        level=level,
        band=(min(low, level), max(high, level)),
        expected_lost_pickups=float(lost[PICKUP, level]),
        expected_lost_dropoffs=float(lost[DROPOFF, level]),
        expected_lost_interval=(float(riders[level] / factor), float(riders[level] * factor)),
        riders_saved=float(riders[capacity // 2] - riders[level]),
        curve=curve,
        samples=paths * len(scenarios),
        days_observed=len(usable),
        rates=forecast.rates,
        warnings=warnings,
    )


def _paper_forecast(history: History) -> Forecast:
    """One scenario: count / exposure over all the days, which are of one basis."""
    rates, variance = estimate_rates(history)
    warning = BASIS_WARNINGS.get(Basis(history.basis[0])) if len(history) else NO_DATA
    demand = rates.rate[np.newaxis] * (24 / rates.rate.shape[1])
    return Forecast(rates, variance, demand, max(len(history), 1), (warning,) if warning else ())


def _paper_paths(settings: PolicySettings, days: int, events: float) -> int:
    """The `paper` policy's budget after so many days. Zero asks for the exact curve."""
    if settings.policy != "paper" or not days:
        return 0
    most = min(MOST_PAPER_PATHS, int(MAX_SOLVE_WORK / (events + 1)))
    try:
        return max(1, min(math.ceil(settings.sample_scale * days**settings.sample_power), most))
    except OverflowError:
        return most


def _overflow_docks(capacity: int, scenarios: Floats) -> int:
    """Enough docks that the rack never fills, or that once full it could not empty again."""
    pickups, dropoffs = scenarios.sum(axis=2).max(axis=0)
    enough = min(pickups, capacity + dropoffs)
    return max(capacity, min(math.ceil(enough + 8 * math.sqrt(enough) + 8), MOST_OVERFLOW_DOCKS))


def warm_up() -> None:
    """Compile every kernel that `decide` and `solve` call, or load it from disk."""
    ones = np.ones((2, 2, 24))
    history = History(np.array([1, 2]), np.zeros(2, np.int64), ones, ones)
    decide(history, 2, date.fromordinal(3), PolicySettings("adaptive"))
    decide(history, 2, date.fromordinal(3), PolicySettings("exact"))
