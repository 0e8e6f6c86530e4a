"""What a policy believes about the coming day's demand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from rackstock.limits import MAX_EVENTS_PER_DAY
from rackstock.model.decision import Rates
from rackstock.model.demand.past_days import PastDays
from rackstock.model.units import Floats

IMPLAUSIBLE = (
    f"The data suggests more than {MAX_EVENTS_PER_DAY:,} riders a day, so demand was scaled down "
    "to that. Check this rack's records."
)


@dataclass(frozen=True)
class Forecast:
    """The demand to expect, and the days that it might turn out to be."""

    rates: Rates
    """As they are reported, with their intervals."""
    variance: Floats
    """Of each rate as an estimate, from Poisson noise alone; shape (2, bins)."""
    scenarios: Floats
    """Equally likely days: expected attempts in each bin, shape (scenarios, 2, bins)."""
    days: float
    """How many equally weighted days the forecast is worth; at least 1."""
    warnings: tuple[str, ...]
    volume_variance: float = 0.0
    """Of a factor that all the rates share, relative to its square."""
    past_days: PastDays | None = None
    """The rack's own days, to be played again at these rates. Only `adaptive` has them."""

    @cached_property
    def demand(self) -> Floats:
        """The mean scenario."""
        mean: Floats = self.scenarios.sum(axis=0) / len(self.scenarios)
        return mean

    def scaled(self, factor: float) -> Self:
        """With `factor` times the demand. The counts and exposure behind it stay as observed."""
        if factor == 1:
            return self
        old = self.rates
        rates = replace(old, rate=old.rate * factor, low=old.low * factor, high=old.high * factor)
        return replace(
            self,
            rates=rates,
            variance=self.variance * factor**2,
            scenarios=self.scenarios * factor,
            past_days=self.past_days and self.past_days.scaled(factor),
        )

    def bounded(self) -> Self:
        """Scale absurd demand down, so that no history can make the kernels run for long."""
        events = self.demand.sum()
        if events <= MAX_EVENTS_PER_DAY:
            return self
        scenarios = self.scenarios * (MAX_EVENTS_PER_DAY / events)
        return replace(
            self, scenarios=scenarios, past_days=None, warnings=(*self.warnings, IMPLAUSIBLE)
        )
