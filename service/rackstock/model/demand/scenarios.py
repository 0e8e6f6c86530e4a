"""Days that the coming one might be: the rack's own past days, with what it missed filled in.

The kernel adds Poisson noise to a scenario, and a past day already holds some. So a scenario
keeps only the part of its day that Poisson noise does not explain: none, on a steady rack.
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
class Unevenness:
    """Variance between days of the same volume, as a multiple of Poisson's; at least 1."""

    flow: float
    """Of the cumulative net flow."""
    counts: float
    """Of the count in one bin."""


def measure_unevenness(
    counts: Floats, exposure: Floats, rate: Floats, weights: Floats, params: AdaptiveParams
) -> Unevenness:
    """Compare the weighted days with `rate`. A difference that chance explains is ignored."""
    flow, poisson_flow, single, poisson_single = _variances(counts, exposure, rate, weights)
    concentration = float(weights @ weights)
    # The rates were fitted to these same days, which makes the days look closer to them.
    freedom = 1 - concentration
    if min(flow, poisson_flow, freedom) < TINY:
        return Unevenness(1.0, 1.0)
    # A day gives about two samples of the first ratio, and one of the second for every bin.
    slack = params.uneven_errors * math.sqrt(concentration / freedom)
    return Unevenness(
        flow=max(1.0, flow / poisson_flow / freedom - slack),
        counts=max(1.0, single / poisson_single / freedom - slack * math.sqrt(2 / rate.size)),
    )


@in_place
def _variances(
    counts: Floats, exposure: Floats, rate: Floats, weights: Floats
) -> tuple[float, float, float, float]:
    """Weighted squared misses of cumulative net flow and of single counts, each with Poisson's."""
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


def pick_days(weights: Floats, scenarios: int) -> Ints:
    """The row of the past day behind each scenario. Days come up as often as their weights say.

    >>> pick_days(np.array([0.25, 0.0, 0.75]), 4).tolist()
    [0, 2, 2, 2]
    """
    return np.asarray(weights.cumsum().searchsorted((np.arange(scenarios) + 0.5) / scenarios))


def draw_scenarios(
    mean: Floats,
    error: Floats,
    misses: Floats,
    volumes: Floats,
    unevenness: Unevenness,
    stream: Words,
) -> Floats:
    """Expected attempts in each bin of each scenario, shape (scenarios, 2, bins).

    Args:
        mean: The forecast of the attempts in each bin, shape (2, bins).
        error: Its standard error, as a share of it.
        misses: For each scenario's past day, riders served less those expected in the time seen.
        volumes: For each scenario's past day, its volume over what had been forecast for it.
        unevenness: Decides how much of the misses is kept: none, where days are Poisson.
        stream: The random generator, which this advances.
    """
    kept = math.sqrt(1 - 1 / max(unevenness.flow, unevenness.counts))
    scenarios = np.maximum(mean + kept * misses, TINY * mean) * volumes[:, np.newaxis, np.newaxis]

    # Rates are uncertain: each bin goes up in one scenario of a pair, and down in the other.
    words = np.zeros(scenarios.size // 2, np.uint64)
    fill(stream, words, len(words))
    nudges = np.copysign(
        np.minimum(error, 1 - TINY), words.view(np.int64).reshape(-1, *mean.shape)
    )
    scenarios[0::2] *= 1 + nudges
    scenarios[1::2] *= 1 - nudges

    # So few scenarios would miss the mean by chance, and that error would move the level.
    totals = scenarios.sum(axis=0)
    scenarios *= len(scenarios) * mean / np.where(totals > 0, totals, 1.0)

    # Bursts of pickups and of dropoffs largely offset each other, so the net flow needs less noise
    # on top of them. Cancelling the two takes some out, and leaves the mean flow alone.
    scenarios -= (1 - 1 / unevenness.counts) * np.minimum(scenarios[:, :1], scenarios[:, 1:])
    return scenarios
