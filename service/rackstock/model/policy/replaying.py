"""Correct the scenarios' losses by playing the rack's own past days again.

The two disagree on real racks, and each is good for one thing. Scenarios give a smooth curve, so
they keep half the say in its shape, which decides the level. Past days come far closer to the
riders then lost, so they set its height.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rackstock.model.decision import PolicySettings
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.kernels.curve import middle_level, weigh
from rackstock.model.kernels.random_bits import Words
from rackstock.model.kernels.replay import replayed_lost
from rackstock.model.policy.expected_loss import ExpectedLoss
from rackstock.model.units import DROPOFF, Floats, hours_per_bin

# What the past days' `loss_factor` adds or takes off is only known to this share of itself.
_FACTOR_ERROR = 0.5


class Choice(NamedTuple):
    """A level, and the losses that go with it."""

    level: int
    expected: ExpectedLoss


def choose_level(
    expected: ExpectedLoss, settings: PolicySettings, stream: Words, params: AdaptiveParams
) -> Choice:
    """The middle of the best levels, with the losses as the forecast's past days correct them.

    Each side's losses are raised or lowered as a whole, flattened evenly and cut off at zero, so
    they stay convex.
    """
    forecast, modelled = expected.forecast, expected.lost

    def middle(lost: Floats) -> int:
        curve, _ = weigh(lost, float(settings.pickup_cost), float(settings.dropoff_cost))
        return middle_level(curve, params.flat_riders * settings.rider_cost)

    if forecast.past_days is None:
        return Choice(middle(modelled), expected)
    demand = forecast.rates.rate * hours_per_bin(forecast.rates.rate)
    given, unseen = forecast.past_days.attempts(demand)
    by_day = replayed_lost(expected.docks, modelled.shape[1], given, unseen, stream)
    if expected.overflow:
        by_day[:, DROPOFF] = 0
    correction = by_day.sum(axis=0) / len(by_day) - modelled
    correction *= forecast.days / (forecast.days + params.replay_days)

    shape = modelled + params.replay_shape * correction
    level = middle(shape)
    height = modelled[:, level] + correction[:, level]
    factor = forecast.past_days.loss_factor
    # A cut holds at every level, and so also for what a better level saves. A gain cannot steepen
    # the curve, since a bike saves one rider at most.
    beyond = min(factor, 1) * (shape - shape[:, level, np.newaxis])
    lost = np.maximum(beyond + factor * height[:, np.newaxis], 0)

    spread = float(by_day[:, :, level].sum(axis=1).var()) * factor**2
    variance = spread / forecast.days + spread / len(by_day)
    variance += (_FACTOR_ERROR * (1 - factor) * float(height.sum())) ** 2
    return Choice(level, replace(expected, lost=lost, replay_variance=variance))
