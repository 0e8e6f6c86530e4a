"""Run a forecast through a kernel: the riders that each start level would lose."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rackstock.model.decision import Interval
from rackstock.model.demand.forecast import Forecast
from rackstock.model.demand.rates import TINY
from rackstock.model.intervals import INTERVAL_SPREAD
from rackstock.model.kernels.exact import exact_lost
from rackstock.model.kernels.random_bits import Words
from rackstock.model.kernels.saa import sampled_lost
from rackstock.model.kernels.sensitivity import loss_gradient
from rackstock.model.units import DROPOFF, Floats, hours_per_bin

# An overflowing rack is modelled as a larger one, of at most this many docks.
MOST_OVERFLOW_DOCKS = 4_000


@dataclass(frozen=True)
class ExpectedLoss:
    """The riders that a forecast would lose from each start level."""

    forecast: Forecast
    docks: int
    """The size of the rack as modelled: its capacity, unless it overflows."""
    overflow: bool
    samples: int
    """Paths drawn in all; 0 where the losses are exact."""
    by_scenario: Floats
    """Expected lost pickups and dropoffs, shape (scenarios, 2, capacity + 1)."""
    lost: Floats
    """Shape (2, capacity + 1): their mean over the scenarios, until `choose_level` corrects it."""
    replay_variance: float | None = None
    """Of that correction at the chosen level, if there was one."""

    @classmethod
    def of(
        cls, forecast: Forecast, capacity: int, overflow: bool, paths: int, stream: Words
    ) -> Self:
        """Sample so many paths of each scenario. With none, compute each scenario exactly."""
        scenarios = forecast.scenarios
        docks = _overflow_docks(capacity, scenarios) if overflow else capacity
        if paths:
            lost = sampled_lost(docks, scenarios, paths, stream)
        else:
            lost = np.array([exact_lost(docks, demand) for demand in scenarios])
        if overflow:
            lost[:, DROPOFF] = 0
        lost = lost[:, :, : capacity + 1]
        return cls(
            forecast, docks, overflow, paths * len(lost), lost, lost.sum(axis=0) / len(lost)
        )

    def interval(self, level: int, riders: float) -> Interval:
        """Where the true expected loss from `level` may lie, if its estimate is `riders`.

        The delta method carries the rates' errors to the loss. Differences between scenarios, and
        sampling, add to them.
        """
        forecast = self.forecast
        bin_hours = hours_per_bin(forecast.variance)
        gradient = loss_gradient(self.docks, forecast.demand, level, self.overflow) * bin_hours
        variance = float(np.vdot(gradient**2, forecast.variance))
        spread = float(self.by_scenario[:, :, level].sum(axis=1).var())
        # Scenarios differ mostly in volume, so these two errors overlap: take the larger.
        variance += max(
            float(np.vdot(gradient, forecast.rates.rate)) ** 2 * forecast.volume_variance,
            spread / forecast.days + spread / len(self.by_scenario),
        )
        if self.samples:
            variance *= 1 + forecast.days / self.samples
        # The loss is convex in the rates, so their noise raises it by about half a day's worth.
        # Scenarios that spread the rates by their uncertainty do so a second time.
        excess = (1.0 if len(forecast.scenarios) > 1 else 0.5) / forecast.days
        if self.replay_variance is not None:
            modelled = float(self.by_scenario[:, :, level].sum()) / len(self.by_scenario)
            parts = variance * riders / max(modelled, riders, TINY), self.replay_variance
            # The rates were fitted to the days that are replayed, so the two errors overlap.
            variance = max(parts) + min(parts) / 2
            excess = 0.0
        if riders <= 0:
            return Interval(0.0, 0.0)
        # A loss cannot be negative, and errs further up than down. Near the estimate this is an
        # interval on the log scale; far from it, it does not run away.
        factor = math.exp(math.asinh(INTERVAL_SPREAD * math.sqrt(variance) / riders))
        centre = riders / (1 + excess)
        return Interval(centre / factor, max(centre * factor, riders))


def _overflow_docks(capacity: int, scenarios: Floats) -> int:
    """Enough docks that the rack never fills, or that once full it could not empty again."""
    pickups, dropoffs = scenarios.sum(axis=2).max(axis=0)
    return max(capacity, ample_docks(0, min(pickups, capacity + dropoffs)))


def ample_docks(level: int, riders: float) -> int:
    """So many docks that a Poisson count with the mean `riders`, on top of `level`, stays within.

    >>> ample_docks(10, 100)
    198
    """
    return min(math.ceil(level + riders + 8 * math.sqrt(riders) + 8), MOST_OVERFLOW_DOCKS)
