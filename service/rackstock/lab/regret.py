"""The regret of a policy that learns the paper's rack day by day."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from rackstock.lab.paper_rack import CAPACITY, paper_rates, true_curve
from rackstock.lab.simulation import Demand, draw_demand, play_day
from rackstock.model.decision import MINUTES_PER_DAY, Policy, PolicySettings
from rackstock.model.history import Basis, History
from rackstock.model.policy.policies import decide
from rackstock.model.tallying.exposure import tally_day
from rackstock.model.units import Floats, Ints
from rackstock.planner import Planner

FIRST_DAY = date(2024, 1, 1)
# The paper's 20,000 paths over 2,000 days.
PATHS_PER_DAY = 10


@dataclass(frozen=True)
class Variant:
    """A policy, and the choices that the study varies."""

    policy: Policy
    bins: int = 24
    power: float | None = None
    """Only for `paper`: the paths drawn after day t are proportional to t ** power."""


def cumulative_regret(variant: Variant, days: int, seed: int) -> Floats:
    """Simulate a variant, and return the running sum of F(chosen level) - F(best level).

    F is the true expected loss. The same seed gives every variant the same riders.
    """
    run = _run_adaptive if variant.policy == "adaptive" else _run_algorithm_1
    curve = true_curve(paper_rates())
    return np.cumsum(curve[run(variant, paper_demand(days, seed), seed)] - curve.min())


@lru_cache(maxsize=1)
def paper_demand(days: int, seed: int) -> dict[date, Demand]:
    """Draw `days` days of demand at the paper's rack."""
    rates, random = paper_rates(), np.random.default_rng(seed)
    return {FIRST_DAY + timedelta(day): draw_demand(rates, random) for day in range(days)}


def spread_budget(days: int, power: float) -> Ints:
    """Return the paths to draw after each day t: ceil(scale * t ** power).

    The scale is the largest for which the total is at most `PATHS_PER_DAY * days`.
    """
    shape, budget = np.arange(1, days + 1) ** power, PATHS_PER_DAY * days
    low, high = 0.0, budget / shape.sum()
    for _ in range(50):
        scale = (low + high) / 2
        low, high = (scale, high) if np.ceil(scale * shape).sum() <= budget else (low, scale)
    return np.asarray(np.ceil(low * shape), np.int64)


def _run_adaptive(variant: Variant, demand: dict[date, Demand], seed: int) -> list[int]:
    """Return the level that a `Planner` chooses on each day, as it learns from the days before."""
    planner = Planner(CAPACITY, variant.policy, seed, bin_minutes=MINUTES_PER_DAY // variant.bins)
    levels = []
    for day, attempts in demand.items():
        played = play_day(CAPACITY, planner.recommend(day).level, attempts)
        planner.observe(day, played.start_level, played.pickups, played.dropoffs)
        levels.append(played.start_level)
    return levels


def _run_algorithm_1(variant: Variant, demand: dict[date, Demand], seed: int) -> list[int]:
    """Return the level that the paper's Algorithm 1 chooses on each day.

    The algorithm uses only totals over all days, so the history is kept as one row of totals.
    """
    bin_minutes, shape = MINUTES_PER_DAY // variant.bins, (1, 2, variant.bins)
    first_day, basis = np.array([FIRST_DAY.toordinal()]), np.array([Basis.BOTH.value])
    sums = History(first_day, basis, np.zeros(shape), np.zeros(shape))
    paths = spread_budget(len(demand), variant.power or 0)
    levels = []
    for (day, attempts), drawn in zip(demand.items(), (0, *paths[:-1]), strict=True):
        settings = PolicySettings(
            variant.policy, bin_minutes, seed=seed, sample_scale=drawn, sample_power=0
        )
        level = decide(sums, CAPACITY, day, settings).level
        played = play_day(CAPACITY, level, attempts)
        tally = tally_day(CAPACITY, level, played.pickups, played.dropoffs, bin_minutes)
        sums.counts[0] += tally.counts
        sums.exposure[0] += tally.exposure
        levels.append(level)
    return levels
