"""From one rack's tallies to its recommendation, with what a dispatcher should know of it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from rackstock.limits import MAX_CAPACITY
from rackstock.model.decision import PolicySettings
from rackstock.model.history import Basis, History
from rackstock.model.logs import UNKNOWN
from rackstock.model.policy.policies import decide
from rackstock.model.reconciliation.stock import Stock
from rackstock.model.steering import Steering
from rackstock.model.tallying.tally import Facts
from rackstock.model.units import Floats
from rackstock.notices import Code, Notice
from rackstock.operations.racks.state import usable_docks
from rackstock.store import recommendations
from rackstock.store.racks import Rack
from rackstock.store.recommendations import Summary

# A count of working docks is trusted for this many days, and a rack's size is taken from these.
_DOCKS_KNOWN_DAYS = 7
RECENT_DAYS = 28


@dataclass(frozen=True)
class Case:
    """All that one rack's answer rests on."""

    rack: Rack
    settings: PolicySettings
    steering: Steering
    history: History
    """The days that its policy reads."""
    days_observed: int
    recent: Facts
    """The `RECENT_DAYS` up to its newest day, whatever their basis."""
    moved_day: int | None
    stock: Stock | None = None
    is_stock_newest: bool = False
    """Whether its count is at least as new as `recent`, and from a day that is learnt from."""

    @property
    def capacity(self) -> int | None:
        """As it was given or, failing that, inferred."""
        return self.rack.capacity or self.inferred_capacity

    @property
    def inferred_capacity(self) -> int | None:
        """The most bikes + docks seen lately; for a log with no docks, the most bikes."""
        most = self.recent["usable_docks"].max(initial=0) or self.recent["peak_level"].max(
            initial=0
        )
        return min(int(most), MAX_CAPACITY) or None


def advise(case: Case, day: int, profile: Floats | None) -> recommendations.AnswerRow:
    """Run a rack's policy for `day`, and return the row to store.

    `profile` is the demand of the system's established racks, which a young rack starts from.
    """
    rack, capacity = case.rack, case.capacity
    if rack.inactive or case.steering.closed or capacity is None:
        why = _why_no_level(case)
        reason = Summary(warnings=[str(why)], notices=[why.to_stored()])
        return recommendations.to_row(rack.pk, day, rack.revision, reason)

    stock = case.stock if case.is_stock_newest else None
    usable = usable_docks(rack, capacity, stock, _tallied_docks(case.recent))
    decision = decide(
        case.history, usable, date.fromordinal(day), case.settings, profile, steering=case.steering
    )
    # A bike that has no working dock is as bad as a lost dropoff. That keeps the curve convex.
    no_dock = decision.curve[-1] + np.arange(1, capacity - usable + 1) * case.settings.dropoff_cost
    notices = [*decision.notices, *_warnings(case, capacity, usable)]
    summary = Summary(
        band={"low": decision.band.low, "high": decision.band.high},
        expected_lost=decision.expected_lost,
        expected_lost_pickups=decision.expected_lost_pickups,
        expected_lost_dropoffs=decision.expected_lost_dropoffs,
        expected_lost_interval={
            "low": decision.expected_lost_interval.low,
            "high": decision.expected_lost_interval.high,
        },
        riders_saved=decision.riders_saved,
        capacity=capacity,
        usable_docks=usable,
        policy=case.settings.policy,
        samples=decision.samples,
        days_observed=case.days_observed,
        warnings=list(map(str, notices)),
        notices=[notice.to_stored() for notice in notices],
        newest_day=int(case.recent["day"].max(initial=0)) or None,
        newest_trip_day=int(case.history.days[case.history.basis != Basis.READINGS].max(initial=0))
        or None,
    )
    if case.stock:
        summary["last_reading"] = case.stock.usable_docks, case.stock.closed
    if decision.unweighted_curve is not None:
        summary["unweighted_curve"] = decision.unweighted_curve.round(5).tolist()
    answer = decision.level, np.concatenate([decision.curve, no_dock]), decision.rates
    return recommendations.to_row(rack.pk, day, rack.revision, summary, answer)


def _tallied_docks(recent: Facts) -> int | None:
    """Return bikes + docks at the last reading of the newest week of tallies, if it has one."""
    if not len(recent):
        return None
    # A day on which the rack was only seen closed shows its size, but not which docks work.
    shut = recent["ends_closed"] & (recent["closed_hours"] + recent["unknown_hours"] > 22.99)
    is_recent = recent["day"] > recent["day"][-1] - _DOCKS_KNOWN_DAYS
    lately = recent["usable_docks"][is_recent & ~shut]
    known = lately[lately != UNKNOWN]
    return int(known[-1]) if len(known) else None


def _why_no_level(case: Case) -> Notice:
    if case.rack.inactive:
        return Notice.from_inactive_reason(case.rack.inactive)
    return case.steering.why_closed() if case.steering.closed else Notice(Code.NO_CAPACITY)


def _warnings(case: Case, capacity: int, usable: int) -> list[Notice]:
    warnings = case.steering.warnings(usable)
    if case.rack.capacity is None:
        warnings.append(Notice(Code.CAPACITY_INFERRED, capacity=capacity))
    if usable < capacity:
        warnings.append(Notice(Code.DOCKS_UNUSABLE, usable=usable, capacity=capacity))
    if case.moved_day:
        warnings.append(Notice(Code.MOVED, date=str(date.fromordinal(case.moved_day))))
    if case.stock and case.stock.closed:
        warnings.append(Notice(Code.WAS_CLOSED))
    if case.recent["rounded_times"].any():
        warnings.append(Notice(Code.ROUNDED_TIMES))
    return warnings
