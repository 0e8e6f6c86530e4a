"""Put days with trips alone, readings alone and both on one footing.

A day with trips alone hides its censoring: taken as it stands, a rack that runs out each morning
looks quiet. A day with readings alone shows its censoring, and misses riders. Each kind is mended
with what the other kinds show, so that all can then be learnt from together.
"""

from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.inferred_days import top_up_inferred
from rackstock.model.demand.open_shares import Totals, open_shares
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import TINY, mended_exposure
from rackstock.model.history import Basis, History
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask, hours_per_bin
from rackstock.model.week import DayKinds


class EvenDays(NamedTuple):
    """A history's days, each as it would have been seen with both trips and readings."""

    counts: Floats
    exposure: Floats
    """Both have shape (days, 2, bins)."""
    basis: Ints
    kinds: DayKinds
    """Of each day, and last of the coming one."""
    reliability: Floats
    """What each day's weight is multiplied by, shape (days,): 1 unless others are better."""
    shares: Floats
    """Of each bin, for which days with trips alone were exposed; shape (day types, 2, bins)."""
    doubt: Floats
    """What those add to each rate's variance, relative to its square; of the same shape."""

    def reliable(self, least: float) -> "EvenDays":
        """Without the days of less reliability, which have told all that they can."""
        kept = self.reliability >= min(least, self.reliability.max())
        if kept.all():
            return self
        return self._replace(
            counts=self.counts[kept],
            exposure=self.exposure[kept],
            basis=self.basis[kept],
            kinds=DayKinds(*(each[np.append(kept, True)] for each in self.kinds)),
            reliability=self.reliability[kept],
        )


def even_days(history: History, kinds: DayKinds, params: AdaptiveParams) -> EvenDays:
    """Estimate what each day's basis leaves out. Days that are all of one basis stay as they are.

    Args:
        history: One or more days.
        kinds: Of each of them, and last of the coming one. A day off is day type 1.
        params: The policy's numbers.
    """
    by_type = (2, *history.counts.shape[1:])
    even = EvenDays(
        history.counts,
        mended_exposure(history),
        history.basis,
        kinds,
        reliability=np.ones(len(history)),
        shares=np.ones(by_type),
        doubt=np.zeros(by_type),
    )
    if history.basis.min() == history.basis.max():
        return even

    watched = _watched_hours(even.exposure)
    if np.any(history.basis == Basis.READINGS.value):
        counts, reliability = top_up_inferred(history, even.exposure, watched, kinds, params)
        even = even._replace(counts=counts, reliability=reliability)
    if np.any(history.basis == Basis.TRIPS.value):
        _censor_unlogged(even, watched, params)
    return even


def _censor_unlogged(even: EvenDays, watched: Floats, params: AdaptiveParams) -> None:
    """Fill in `shares` and `doubt`, and cut the exposure of the days with trips alone to suit."""
    basis, day_off = even.basis, even.kinds.day_off[:-1]
    unlogged, types = basis == Basis.TRIPS.value, np.array([~day_off, day_off])
    even.reliability[unlogged] = params.unlogged_weight
    trips = Totals.of(1.0 * (types & unlogged), even.counts, even.exposure, watched)
    log_weights = np.where(types, 1.0, _likeness_of_types(trips, params)) * ~unlogged
    logged = Totals.of(log_weights, even.counts, even.exposure, watched)
    inferred_share = log_weights @ (basis == Basis.READINGS.value) / (log_weights.sum(1) + TINY)

    rows, at_limit = np.flatnonzero(unlogged), np.zeros(even.shares.shape)
    _count_days_at_limit(even.counts, day_off, rows, at_limit)
    at_limit /= np.maximum((types & unlogged).sum(axis=1), 1)[:, np.newaxis, np.newaxis]
    even.shares[:], even.doubt[:] = open_shares(logged, trips, at_limit, inferred_share, params)

    # A day's count varies with its exposure and by chance. `spread` is the first over the second.
    served = trips.riders / (trips.watched + TINY)
    spread = params.share_spread * (1 / even.shares - 1) * served * hours_per_bin(served)
    by_count = np.minimum(spread / (spread + 1), 1 / even.shares - 1)
    per_hour, per_rider = even.shares * (1 - by_count), even.shares * by_count / (served + TINY)
    _deal_exposure(even.counts, day_off, rows, per_hour, per_rider, even.exposure)


def _watched_hours(exposure: Floats) -> Floats:
    """The hours of each bin that were neither closed nor unknown, shape (days, 1, bins).

    A rack is never empty and full at once. So sides that differ show censoring, while sides that
    fall short alike show a gap in the log.
    """
    pickups, dropoffs = exposure[:, :1], exposure[:, 1:]
    either = np.minimum(pickups + dropoffs, hours_per_bin(exposure)) * (pickups != dropoffs)
    return np.asarray(np.maximum(np.maximum(pickups, dropoffs), either))


def _likeness_of_types(trips: Totals, params: AdaptiveParams) -> float:
    """How far the log of one day type may stand for the other: 1 if their trips look the same."""
    if not trips.watched.any(axis=(1, 2)).all():
        return 0.0
    hours = trips.watched + params.steadying_hours
    served = trips.riders / hours
    excess = np.square(served[0] - served[1]).sum() - (served / hours).sum()
    difference = max(excess, 0) / (np.square(served).sum() + TINY)
    return float(np.exp(-difference / params.type_difference))


@in_place
def _count_days_at_limit(counts: Floats, day_off: Mask, rows: Ints, days: Floats) -> None:
    """Count by type the days that end each bin at their lowest level, and at their highest.

    Where no truck calls, only then can the rack have been empty, or full.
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
def _deal_exposure(
    counts: Floats, day_off: Mask, rows: Ints, per_hour: Floats, per_rider: Floats, hours: Floats
) -> None:
    """Turn those rows of `hours` into exposure, of which the days that served most get most."""
    for row in rows:
        day_type = int(day_off[row])
        for side in range(2):
            for bin_ in range(counts.shape[2]):
                dealt = per_hour[day_type, side, bin_] * hours[row, side, bin_]
                dealt += per_rider[day_type, side, bin_] * counts[row, side, bin_]
                hours[row, side, bin_] = dealt
