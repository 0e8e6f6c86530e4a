"""For what share of each bin was a rack exposed, on the days that have no log?

The logged days speak twice. Their own shares say when the rack tends to be empty or full. And
their rates say how many riders the other days would have served if always exposed, which shows
where the rack was stocked in another way while it had no log. Bayes' rule weighs the two.
"""

from typing import NamedTuple, Self

import numpy as np

from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import TINY
from rackstock.model.units import Floats, hours_per_bin

# The shares that are weighed. They lie along a first axis, before day type, side and bin.
_SHARES = np.reshape([1, 0.93, 0.82, 0.7, 0.58, 0.46, 0.35, 0.25, 0.16, 0.09, 0.04], (-1, 1, 1, 1))
_EVEN_CHANCES = np.gradient(_SHARES, axis=0) / np.gradient(_SHARES, axis=0).sum()
_LOG_OPEN, _LOG_BLOCKED = np.log(_SHARES), np.log(1.01 - _SHARES)
# Rounds of estimating, in turn, how busy the days without a log were and their shares.
_ROUNDS = 2
# A bin that logs have watched for much less than this is left as the trips show it.
_LEAST_DAYS = 0.2


class Totals(NamedTuple):
    """Sums over some working days and some days off, each of shape (day types, 2, bins)."""

    riders: Floats
    exposure: Floats
    watched: Floats
    """Hours in which the rack was open, empty or full or not. Its one row serves both sides."""

    @classmethod
    def of(cls, weights: Floats, *by_day: Floats) -> Self:
        """Sum the three arrays by day, with weights of shape (day types, days)."""
        return cls(
            *(
                (weights @ days.reshape(len(days), -1)).reshape(2, *days.shape[1:])
                for days in by_day
            )
        )


class OpenShares(NamedTuple):
    """Both have shape (day types, 2, bins)."""

    shares: Floats
    doubt: Floats
    """What not knowing them adds to each rate's variance, relative to its square."""


def open_shares(
    logged: Totals, trips: Totals, at_limit: Floats, inferred_share: Floats, params: AdaptiveParams
) -> OpenShares:
    """Estimate the shares. A bin that no log has watched is taken as never censored.

    Args:
        logged: The days with readings.
        trips: The days with trips alone.
        at_limit: The share of those that end each bin at their lowest level, or their highest.
        inferred_share: For each day type, the share of the logged days that have no trips.
        params: The policy's numbers.
    """
    days = logged.watched / hours_per_bin(logged.watched)
    prior = _prior(logged, days, at_limit, params)
    served = trips.riders / (trips.watched + params.steadying_hours)
    logged_rate = logged.riders / (logged.exposure + params.steadying_hours)
    # Where the log saw nothing, this keeps a rate from far outrunning the rack's busiest bin.
    exposure = logged.exposure + params.steadying_hours + 0.5 / (served.max() + 1)
    # Inferred riders are too few, so they say little against a rate that is higher than theirs.
    against_higher = (1 - params.inferred_discount * inferred_share)[:, np.newaxis, np.newaxis]

    chances = prior
    for _ in range(_ROUNDS):
        # The bins that neither kind of day has censored show how much busier one kind was.
        clear = (chances[0] + chances[1]) ** 2 * logged.exposure
        rates = served / (chances * _SHARES).sum(axis=0), logged_rate
        riders = [(clear * rate).sum(axis=(1, 2), keepdims=True) + 1 for rate in rates]
        hours = riders[0] / riders[1] * trips.watched + TINY
        # With the rate integrated out, a bin's riders fall on the two kinds of day binomially.
        log_total = np.log(exposure + _SHARES * hours)
        fit = trips.riders * _LOG_OPEN - (trips.riders + logged.riders) * log_total
        fit -= fit.max(axis=0)
        fit *= np.where(logged_rate * hours * _SHARES < trips.riders, against_higher, 1)
        chances = prior * np.exp(fit)
        chances /= chances.sum(axis=0)

    # The share that gives the rate its mean on the log scale.
    mean = (chances * log_total).sum(axis=0)
    shares = np.clip((np.exp(mean) - exposure) / hours, _SHARES.min(), 1)
    doubt = (chances * np.square(log_total - mean)).sum(axis=0)
    known = days**2 / (days**2 + _LEAST_DAYS**2) * (trips.watched > 0)
    return OpenShares(1 - known * (1 - shares), known * doubt)


def _prior(logged: Totals, days: Floats, at_limit: Floats, params: AdaptiveParams) -> Floats:
    """The chance of each of `_SHARES`, before any riders are compared.

    Most likely the rack was censored as on the logged `days`. It may have been stocked otherwise,
    and then any share is possible where its level often stood at a limit.
    """
    vague = (1 - params.uncensored_chance) * _EVEN_CHANCES
    vague[0] += params.uncensored_chance
    looks = params.looks_per_day * days / (1 + days / params.most_share_days)
    seen = np.minimum(logged.exposure / (logged.watched + TINY), 1)
    alike = vague * np.exp(looks * (seen * _LOG_OPEN + (1 - seen) * _LOG_BLOCKED))
    alike /= alike.sum(axis=0)
    restocked = params.restocked_chance + params.limit_chance * at_limit
    return np.asarray((1 - restocked) * alike + restocked * _EVEN_CHANCES)
