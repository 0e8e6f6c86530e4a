"""Plan a shift: choose the routes, then fit each stop to the hour at which its truck gets there.

The search knows one curve for each rack, so it is given those of the middle of the shift. In a
rush hour, a rack that is reached early or late is far from that. So each route is searched once
more, in its own order, on the curves of its arrival times.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rackstock.model.decision import Band
from rackstock.model.fleet.route_problem import DEPOT, RouteProblem, Stop, Truck
from rackstock.model.fleet.search import search_routes
from rackstock.model.fleet.visit_curve import RackForecast, VisitCurve
from rackstock.model.units import DAY, SECOND, Floats

# A route whose order is fixed leaves little to search.
_FITTING_EFFORT = 0.05


class ShiftStop(NamedTuple):
    """A truck's visit to a rack."""

    rack: int
    """The rack's index in `Shift.racks`."""
    arrival: int
    """An instant."""
    move: int
    """Bikes added to the rack; negative if they are taken from it."""
    level: int
    """Bikes in the rack afterwards."""
    riders: Floats
    """The riders that it would lose from each level, less a constant."""

    @property
    def riders_saved(self) -> float:
        return float(self.riders[self.level - self.move] - self.riders[self.level])


class ShiftRoute(NamedTuple):
    """A truck's stops, in order."""

    stops: list[ShiftStop]
    back_at: int
    """The instant at which it is back at the depot."""


@dataclass(frozen=True)
class Shift:
    """Racks, roads and a span of time. Riders count for the 24 hours from `start`."""

    racks: Sequence[RackForecast]
    bounds: Sequence[Band]
    """For each rack, the levels at which a stop may leave it."""
    travel_seconds: Floats
    """From each place to each: the depot, the racks, then any others at which trucks start."""
    start: int
    end: int
    """The instant by which every truck must be back."""
    stop_seconds: float = 120
    bike_seconds: float = 60
    drive_cost: float = 4.0

    def plan(
        self, trucks: Sequence[Truck], effort: float = 1.0, seed: int = 0
    ) -> list[ShiftRoute]:
        """A route for each truck, which sets out its `seconds` before the shift's end.

        See `routes.plan_routes` for `effort` and `seed`.
        """
        middle = self.end - round(max(truck.seconds for truck in trucks) * SECOND / 2)
        curves = [rack.at_visit(middle, self.start + DAY) for rack in self.racks]
        problem = self._problem(curves, self.bounds, self.travel_seconds, trucks)
        routes = search_routes(problem, effort, seed).routes
        return [self._fit(*pair, seed) for pair in zip(trucks, routes, strict=True)]

    def _fit(self, truck: Truck, stops: Sequence[Stop], seed: int) -> ShiftRoute:
        """Choose a route's moves again for its arrival times, and drop stops of no use by then."""
        sets_out = self.end - round(truck.seconds * SECOND)

        def instant(seconds: float) -> int:
            return sets_out + round(seconds * SECOND)

        curves = [
            self.racks[stop.rack].at_visit(instant(stop.arrival_seconds), self.start + DAY)
            for stop in stops
        ]
        places = [DEPOT, *(stop.rack + 1 for stop in stops), truck.place]
        travel = self.travel_seconds[np.ix_(places, places)].astype(np.float64)
        # Going back to an earlier stop is made to take longer than the shift.
        travel[1:-1, 1:-1] += np.tri(len(stops), k=-1) * (2 * truck.seconds + 1)
        alone = truck if truck.place == DEPOT else truck._replace(place=len(places) - 1)
        bounds = [self.bounds[stop.rack] for stop in stops]
        plan = search_routes(self._problem(curves, bounds, travel, [alone]), _FITTING_EFFORT, seed)
        fitted = [
            ShiftStop(
                stops[stop.rack].rack,
                instant(stop.arrival_seconds),
                stop.move,
                stop.level,
                curves[stop.rack].riders,
            )
            for stop in plan.routes[0]
        ]
        return ShiftRoute(fitted, instant(plan.minutes[0] * 60))

    def _problem(
        self,
        curves: Sequence[VisitCurve],
        bounds: Sequence[Band],
        travel_seconds: Floats,
        trucks: Sequence[Truck],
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
