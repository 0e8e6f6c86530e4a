"""Plans for a shift, in which a rack's curve depends on when the truck arrives.

The route search takes one curve for each rack, so it is given the curves for the middle of the
shift. That works at night, but by day it would miss stops that must come before a rush hour. So a
busy shift is also planned in consecutive stages, each with the curves for its own time, and the
best plan is kept. Finally each route's moves are optimised again, with its order fixed and with
the curves for its arrival times.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from rackstock.model.decision import LevelRange
from rackstock.model.fleet.route_problem import DEPOT, RouteProblem, TruckState
from rackstock.model.fleet.search import search_routes
from rackstock.model.fleet.visit_curve import RackForecast, VisitCurve
from rackstock.model.units import DAY, SECOND, Floats
from rackstock.shift_defaults import (
    BIKE_SECONDS,
    DRIVE_COST,
    EFFORT,
    STOP_SECONDS,
)

# Little effort is needed once the order of a route is fixed.
_FITTING_EFFORT = 0.02
# A shift is busy if over this share of the demand in its 24 hours comes while the trucks are out.
_BUSY_SHARE = 0.1
_STAGE_SECONDS, _MAX_STAGES = 75 * 60, 12


class ShiftStop(NamedTuple):
    """A truck's visit to a rack."""

    rack: int
    """The rack's index in `Shift.racks`."""
    arrival: int
    """The instant at which the truck arrives."""
    move: int
    """Bikes added to the rack; negative if they are taken from it."""
    level: int
    """Bikes in the rack afterwards."""
    riders: Floats
    """The riders that the rack would lose from each level, up to an additive constant."""

    @property
    def riders_saved(self) -> float:
        return float(self.riders[self.level - self.move] - self.riders[self.level])


class ShiftRoute(NamedTuple):
    """A truck's stops, in order."""

    stops: list[ShiftStop]
    back_at: int
    """The instant at which the truck is back at the depot."""
    worth: float
    """The objective of the search: the decrease in the racks' costs, minus the cost of driving."""


_Order = list[tuple[int, float]]
"""A truck's stops, as (rack index, seconds from the start of the route until arrival)."""


@dataclass(frozen=True)
class ShiftProblem:
    """The racks, driving times and hours of a shift. Losses count for 24 hours from `start`."""

    racks: Sequence[RackForecast]
    bounds: Sequence[LevelRange]
    """For each rack, the levels at which a stop may leave it."""
    travel_seconds: Floats
    """Between every two places: the depot, the racks, then any other places where trucks start."""
    start: int
    end: int
    """The instant by which every truck must be back."""
    stop_seconds: float = STOP_SECONDS
    bike_seconds: float = BIKE_SECONDS
    drive_cost: float = DRIVE_COST

    def plan(
        self, trucks: Sequence[TruckState], effort: float = EFFORT, seed: int = 0
    ) -> list[ShiftRoute]:
        """Return a route for each truck. A truck starts `truck.seconds` before the shift's end.

        See `routes.plan_routes` for `effort` and `seed`.
        """
        seconds = max(truck.seconds for truck in trucks)
        choices = [1]
        if seconds > _STAGE_SECONDS and self._is_busy(self._before_end(seconds)):
            choices = sorted({1, 2, min(math.ceil(seconds / _STAGE_SECONDS), _MAX_STAGES)})
        plans = []
        for stages in choices:
            orders = self._choose_orders(trucks, stages, effort / len(choices) / stages, seed)
            plans.append([self._fit(*pair, seed) for pair in zip(trucks, orders, strict=True)])
        return max(plans, key=lambda routes: sum(route.worth for route in routes))

    def _before_end(self, seconds: float) -> int:
        return self.end - round(seconds * SECOND)

    def _is_busy(self, sets_out: int) -> bool:
        during, in_all = (
            sum(rack.riders_between(sets_out, until) for rack in self.racks)
            for until in (self.end, self.start + DAY)
        )
        return during > _BUSY_SHARE * in_all

    def _choose_orders(
        self, trucks: Sequence[TruckState], stages: int, effort: float, seed: int
    ) -> list[_Order]:
        """Choose each truck's racks and their order, by searching `stages` equal periods in turn.

        Each stage starts from the trucks' places and loads at the end of the one before.
        """
        stage_seconds = max(truck.seconds for truck in trucks) / stages
        orders: list[_Order] = [[] for _ in trucks]
        under_way = list(trucks)
        for stages_after in reversed(range(stages)):
            later = stages_after * stage_seconds
            middle = self._before_end(later + stage_seconds / 2)
            curves = [rack.at_visit(middle, self.start + DAY) for rack in self.racks]
            bounds, travel = list(self.bounds), self.travel_seconds
            for rack, _ in chain.from_iterable(orders):
                bounds[rack] = LevelRange(curves[rack].level, curves[rack].level)
            if later:
                # A stage may end at any place from which the later stages leave time to return.
                travel = travel.copy()
                travel[:, DEPOT] = np.maximum(travel[:, DEPOT] - later, 0)
            in_stage = [it._replace(seconds=max(it.seconds - later, 0)) for it in under_way]
            plan = search_routes(self._problem(curves, bounds, travel, in_stage), effort, seed)
            for position, stops in enumerate(plan.routes):
                truck = under_way[position]
                elapsed = trucks[position].seconds - truck.seconds
                orders[position] += [(stop.rack, elapsed + stop.arrival_seconds) for stop in stops]
                for last in stops[-1:]:
                    handling = self.stop_seconds + self.bike_seconds * abs(last.move)
                    left = truck.seconds - last.arrival_seconds - handling
                    under_way[position] = TruckState(
                        truck.capacity, last.load, left, last.rack + 1
                    )
        return orders

    def _fit(self, truck: TruckState, order: _Order, seed: int) -> ShiftRoute:
        """Optimise a route's moves for its arrival times, and drop the stops that gain nothing."""

        def instant(seconds: float) -> int:
            return self._before_end(truck.seconds - seconds)

        racks = [rack for rack, _ in order]
        curves = [
            self.racks[rack].at_visit(instant(seconds), self.start + DAY)
            for rack, seconds in order
        ]
        places = [DEPOT, *(rack + 1 for rack in racks), truck.place]
        travel = self.travel_seconds[np.ix_(places, places)].astype(np.float64)
        # To fix the order, make driving to an earlier stop take longer than the whole shift.
        travel[1:-1, 1:-1] += np.tri(len(racks), k=-1) * (2 * truck.seconds + 1)
        alone = truck if truck.place == DEPOT else truck._replace(place=len(places) - 1)
        problem = self._problem(curves, [self.bounds[rack] for rack in racks], travel, [alone])
        plan = search_routes(problem, _FITTING_EFFORT, seed)
        [stops], gains = plan.routes, problem.gains()
        gain = sum(gains[stop.rack + 1, gains.shape[1] // 2 - stop.move] for stop in stops)
        fitted = [
            ShiftStop(
                racks[stop.rack],
                instant(stop.arrival_seconds),
                stop.move,
                stop.level,
                curves[stop.rack].riders,
            )
            for stop in stops
        ]
        worth = float(gain) - self.drive_cost * plan.driving_minutes[0] / 60
        return ShiftRoute(fitted, instant(plan.minutes[0] * 60), worth)

    def _problem(
        self,
        curves: Sequence[VisitCurve],
        bounds: Sequence[LevelRange],
        travel_seconds: Floats,
        trucks: Sequence[TruckState],
    ) -> RouteProblem:
        return RouteProblem(
            [curve.costs for curve in curves],
            [curve.level for curve in curves],
            travel_seconds,
            trucks,
            self.stop_seconds,
            self.bike_seconds,
            self.drive_cost,
            lowest=[band.low for band in bounds],
            highest=[band.high for band in bounds],
        )
