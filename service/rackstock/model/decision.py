"""The settings that a policy takes, and the decision that it returns."""

import math
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from rackstock.model.units import Floats
from rackstock.model.week import SATURDAY_AND_SUNDAY, DaysOff
from rackstock.notices import Notice

Policy = Literal["adaptive", "paper", "exact"]

MINUTES_PER_DAY = 1440
BIN_MINUTES = tuple(width for width in range(5, 241) if MINUTES_PER_DAY % width == 0)


def check_bin_minutes(bin_minutes: int) -> int:
    """Return `bin_minutes`, or raise `ValueError` unless it is one of `BIN_MINUTES`."""
    if bin_minutes not in BIN_MINUTES:
        raise ValueError(
            f"bin_minutes is {bin_minutes!r}; use a width from 5 to 240 that divides the day, "
            "such as 15, 30 or 60"
        )
    return bin_minutes


@dataclass(frozen=True)
class PolicySettings:
    """The choice of policy, and the options that its decisions depend on."""

    policy: Policy = "adaptive"
    bin_minutes: int = 60
    """Demand rates are assumed constant within a bin of this width."""
    pickup_cost: float = 1.0
    """The cost of one rider who finds the rack empty."""
    dropoff_cost: float = 1.0
    """The cost of one rider who finds the rack full."""
    overflow: bool = False
    """The rack takes returns when it is full, so no dropoff is ever lost."""
    holidays: frozenset[date] = frozenset()
    weekend: frozenset[int] = SATURDAY_AND_SUNDAY
    """The weekdays that are days off; Monday is 0."""
    calendar_warnings: tuple[Notice, ...] = ()
    """Warnings about `holidays` and `weekend`. A policy that uses those repeats the warnings."""
    seed: int = 0
    """The seed and the date together determine every random number."""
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
        """Return the mean cost of a lost rider, which converts riders to units of the curve."""
        return self.pickup_cost if self.overflow else (self.pickup_cost + self.dropoff_cost) / 2

    @property
    def days_off(self) -> DaysOff:
        return _shared_days_off(self.holidays, self.weekend)


# A system's racks share one `DaysOff`, so that its holidays are indexed only once.
_shared_days_off = lru_cache(maxsize=256)(DaysOff)


@dataclass(frozen=True)
class RateEstimates:
    """Estimated demand rates, corrected for censoring. Each array has shape (2, bins)."""

    rate: Floats
    """Attempts an hour."""
    low: Floats
    high: Floats
    """`low` and `high` are the ends of the rate's 90% interval. They are always finite."""
    counts: Floats
    """Riders served, summed without weights over the days that the policy used."""
    exposure: Floats
    """Hours of exposure, summed over the same days."""


class LevelRange(NamedTuple):
    """A range of levels, both ends included."""

    low: int
    high: int


class LossInterval(NamedTuple):
    """An approximate 90% confidence interval for an expected loss."""

    low: float
    high: float


@dataclass(frozen=True)
class Decision:
    """A policy's answer for one rack and service day. The losses assume that no truck visits.

    Args:
        level: The bikes to start the day with.
        band: The lowest and highest level that are nearly as good as the best. It contains
            `level`.
        expected_lost_pickups: Riders expected to find the rack empty, starting from `level`.
        expected_lost_dropoffs: Riders expected to find the rack full, starting from `level`.
        expected_lost_interval: A 90% confidence interval for `expected_lost`, which is uncertain
            because the rates are estimates. It covers the mean loss, not one day's actual loss.
        riders_saved: Expected riders lost when starting half full, minus those lost from `level`.
        curve: Expected cost from each level, 0 to capacity: riders lost, when both costs are 1.
        samples: The number of sample paths drawn, or 0 if the curve is exact.
        days_observed: The number of past days that the policy could learn from.
        rates: The estimated demand: `rate`, `low` and `high`, in attempts an hour. Each has a row
            for pickups and one for dropoffs, with a value for each bin.
        warnings: Sentences for the dispatcher about anything that makes the answer less certain.
        unweighted_curve: Expected riders lost from each level, ignoring the costs. None if both
            costs are 1, because it then equals `curve`.
        notices: The `warnings` as codes with parameters, for the service's own use.
    """

    level: int
    band: LevelRange
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    expected_lost_interval: LossInterval
    riders_saved: float
    curve: Floats
    samples: int
    days_observed: int
    rates: RateEstimates
    warnings: tuple[str, ...] = ()
    unweighted_curve: Floats | None = None
    notices: tuple[Notice, ...] = field(default=(), repr=False)

    @property
    def expected_lost(self) -> float:
        """Return the expected lost pickups plus lost dropoffs from `level`, ignoring costs."""
        return self.expected_lost_pickups + self.expected_lost_dropoffs
