"""What a search for routes is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rackstock.model.units import Floats, Ints

DEPOT = 0


class Truck(NamedTuple):
    """A truck as it sets out, from the depot or from wherever it has got to."""

    capacity: int
    load: int
    """Bikes aboard."""
    seconds: float
    """The time in which it must be back at the depot."""
    place: int = DEPOT
    """Where it is, as a row of `RouteProblem.travel_seconds`: rack i is place i + 1."""


@dataclass(frozen=True)
class Stop:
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
    """When the truck gets there, counted from when it sets out."""
    riders_saved: float
    """How far the rack's curve falls. It is negative where bikes are fetched for other racks."""


@dataclass(frozen=True)
class RoutePlan:
    """A route for each truck. Each list is in the order in which the trucks were given."""

    riders_saved: float
    """The sum over all stops, before any cost of driving."""
    routes: list[list[Stop]]
    """Each truck's stops, in order. A truck that has nothing worth doing has none."""
    minutes: list[float]
    """How long each truck takes, until it is back at the depot."""
    driving_minutes: list[float]
    """How much of that time it spends driving."""


@dataclass(frozen=True)
class RouteProblem:
    """The racks, the trucks and the roads. Nothing here is checked; see `routes.plan_routes`."""

    curves: Sequence[Floats]
    """Each rack's expected loss from each level."""
    levels: Sequence[int]
    """The bikes in each rack. One that overflows may hold more than its curve reaches."""
    travel_seconds: Floats
    """From each place to each: the depot, the racks, then any others at which trucks start."""
    trucks: Sequence[Truck]
    stop_seconds: float = 120
    bike_seconds: float = 60
    drive_cost: float = 4.0
    """Riders that an hour of driving must save."""
    lowest: Sequence[int] | None = None
    highest: Sequence[int] | None = None
    """A stop leaves each rack between these levels: by default, anywhere on its curve.

    To keep trucks from a rack, make both its present level. A rack that is outside its bounds
    draws a truck as if each bike by which it is outside lost one more rider.
    """

    def costs(self, rack: int, levels: Ints) -> Floats:
        """A rack's curve at some levels. Past its end it is flat, or keeps its last rise."""
        curve = self.curves[rack]
        top = len(curve) - 1
        rise = max(curve[top] - curve[top - 1], 0) if top else 0
        costs: Floats = curve[np.minimum(levels, top)] + rise * np.maximum(levels - top, 0)
        return costs

    def bounds(self, rack: int) -> tuple[int, int]:
        """The lowest and highest level at which a stop may leave a rack."""
        top = max(len(self.curves[rack]) - 1, self.levels[rack])
        lowest = 0 if self.lowest is None else max(self.lowest[rack], 0)
        return lowest, top if self.highest is None else min(self.highest[rack], top)

    def gains(self) -> Floats:
        """What a stop at each place (row) gains by each number of bikes taken aboard (column).

        The middle column is for none, and those before it are for bikes left. Whatever is
        impossible has minus infinity, as do the first and last columns.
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
        """Follow each truck through its (rack, move) pairs, and note times, loads and savings."""
        routes, minutes, driving_minutes = [], [], []
        for truck, pairs in zip(self.trucks, visits, strict=True):
            place, load, driven, stood = truck.place, truck.load, 0.0, 0.0
            stops = []
            for rack, move in pairs:
                driven += float(self.travel_seconds[place, rack + 1])
                place, load, level = rack + 1, load - move, self.levels[rack] + move
                before, after = self.costs(rack, np.array([level - move, level]))
                stops.append(Stop(rack, move, level, load, driven + stood, float(before - after)))
                stood += self.stop_seconds + self.bike_seconds * abs(move)
            if place != DEPOT:
                driven += float(self.travel_seconds[place, DEPOT])
            routes.append(stops)
            minutes.append((driven + stood) / 60)
            driving_minutes.append(driven / 60)
        saved = sum((stop.riders_saved for stops in routes for stop in stops), 0.0)
        return RoutePlan(saved, routes, minutes, driving_minutes)
