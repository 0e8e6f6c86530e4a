"""Corrections that let days with trips only, readings only and both be used together.

A day with trips only does not show when the rack was empty or full, so a rack that runs out each
morning looks quiet. A day with readings only shows those times, but undercounts riders. Each kind
of day is corrected with information from the other kinds.
"""

from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.exposed_shares import DayTypeTotals, exposed_shares
from rackstock.model.demand.inferred_days import correct_inferred_counts
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import TINY, corrected_exposure
from rackstock.model.history import Basis, History
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask, hours_per_bin
from rackstock.model.week import DayKinds


class CorrectedDays(NamedTuple):
    """A history's days, with estimates of what both trips and readings would have shown."""

    counts: Floats
    exposure: Floats
    """`counts` and `exposure` have shape (days, 2, bins)."""
    basis: Ints
    kinds: DayKinds
    """The weekday and type of each day, followed by the coming day's."""
    reliability: Floats
    """A multiplier for each day's weight, shape (days,). It is 1 if all days have one basis."""
    shares: Floats
    """The estimated exposed share of each cell on days with trips only: (day types, 2, bins)."""
    share_variance: Floats
    """The relative variance that uncertainty in `shares` adds to each rate; same shape."""

    def drop_unreliable(self, minimum: float) -> "CorrectedDays":
        """Return the days whose reliability is at least `minimum`, or else the most reliable."""
        kept = self.reliability >= min(minimum, self.reliability.max())
        if kept.all():
            return self
        return self._replace(
            counts=self.counts[kept],
            exposure=self.exposure[kept],
            basis=self.basis[kept],
            kinds=DayKinds(*(each[np.append(kept, True)] for each in self.kinds)),
            reliability=self.reliability[kept],
        )


def correct_days(history: History, kinds: DayKinds, params: AdaptiveParams) -> CorrectedDays:
    """Correct the counts of days with readings only, and the exposure of days with trips only.

    If all the days have the same basis, only `corrected_exposure` is applied.

    Args:
        history: One or more days.
        kinds: The weekday and type of each day, followed by the coming day's.
        params: The policy's parameters.
    """
    by_type = (2, *history.counts.shape[1:])
    corrected = CorrectedDays(
        history.counts,
        corrected_exposure(history),
        history.basis,
        kinds,
        reliability=np.ones(len(history)),
        shares=np.ones(by_type),
        share_variance=np.zeros(by_type),
    )
    if history.basis.min() == history.basis.max():
        return corrected

    open_hours = _open_hours(corrected.exposure)
    if np.any(history.basis == Basis.READINGS.value):
        counts, reliability = correct_inferred_counts(
            history, corrected.exposure, open_hours, kinds, params
        )
        corrected = corrected._replace(counts=counts, reliability=reliability)
    if np.any(history.basis == Basis.TRIPS.value):
        _estimate_unlogged_exposure(corrected, open_hours, params)
    return corrected


def _estimate_unlogged_exposure(
    corrected: CorrectedDays, open_hours: Floats, params: AdaptiveParams
) -> None:
    """Estimate the exposure of the days with trips only, and update `corrected` in place.

    This sets `shares`, `share_variance`, and the `exposure` and `reliability` of those days.
    """
    basis, day_off = corrected.basis, corrected.kinds.day_off[:-1]
    unlogged, types = basis == Basis.TRIPS.value, np.array([~day_off, day_off])
    corrected.reliability[unlogged] = params.unlogged_weight
    trips = DayTypeTotals.of(
        1.0 * (types & unlogged), corrected.counts, corrected.exposure, open_hours
    )
    logged_weights = np.where(types, 1.0, _similarity_of_types(trips, params)) * ~unlogged
    logged = DayTypeTotals.of(logged_weights, corrected.counts, corrected.exposure, open_hours)
    inferred_share = (
        logged_weights @ (basis == Basis.READINGS.value) / (logged_weights.sum(1) + TINY)
    )

    rows, at_limit = np.flatnonzero(unlogged), np.zeros(corrected.shares.shape)
    _count_days_at_limit(corrected.counts, day_off, rows, at_limit)
    at_limit /= np.maximum((types & unlogged).sum(axis=1), 1)[:, np.newaxis, np.newaxis]
    corrected.shares[:], corrected.share_variance[:] = exposed_shares(
        logged, trips, at_limit, inferred_share, params
    )

    # A cell's count varies between days because its exposure does, and from Poisson noise.
    # `spread` is the ratio of those two variances. The larger it is, the more a high count implies
    # a long exposure, so the more of the exposure is assigned in proportion to the count.
    served = trips.riders / (trips.open_hours + TINY)
    spread = params.share_spread * (1 / corrected.shares - 1) * served * hours_per_bin(served)
    by_count = np.minimum(spread / (spread + 1), 1 / corrected.shares - 1)
    per_hour, per_rider = (
        corrected.shares * (1 - by_count),
        corrected.shares * by_count / (served + TINY),
    )
    _assign_exposure(corrected.counts, day_off, rows, per_hour, per_rider, corrected.exposure)


def _open_hours(exposure: Floats) -> Floats:
    """Return the hours of each bin in which the rack was known to be open: (days, 1, bins).

    A rack is never empty and full at once. So unequal exposures on the two sides mean that it was
    empty or full, while equally short ones mean that it was closed or that readings are missing.
    """
    pickups, dropoffs = exposure[:, :1], exposure[:, 1:]
    either = np.minimum(pickups + dropoffs, hours_per_bin(exposure)) * (pickups != dropoffs)
    return np.asarray(np.maximum(np.maximum(pickups, dropoffs), either))


def _similarity_of_types(trips: DayTypeTotals, params: AdaptiveParams) -> float:
    """Return the weight, from 0 to 1, of one day type's logged days in the other's estimate.

    The weight is exp(-D / type_difference). D is the sum of squared differences between the two
    types' rates of trips, less the part due to Poisson noise, over the sum of their squared rates.
    The weight is 0 if either type has no days with trips only.
    """
    if not trips.open_hours.any(axis=(1, 2)).all():
        return 0.0
    hours = trips.open_hours + params.prior_hours
    served = trips.riders / hours
    excess = np.square(served[0] - served[1]).sum() - (served / hours).sum()
    difference = max(excess, 0) / (np.square(served).sum() + TINY)
    return float(np.exp(-difference / params.type_difference))


@in_place
def _count_days_at_limit(counts: Floats, day_off: Mask, rows: Ints, days: Floats) -> None:
    """Count in `days` the `rows` that end each bin within one bike of the day's extreme level.

    `days` is indexed by day type, side and bin. The pickup side counts the lowest level and the
    dropoff side the highest, provided that it is more than two bikes from the start level. Unless
    a truck visited, those are the only times at which the rack can have been empty or full.
    """
    for row in rows:
        day_type, level, lowest, highest = int(day_off[row]), 0.0, 0.0, 0.0
        for bin_ in range(counts.shape[2]):
            level += counts[row, DROPOFF, bin_] - counts[row, PICKUP, bin_]
            lowest, highest = min(lowest, level), max(highest, level)
        level = 0.0
        for bin_ in range(counts.shape[2]):
            level += counts[row, DROPOFF, bin_] - counts[row, PICKUP, bin_]
            days[day_type, PICKUP, bin_] += level <= lowest + 1 and lowest < -2
            days[day_type, DROPOFF, bin_] += level >= highest - 1 and highest > 2


@in_place
def _assign_exposure(
    counts: Floats, day_off: Mask, rows: Ints, per_hour: Floats, per_rider: Floats, hours: Floats
) -> None:
    """Replace the given rows of `hours` with per_hour * hours + per_rider * counts."""
    for row in rows:
        day_type = int(day_off[row])
        for side in range(2):
            for bin_ in range(counts.shape[2]):
                assigned = per_hour[day_type, side, bin_] * hours[row, side, bin_]
                assigned += per_rider[day_type, side, bin_] * counts[row, side, bin_]
                hours[row, side, bin_] = assigned
