"""Scenarios of the coming day's demand: the forecast plus the residuals of resampled past days.

The kernel adds Poisson noise to a scenario, and a past day's residuals already contain such noise.
So the residuals are shrunk until only their variance in excess of Poisson remains. On a rack with
no overdispersion they are dropped entirely.
"""

import math
from dataclasses import dataclass

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import TINY
from rackstock.model.kernels.random_bits import Words, fill
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints


@dataclass(frozen=True)
class Dispersion:
    """Variance between days of equal volume, divided by the Poisson variance. It is at least 1."""

    flow: float
    """The ratio for the cumulative net flow."""
    counts: float
    """The ratio for the count in one cell."""


def estimate_dispersion(
    counts: Floats, exposure: Floats, rate: Floats, weights: Floats, params: AdaptiveParams
) -> Dispersion:
    """Estimate overdispersion from the weighted days' residuals around `rate`.

    Each ratio is reduced by `dispersion_errors` standard errors, so that chance alone rarely
    raises it above 1.
    """
    flow, poisson_flow, single, poisson_single = _variances(counts, exposure, rate, weights)
    squared_weights = float(weights @ weights)
    # Correct for degrees of freedom, because the rates were fitted to these same days.
    freedom = 1 - squared_weights
    if min(flow, poisson_flow, freedom) < TINY:
        return Dispersion(1.0, 1.0)
    # A day gives about two independent samples of the flow ratio, and one sample of the count
    # ratio for each cell.
    slack = params.dispersion_errors * math.sqrt(squared_weights / freedom)
    return Dispersion(
        flow=max(1.0, flow / poisson_flow / freedom - slack),
        counts=max(1.0, single / poisson_single / freedom - slack * math.sqrt(2 / rate.size)),
    )


@in_place
def _variances(
    counts: Floats, exposure: Floats, rate: Floats, weights: Floats
) -> tuple[float, float, float, float]:
    """Return weighted sums of squared residuals, and their expectations for Poisson counts.

    The order is: cumulative net flow, its expectation, single counts, their expectation.
    """
    flow = poisson_flow = single = poisson_single = 0.0
    for day in range(len(counts)):
        weight = weights[day]
        drift = so_far = 0.0
        for bin_ in range(counts.shape[2]):
            pickups = rate[PICKUP, bin_] * exposure[day, PICKUP, bin_]
            dropoffs = rate[DROPOFF, bin_] * exposure[day, DROPOFF, bin_]
            more_pickups = counts[day, PICKUP, bin_] - pickups
            more_dropoffs = counts[day, DROPOFF, bin_] - dropoffs
            drift += more_dropoffs - more_pickups
            so_far += pickups + dropoffs
            flow += weight * drift * drift
            poisson_flow += weight * so_far
            single += weight * (more_pickups * more_pickups + more_dropoffs * more_dropoffs)
        poisson_single += weight * so_far
    return flow, poisson_flow, single, poisson_single


def resample_days(weights: Floats, count: int) -> Ints:
    """Return `count` row numbers, chosen in proportion to `weights` by systematic resampling.

    >>> resample_days(np.array([0.25, 0.0, 0.75]), 4).tolist()
    [0, 2, 2, 2]
    """
    return np.asarray(weights.cumsum().searchsorted((np.arange(count) + 0.5) / count))


def draw_scenarios(
    mean: Floats,
    error: Floats,
    residuals: Floats,
    volumes: Floats,
    dispersion: Dispersion,
    stream: Words,
) -> Floats:
    """Return the expected attempts in each bin of each scenario, shape (scenarios, 2, bins).

    Before the adjustments that the comments describe, a scenario is

        (mean + sqrt(1 - 1 / the larger dispersion) * residuals) * volume * (1 +/- error)

    Args:
        mean: The forecast attempts in each bin, shape (2, bins).
        error: The relative standard error of `mean`.
        residuals: For each scenario's past day, riders served minus those expected.
        volumes: For each scenario's past day, its volume divided by the forecast made for it.
        dispersion: The rack's overdispersion.
        stream: The random generator, which this advances.
    """
    shrinkage = math.sqrt(1 - 1 / max(dispersion.flow, dispersion.counts))
    scenarios = (
        np.maximum(mean + shrinkage * residuals, TINY * mean) * volumes[:, np.newaxis, np.newaxis]
    )

    # Antithetic pairs: each cell goes up one standard error in one scenario, and down in the
    # other.
    words = np.zeros(scenarios.size // 2, np.uint64)
    fill(stream, words, len(words))
    perturbations = np.copysign(
        np.minimum(error, 1 - TINY), words.view(np.int64).reshape(-1, *mean.shape)
    )
    scenarios[0::2] *= 1 + perturbations
    scenarios[1::2] *= 1 - perturbations

    # Match the scenarios' mean to the forecast. Otherwise sampling error would move the level.
    totals = scenarios.sum(axis=0)
    scenarios *= len(scenarios) * mean / np.where(totals > 0, totals, 1.0)

    # Bursts of pickups and dropoffs largely offset each other, so Poisson noise on both would
    # overstate the variance of the net flow. Removing equal demand from both sides reduces that
    # variance and leaves the mean net flow unchanged.
    scenarios -= (1 - 1 / dispersion.counts) * np.minimum(scenarios[:, :1], scenarios[:, 1:])
    return scenarios
