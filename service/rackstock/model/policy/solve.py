"""The best start level for a rack whose rates are known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rackstock.limits import MAX_CAPACITY, MAX_EVENTS_PER_DAY, MAX_SAMPLES, MAX_SOLVE_WORK
from rackstock.model.arguments import amount, whole_number
from rackstock.model.decision import check_bin_minutes
from rackstock.model.kernels.curve import cost_curve
from rackstock.model.kernels.exact import exact_lost
from rackstock.model.kernels.random_bits import new_stream
from rackstock.model.kernels.saa import LANES, sampled_lost
from rackstock.model.units import DROPOFF, PICKUP, Floats

Method = Literal["exact", "saa"]

# A kernel's fixed cost for each bin is about that of this many events.
EVENTS_PER_BIN = 10


@dataclass(frozen=True)
class Solution:
    """The result of `solve`: the best start level, and the cost of each level.

    Args:
        level: The lowest level that minimises the curve.
        expected_lost: Expected riders lost when starting at `level`, ignoring the costs.
        expected_lost_pickups: The part of `expected_lost` who find the rack empty.
        expected_lost_dropoffs: The part of `expected_lost` who find the rack full.
        curve: Expected cost from each level, 0 to capacity: riders lost, when both costs are 1.
    """

    level: int
    expected_lost: float
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    curve: list[float]


def solve(
    capacity: int,
    pickup_rates: Sequence[float] | Floats,
    dropoff_rates: Sequence[float] | Floats,
    bin_minutes: int = 60,
    method: Method = "exact",
    samples: int = 10_000,
    seed: int = 0,
    *,
    pickup_cost: float = 1.0,
    dropoff_cost: float = 1.0,
) -> Solution:
    """Find the start level that loses the fewest riders, each weighted by its cost.

    Riders arrive as Poisson processes at the given rates, and no truck visits during the day.

    Args:
        capacity: The rack's docks, 1 to 1,000.
        pickup_rates: Riders an hour who want a bike, served or not, for each bin in turn. The bins
            need not fill a day.
        dropoff_rates: The same for riders who want a dock. It must have the same length.
        bin_minutes: The width of a bin: 5 to 240 minutes, and a divisor of the day.
        method: `"exact"` computes the curve. `"saa"` averages random paths, as the paper does.
        samples: How many paths `"saa"` draws, 1 to 1,000,000.
        seed: Zero or more. The same seed gives `"saa"` the same paths.
        pickup_cost: What a rider who finds the rack empty costs; zero or more.
        dropoff_cost: What a rider who finds it full costs; zero or more.

    Raises:
        ValueError: An argument is invalid, or the work would take too long. The message says why.

    >>> solve(10, pickup_rates=[6, 0], dropoff_rates=[0, 9]).level
    7
    """
    capacity = whole_number("capacity", capacity, 1, MAX_CAPACITY)
    samples = whole_number("samples", samples, 1, MAX_SAMPLES)
    seed = whole_number("seed", seed, 0, math.inf)
    costs = amount("pickup_cost", pickup_cost), amount("dropoff_cost", dropoff_cost)
    demand, events = _demand(pickup_rates, dropoff_rates, check_bin_minutes(bin_minutes))
    steps = events + EVENTS_PER_BIN * demand.shape[1]

    if method == "exact":
        _check_work(steps * (capacity + 1), "use fewer bins in pickup_rates and dropoff_rates")
        lost = exact_lost(capacity, demand)
    elif method == "saa":
        _check_work(steps * max(samples, LANES), 'use fewer samples, or method="exact"')
        lost = sampled_lost(capacity, demand[np.newaxis], samples, new_stream(seed))[0]
    else:
        raise ValueError(f'method is {method!r}; use "exact" or "saa"')

    curve, level = cost_curve(lost, *costs)
    pickups, dropoffs = lost.item(PICKUP, level), lost.item(DROPOFF, level)
    return Solution(level, pickups + dropoffs, pickups, dropoffs, curve.tolist())


def _demand(
    pickup_rates: Sequence[float] | Floats,
    dropoff_rates: Sequence[float] | Floats,
    bin_minutes: int,
) -> tuple[Floats, float]:
    """Validate the rates, and return the expected attempts, shape (2, bins), and their sum."""
    pickups = _rates("pickup_rates", pickup_rates)
    dropoffs = _rates("dropoff_rates", dropoff_rates)
    if len(pickups) != len(dropoffs):
        raise ValueError(
            f"pickup_rates has {len(pickups)} values and dropoff_rates has {len(dropoffs)}; "
            "give one of each for every bin"
        )
    hours = bin_minutes / 60
    events = (sum(pickups) + sum(dropoffs)) * hours
    if events > MAX_EVENTS_PER_DAY:
        raise ValueError(
            f"pickup_rates and dropoff_rates add up to {events:.6g} events; the limit is "
            f"{MAX_EVENTS_PER_DAY:,}, so check that the rates are per hour"
        )
    return np.array((pickups, dropoffs), np.float64) * hours, events


def _rates(name: str, values: Sequence[float] | Floats) -> list[float]:
    """Return `values` as a list, or raise `ValueError` unless all are finite and not negative."""
    try:
        rates = list(values.tolist() if isinstance(values, np.ndarray) else values)
        if min(rates) >= 0 and math.isfinite(math.fsum(rates)):
            return rates
    except (TypeError, ValueError, OverflowError):
        pass  # Not a list, an empty one, or not of numbers: all get the message below.
    raise ValueError(
        f"{name} must list a rate an hour for each bin; use one or more finite numbers, "
        "none negative"
    )


def _check_work(steps: float, remedy: str) -> None:
    if steps > MAX_SOLVE_WORK:
        raise ValueError(
            f"this would take {steps:,.0f} steps, and the limit is {MAX_SOLVE_WORK:,}; {remedy}"
        )
