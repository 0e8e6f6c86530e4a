"""The expected loss at a rack from each level that a truck may leave there, at any hour.

A recommendation's curve is for the start of a service day. For another instant, the curve is
computed from the rates of the following hours, under Poisson demand. A recommendation also
reflects how days differ, so that curve is then corrected with the nearest recommendation's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rackstock.limits import MAX_EVENTS_PER_DAY
from rackstock.model.calendar import Calendar
from rackstock.model.decision import MINUTES_PER_DAY, PolicySettings
from rackstock.model.kernels.exact import exact_lost
from rackstock.model.kernels.sensitivity import level_chances
from rackstock.model.policy.expected_loss import ample_docks
from rackstock.model.units import DAY, DROPOFF, HOUR, PICKUP, Floats, hours_per_bin

# The limits of `scale` in `_corrected`. A slope beyond them is sampling noise.
_LEAST_SCALE, _MOST_SCALE = 0.25, 1.5


class DayForecast(NamedTuple):
    """What was recommended for a rack and service day."""

    rates: Floats
    """Attempts an hour, shape (2, bins)."""
    curve: Floats
    """The expected cost of the day from each level, 0 to the docks that were usable."""
    riders: Floats | None = None
    """The same curve in riders, ignoring costs. By default the two costs are taken as equal."""


class VisitCurve(NamedTuple):
    """A rack's expected level and losses at a visit. Only differences along a curve matter."""

    level: int
    """The bikes expected in the rack."""
    costs: Floats
    """The loss from each level that the truck may leave, weighted by the two costs.

    It is scaled so that a lost rider costs 1 on average.
    """
    riders: Floats
    """The same curve in riders, ignoring costs."""


@dataclass(frozen=True)
class RackForecast:
    """A rack's last count, and its demand from then on."""

    calendar: Calendar
    days: Mapping[int, DayForecast]
    """The forecasts by service day; at least one. A missing day uses the nearest day's."""
    settings: PolicySettings
    """Only the two costs and `overflow` are used."""
    docks: int
    """The number of usable docks; at least 1."""
    bikes: int
    counted_at: int
    """The instant at which it held `bikes`."""

    def at_visit(self, visit_at: int, until: int) -> VisitCurve:
        """Return the expected level at `visit_at`, and the loss from each level up to `until`.

        Riders come and go between the count and the visit, so the level is uncertain. The curves
        are averaged over it, and so give the value of moving a number of bikes, whatever is found.
        """
        ahead = self._demand(visit_at, max(until, visit_at))
        chances = self._level_chances(visit_at, ahead[DROPOFF].sum())
        top, docks, level = max(self.docks, self.bikes), len(chances) - 1, _mean_level(chances)

        curves = self._corrected(self._poisson_curves(docks, ahead), visit_at)
        found = np.flatnonzero(chances > 1e-9)
        after = np.add.outer(np.arange(max(top, level) + 1) - level, found)
        costs, riders = curves.take(after, axis=1, mode="clip") @ chances[found]
        return VisitCurve(level, costs, riders)

    def level_at(self, time: int) -> int:
        """Return the bikes expected in the rack at an instant, if no truck visits before then."""
        if time <= self.counted_at:
            return self.bikes
        return _mean_level(self._level_chances(time, later_dropoffs=0))

    def riders_between(self, begin: int, end: int) -> float:
        """Return the expected number of attempted pickups and dropoffs between two instants."""
        return float(self._demand(begin, end).sum())

    def _level_chances(self, time: int, later_dropoffs: float) -> Floats:
        """Return the probability of each level at an instant, given the demand since the count.

        A rack with overflow is modelled with enough docks for `later_dropoffs` as well.
        """
        riding = self._demand(min(self.counted_at, time), time)
        top = max(self.docks, self.bikes)
        docks = self._modelled_docks(top, riding[DROPOFF].sum() + later_dropoffs)
        chances: Floats = level_chances(docks, riding, min(self.bikes, docks))[-1]
        return chances

    def _day(self, day: int) -> DayForecast:
        """Return the forecast of a day, or that of the nearest day which has one."""
        return self.days[min(self.days, key=lambda known: abs(known - day))]

    def _demand(self, begin: int, end: int) -> Floats:
        """Return the expected attempts in each bin between two instants, shape (2, pieces)."""
        parts = []
        for day in range(self.calendar.day_of(begin), self.calendar.day_of(end) + 1):
            rates = self._day(day).rates
            grid = self.calendar.grid(day, day, MINUTES_PER_DAY // rates.shape[1])
            hours = np.diff(grid.edges.clip(begin, end)) / HOUR
            parts.append((rates[:, grid.slots] * hours)[:, hours > 0])
        return _bounded(np.concatenate(parts, axis=1), max((end - begin) / DAY, 1))

    def _modelled_docks(self, top: int, dropoffs: float) -> int:
        return ample_docks(top, dropoffs) if self.settings.overflow else top

    def _poisson_curves(self, docks: int, demand: Floats) -> Floats:
        """Return each level's loss under Poisson demand: a row of costs and one of riders."""
        lost, settings = exact_lost(docks, demand), self.settings
        if settings.overflow:
            lost[DROPOFF] = 0
        costs = np.array([settings.pickup_cost, settings.dropoff_cost]) / (
            settings.rider_cost or 1
        )
        return np.array([costs @ lost, lost.sum(axis=0)])

    def _corrected(self, curves: Floats, visit_at: int) -> Floats:
        """Scale and shift a visit's Poisson curves to agree with the nearest recommendation.

            corrected = scale * curves + nearness * (own - scale * poisson)

        `own` is the recommendation's curve, `poisson` the curve of its rates, and `scale` the
        slope of one on the other. `nearness` is 1 at a day's start, and 0 when half its riders
        have come.
        """
        day = self.calendar.day_of(visit_at)
        span = self.calendar.span(day)
        since = self.riders_between(span.start, visit_at)
        to_come = self.riders_between(visit_at, span.end)
        nearness = abs(since - to_come) / (since + to_come) if since + to_come else 1
        rates, costs, riders = self._day(day + 1 if to_come <= since else day)

        costs = costs / (self.settings.rider_cost or 1)
        own = np.array([costs, costs if riders is None else riders])
        demand = _bounded(rates * hours_per_bin(rates), 1)
        docks = self._modelled_docks(len(costs) - 1, demand[DROPOFF].sum())
        poisson = self._poisson_curves(docks, demand)[:, : len(costs)]
        poisson -= poisson.mean(axis=1, keepdims=True)
        spread = np.vecdot(poisson, poisson)
        slope = np.divide(np.vecdot(poisson, own), spread, out=np.ones(2), where=spread > 1e-12)
        scale = slope.clip(_LEAST_SCALE, _MOST_SCALE)[:, np.newaxis]
        remainder = (own - scale * poisson).take(np.arange(curves.shape[1]), axis=1, mode="clip")
        corrected: Floats = scale * curves + nearness * remainder
        return corrected


def _mean_level(chances: Floats) -> int:
    return round(float(chances @ np.arange(len(chances))))


def _bounded(demand: Floats, days: float) -> Floats:
    """Return demand as a contiguous array, scaled down to `MAX_EVENTS_PER_DAY` if above it."""
    events = demand[PICKUP].sum() + demand[DROPOFF].sum()
    return np.ascontiguousarray(demand / max(events / (MAX_EVENTS_PER_DAY * days), 1))
