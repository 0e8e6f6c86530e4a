"""The input and the result of the search for truck routes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rackstock.model.units import Floats, Ints
from rackstock.shift_defaults import (
    BIKE_SECONDS,
    DRIVE_COST,
    STOP_SECONDS,
)

DEPOT = 0


class TruckState(NamedTuple):
    """A truck at the start of its route, which may be at the depot or elsewhere."""

    capacity: int
    load: int
    """Bikes aboard."""
    seconds: float
    """The time that it has to finish its route and return to the depot."""
    place: int = DEPOT
    """Where it is, as a row of `RouteProblem.travel_seconds`: rack i is place i + 1."""


@dataclass(frozen=True)
class RouteStop:
    """One visit of a truck to a rack."""

    rack: int
    """The rack's index among the curves."""
    move: int
    """Bikes added to the rack; negative if they are taken from it. Never zero."""
    level: int
    """Bikes in the rack afterwards."""
    load: int
    """Bikes aboard the truck afterwards."""
    arrival_seconds: float
    """The time from the start of the route until the truck arrives."""
    riders_saved: float
    """The decrease in the rack's curve. It can be negative if bikes are taken for other racks."""


@dataclass(frozen=True)
class RoutePlan:
    """A route for each truck. Each list is in the order in which the trucks were given."""

    riders_saved: float
    """The sum over all stops, before any cost of driving."""
    routes: list[list[RouteStop]]
    """Each truck's stops, in order. A truck that has nothing worth doing has none."""
    minutes: list[float]
    """How long each truck takes, until it is back at the depot."""
    driving_minutes: list[float]
    """The part of `minutes` that each truck spends driving."""


@dataclass(frozen=True)
class RouteProblem:
    """The racks, trucks and driving times. `routes.plan_routes` validates them; this does not."""

    curves: Sequence[Floats]
    """Each rack's expected loss from each level."""
    levels: Sequence[int]
    """The bikes in each rack. A rack that takes overflow may be above the end of its curve."""
    travel_seconds: Floats
    """Between every two places: the depot, the racks, then any other places where trucks start."""
    trucks: Sequence[TruckState]
    stop_seconds: float = STOP_SECONDS
    bike_seconds: float = BIKE_SECONDS
    drive_cost: float = DRIVE_COST
    """The cost of an hour of driving, in lost riders."""
    lowest: Sequence[int] | None = None
    highest: Sequence[int] | None = None
    """A stop must leave each rack between `lowest` and `highest`. The default is any level.

    To exclude a rack, set both to its current level. If a rack is outside its bounds, a stop there
    gains one extra rider for each bike by which it is outside."""

    def costs(self, rack: int, levels: Ints) -> Floats:
        """Return a rack's curve at `levels`, extended at max(last slope, 0) beyond its end."""
        curve = self.curves[rack]
        top = len(curve) - 1
        rise = max(curve[top] - curve[top - 1], 0) if top else 0
        costs: Floats = curve[np.minimum(levels, top)] + rise * np.maximum(levels - top, 0)
        return costs

    def bounds(self, rack: int) -> tuple[int, int]:
        """Return the lowest and highest level at which a stop may leave a rack."""
        top = max(len(self.curves[rack]) - 1, self.levels[rack])
        lowest = 0 if self.lowest is None else max(self.lowest[rack], 0)
        return lowest, top if self.highest is None else min(self.highest[rack], top)

    def gains(self) -> Floats:
        """Return the gain of a stop at each place (row) for each number of bikes loaded (column).

        The middle column is for zero bikes, and the columns before it are for bikes unloaded.
        Impossible amounts have minus infinity, as do the first and last columns.
        """
        bounds = [self.bounds(rack) for rack in range(len(self.curves))]
        largest_rack = max([0, *(highest for _, highest in bounds), *self.levels])
        reach = min(largest_rack, max((truck.capacity for truck in self.trucks), default=0))
        gains = np.full((len(self.travel_seconds), 2 * reach + 3), -np.inf)
        for rack, (level, (lowest, highest)) in enumerate(zip(self.levels, bounds, strict=True)):
            after = np.arange(max(lowest, level - reach), min(highest, level + reach) + 1)
            outside = max(lowest - level, level - highest, 0)
            costs = self.costs(rack, np.append(after, level))
            gains[rack + 1, reach + 1 + level - after] = costs[-1] - costs[:-1] + outside
        return gains

    def schedule(self, visits: Sequence[Sequence[tuple[int, int]]]) -> RoutePlan:
        """Build a plan, with times, loads and savings, from each truck's (rack, move) pairs."""
        routes, minutes, driving_minutes = [], [], []
        for truck, pairs in zip(self.trucks, visits, strict=True):
            place, load, driven, handling = truck.place, truck.load, 0.0, 0.0
            stops = []
            for rack, move in pairs:
                driven += float(self.travel_seconds[place, rack + 1])
                place, load, level = rack + 1, load - move, self.levels[rack] + move
                before, after = self.costs(rack, np.array([level - move, level]))
                stops.append(
                    RouteStop(rack, move, level, load, driven + handling, float(before - after))
                )
                handling += self.stop_seconds + self.bike_seconds * abs(move)
            if place != DEPOT:
                driven += float(self.travel_seconds[place, DEPOT])
            routes.append(stops)
            minutes.append((driven + handling) / 60)
            driving_minutes.append(driven / 60)
        saved = sum((stop.riders_saved for stops in routes for stop in stops), 0.0)
        return RoutePlan(saved, routes, minutes, driving_minutes)
