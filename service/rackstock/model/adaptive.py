"""The `adaptive` policy's forecast: the rack's own past days, with what it missed filled in."""

import numpy as np

from rackstock.model import tuning
from rackstock.model.days import BASIS_WARNINGS
from rackstock.model.decision import Rates
from rackstock.model.forecast import Forecast
from rackstock.model.history import DROPOFF, PICKUP, History, Ints
from rackstock.model.memory import day_weights
from rackstock.model.rates import LEAST_HOURS_PER_RIDER, rate_intervals
from rackstock.model.stream import Words, fill


def adaptive_forecast(history: History, weekday: Ints, coming: int, stream: Words) -> Forecast:
    counts = history.counts
    days, _, bins = counts.shape
    width = 24 / bins
    exposure = np.where(history.exposure < LEAST_HOURS_PER_RIDER * counts, width, history.exposure)
    weights = day_weights(counts, exposure, weekday, coming)
    worth = 1 / (weights @ weights)
    hours = np.tensordot(weights, exposure, 1) + tuning.STEADYING_HOURS / worth
    rate = np.tensordot(weights, counts, 1) / hours
    effective = hours**2 / (
        np.tensordot(weights**2, exposure, 1) + tuning.STEADYING_HOURS / worth**2
    )

    expected = rate * exposure
    total = expected.sum(axis=(1, 2)) + 1e-9
    miss = counts.sum(axis=(1, 2)) - total
    extra = max(
        weights @ (miss**2) - (weights @ total) * (1 + tuning.UNEVEN_ERRORS * (2 / worth) ** 0.5),
        0,
    ) / (weights @ total**2)
    busy = 1 + miss / total * np.sqrt(extra * total / (1 + extra * total))
    expected *= busy[:, None, None]
    residual = counts - expected
    flow = (residual[:, DROPOFF] - residual[:, PICKUP]).cumsum(axis=1)
    spread = weights @ (flow**2).sum(axis=1)
    poisson = (weights @ expected.sum(axis=1)).cumsum().sum()
    keep = np.sqrt(
        max(0, 1 - poisson * (1 + tuning.UNEVEN_ERRORS * (1 / worth) ** 0.5) / (spread + 1e-9))
    )

    picks = weights.cumsum().searchsorted((np.arange(tuning.SCENARIOS) + 0.5) / tuning.SCENARIOS)
    scenarios = busy[picks, None, None] * rate * width + keep * residual[picks]
    words = np.zeros(scenarios.size // 2, np.uint64)
    fill(stream, words, len(words))
    signs = (words >> np.uint64(63)).reshape(-1, 2, bins) * 2.0 - 1
    variance = rate / effective
    noise = signs * np.minimum(np.sqrt(variance) / (rate + 1e-12), 1)
    scenarios[0::2] *= 1 + noise
    scenarios[1::2] *= 1 - noise
    scenarios = np.maximum(scenarios, 0) + 1e-9 * rate
    scenarios *= rate * width / (scenarios.mean(axis=0) + 1e-300)

    seen = history.exposure.sum(axis=0)
    low, high = rate_intervals(rate, effective / (1 + extra * rate * width), seen > 0)
    warnings = tuple(
        text
        for basis, text in BASIS_WARNINGS.items()
        if weights[history.basis == basis.value].sum() > 0.1
    )
    return Forecast(
        Rates(rate, low, high, counts.sum(axis=0), seen), variance, scenarios, worth, warnings
    )
