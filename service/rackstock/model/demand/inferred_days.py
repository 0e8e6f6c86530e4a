"""Check days with readings alone against the days with trips, and mend or distrust them.

Riders inferred from readings are wrong in three ways. A pickup and a dropoff between two readings
cancel; a count that flickers adds both; and a rush is mistaken for a truck. The first two leave
the net flow as it was, so the net flow shows whether the rack has truly grown busier or quieter.
"""

import math
from typing import NamedTuple

import numpy as np

from rackstock.model.demand.open_shares import Totals
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.demand.rates import TINY
from rackstock.model.history import Basis, History
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask
from rackstock.model.week import DayKinds

# Of each kind, this many days are compared: those nearest to the other kind.
_NEAREST_DAYS = 28


class ToppedUp(NamedTuple):
    """A history's days, of which those with trips are left as they were."""

    counts: Floats
    reliability: Floats
    """What each day's weight is multiplied by."""


def top_up_inferred(
    history: History, exposure: Floats, watched: Floats, kinds: DayKinds, params: AdaptiveParams
) -> ToppedUp:
    """Put back the pairs of riders that cancelled, in the bins where both sides are busy.

    Args:
        history: Some days with readings alone, and some with trips.
        exposure: Its exposure, mended.
        watched: The hours that the rack was known to be open, shape (days, 1, bins).
        kinds: Of each day, and last of the coming one.
        params: The policy's numbers.
    """
    inferred, day_off = history.basis == Basis.READINGS.value, kinds.day_off[:-1]
    types, gaps = np.array([~day_off, day_off]), _gaps(history.days, inferred)
    near_read, near_trips = (types & _nearest(gaps, among) for among in (inferred, ~inferred))
    read, trips = (
        Totals.of(1.0 * days, history.counts, exposure, watched)
        for days in (near_read, near_trips)
    )
    compared = near_trips.sum(axis=1) > 0
    hours = read.watched * compared[:, np.newaxis, np.newaxis]
    shown, usual = (
        each.riders / (each.watched + params.steadying_hours) for each in (read, trips)
    )
    expected = _growth(shown, usual, hours, params) * float((usual * hours).sum())
    missing = expected - float(read.riders[compared].sum())

    rows = np.flatnonzero(inferred)
    day_type = day_off[rows].astype(np.int64)
    busyness = history.counts[rows].sum(axis=(1, 2)) + 1
    busyness /= (shown[day_type] * watched[rows]).sum(axis=(1, 2)) + 1
    both_sides = shown.prod(axis=1) / (shown.sum(axis=1) + TINY)
    pairs = busyness[:, np.newaxis] * both_sides[day_type] * exposure[rows].min(axis=1)
    room = 2 * pairs[near_read[compared][:, rows].any(axis=0)].sum()
    counts = history.counts.copy()
    counts[rows] += np.clip(missing / (room + TINY), 0, params.most_pairs) * pairs[:, np.newaxis]

    missed = missing / (expected + 1) / params.missed_share
    # The longer the readings have run on after the last trips, the more those are out of date.
    lag = (history.days - history.days[~inferred][-1]) / params.takeover_days
    trust = np.maximum(params.inferred_weight * math.exp(-missed * missed), lag.clip(0, 1) ** 4)
    return ToppedUp(counts, np.where(inferred, trust, 1.0))


def _growth(shown: Floats, usual: Floats, hours: Floats, params: AdaptiveParams) -> float:
    """How much busier the readings show the rack to be, as far as its net flow bears that out.

    `shown` and `usual` are riders served an hour by the readings and by the trips, and `hours` the
    time for which to compare them; each is by day type, side and bin.
    """
    gross = float(((shown * hours).sum() + 1) / ((usual * hours).sum() + 1))
    shown_flow, flow = (served[:, DROPOFF] - served[:, PICKUP] for served in (shown, usual))
    weighted = flow * hours[:, 0] / (hours.max() + TINY)
    # With the 1s, a rack with no net flow to speak of is taken to be as busy as it was.
    net = float((np.vdot(weighted, shown_flow) + 1) / (np.vdot(weighted, flow) + 1))
    least = 1.0 if abs(flow).max() >= params.rush_riders else min(gross, 1.0)
    return min(max(net, least), max(gross, 1.0))


def _gaps(days: Ints, marked: Mask) -> Ints:
    """How far each day is from the nearest one that is marked the other way.

    >>> _gaps(np.array([1, 2, 5, 6]), np.array([True, True, False, True])).tolist()
    [4, 3, 1, 1]
    """
    gaps = np.zeros(len(days), np.int64)
    for inside in marked, ~marked:
        others = days[~inside]
        after = others.searchsorted(days[inside])
        neighbours = others.take([after - 1, after], mode="clip")
        gaps[inside] = abs(neighbours - days[inside]).min(axis=0)
    return gaps


def _nearest(gaps: Ints, among: Mask) -> Mask:
    """Mark the `_NEAREST_DAYS` of some days that have the least gaps; of equals, the newest."""
    rows = np.flatnonzero(among)[::-1]
    nearest = np.zeros(len(gaps), np.bool_)
    nearest[rows[np.argsort(gaps[rows], kind="stable")[:_NEAREST_DAYS]]] = True
    return nearest
