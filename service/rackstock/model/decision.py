"""What a policy is told, and what it answers."""

import math
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from rackstock.model.units import Floats
from rackstock.model.week import SATURDAY_AND_SUNDAY, DaysOff

Policy = Literal["adaptive", "paper", "exact"]

MINUTES_PER_DAY = 1440
BIN_MINUTES = tuple(width for width in range(5, 241) if MINUTES_PER_DAY % width == 0)


def check_bin_minutes(bin_minutes: int) -> int:
    """Return a bin width that is allowed, or raise `ValueError`."""
    if bin_minutes not in BIN_MINUTES:
        raise ValueError(
            f"bin_minutes is {bin_minutes!r}; use a width from 5 to 240 that divides the day, "
            "such as 15, 30 or 60"
        )
    return bin_minutes


@dataclass(frozen=True)
class PolicySettings:
    """Everything but the data, the capacity and the date that a decision depends on."""

    policy: Policy = "adaptive"
    bin_minutes: int = 60
    """Demand is taken as steady within a bin of this width."""
    pickup_cost: float = 1.0
    dropoff_cost: float = 1.0
    """What a rider who finds the rack empty, and one who finds it full, adds to the curve."""
    overflow: bool = False
    """The rack takes returns when it is full, so no dropoff is ever lost."""
    holidays: frozenset[date] = frozenset()
    weekend: frozenset[int] = SATURDAY_AND_SUNDAY
    """The weekdays that are days off; Monday is 0."""
    calendar_warnings: tuple[str, ...] = ()
    """Doubts about those two, which a policy that uses them passes on."""
    seed: int = 0
    """With the date, it fixes every random number."""
    sample_scale: float = 100.0
    sample_power: float = 1.0
    """The `paper` policy draws ceil(sample_scale * t ** sample_power) paths after t days."""

    def __post_init__(self) -> None:
        if self.policy not in get_args(Policy):
            raise ValueError(f"policy is {self.policy!r}; use one of {get_args(Policy)}")
        check_bin_minutes(self.bin_minutes)
        for name in ("pickup_cost", "dropoff_cost", "sample_scale", "sample_power", "seed"):
            value = getattr(self, name)
            if not (math.isfinite(value) and value >= 0):
                raise ValueError(f"{name} is {value!r}; use a finite number, zero or more")

    @property
    def bins(self) -> int:
        return MINUTES_PER_DAY // self.bin_minutes

    @property
    def rider_cost(self) -> float:
        """What a typical lost rider costs, which puts a number of riders on the curve's scale."""
        return self.pickup_cost if self.overflow else (self.pickup_cost + self.dropoff_cost) / 2

    @property
    def days_off(self) -> DaysOff:
        return _shared_days_off(self.holidays, self.weekend)


# A system's racks share one, so that its holidays are indexed once.
_shared_days_off = lru_cache(maxsize=256)(DaysOff)


@dataclass(frozen=True)
class Rates:
    """Demand corrected for censoring. Each array has shape (2, bins)."""

    rate: Floats
    """Attempts an hour."""
    low: Floats
    high: Floats
    """The ends of the interval for the rate; always finite."""
    counts: Floats
    exposure: Floats
    """Plain sums of riders served and of exposure hours, over the days that the policy used."""


class Band(NamedTuple):
    """A range of levels, both ends included."""

    low: int
    high: int


class Interval(NamedTuple):
    """A range that aims to hold the truth nine times in ten."""

    low: float
    high: float


@dataclass(frozen=True)
class Decision:
    """A policy's answer for one rack and service day. Its losses assume that no truck calls.

    Args:
        level: The bikes to start the day with.
        band: The lowest and highest level that are nearly as good as the best; it holds `level`.
        expected_lost_pickups: Riders expected to find the rack empty, starting from `level`.
        expected_lost_dropoffs: Riders expected to find it full.
        expected_lost_interval: How far `expected_lost` may be off, since the rates are estimates.
            It is a 90% interval for the mean of such days, not for one day's loss.
        riders_saved: Expected riders lost when starting half full, less those lost at `level`.
        curve: Expected cost from each level, 0 to capacity: riders lost, when both costs are 1.
        samples: Sample paths drawn; 0 where the curve is exact.
        days_observed: The past days that the policy could learn from.
        rates: The demand behind the answer: `rate`, `low` and `high`, in attempts an hour. Each
            has a row for pickups and one for dropoffs, with a value for each bin.
        warnings: Sentences for the dispatcher, on anything that makes the answer less sure.
        unweighted_curve: Riders lost from each level, whatever they cost. None if both costs are
            1, since that is `curve`.
    """

    level: int
    band: Band
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    expected_lost_interval: Interval
    riders_saved: float
    curve: Floats
    samples: int
    days_observed: int
    rates: Rates
    warnings: tuple[str, ...] = ()
    unweighted_curve: Floats | None = None

    @property
    def expected_lost(self) -> float:
        """Riders expected to be lost from `level`: pickups plus dropoffs, whatever they cost."""
        return self.expected_lost_pickups + self.expected_lost_dropoffs
