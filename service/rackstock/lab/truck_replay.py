"""A simulation of a city with trucks, which counts the riders that each routing rule saves.

Levels carry over from day to day. Before each shift the racks are counted and routes are planned.
The trucks then drive those routes while riders come and go. Forecasts use only the riders served.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from rackstock.lab.backtest import CAVEATS, RackDemand
from rackstock.lab.greedy import greedy_routes
from rackstock.lab.live_rack import CLOCK, LiveRack
from rackstock.lab.simulation import HOURS_PER_DAY
from rackstock.model.decision import LevelRange, PolicySettings
from rackstock.model.fleet.route_problem import DEPOT, RouteProblem, TruckState
from rackstock.model.fleet.shift import ShiftProblem
from rackstock.model.fleet.travel_times import estimate_seconds
from rackstock.model.fleet.visit_curve import DayForecast, RackForecast
from rackstock.model.policy.policies import decide
from rackstock.model.units import DAY, HOUR, SECOND, Floats
from rackstock.shift_defaults import (
    SHIFT_MINUTES,
    TRUCK_CAPACITY,
)

RoutingRule = Literal["routes", "greedy", "half_full"]
"""Our search, the greedy rule on our curves, and the greedy rule toward half full."""
Timing = Literal["night", "spread"]
"""One shift at the start of the service day, or the same minutes split into three shifts."""
Point = tuple[float, float]
"""Latitude and longitude."""

SHIFT_HOURS: dict[Timing, tuple[int, ...]] = {"night": (0,), "spread": (0, 8, 16)}
TRUCK_CAVEATS = (
    CAVEATS[0],
    "Driving times are estimated from coordinates.",
    "Each rack is simulated separately: a rider who is turned away does not try the next one.",
)
# Every shift needs a search. This effort gives plans within about 1% of those at the default.
_EFFORT = 0.05
_WEEKS_IN_TURN = 3


@dataclass(frozen=True)
class Fleet:
    """The trucks of a replay. They are identical, start half full and keep loads overnight."""

    trucks: int
    capacity: int = TRUCK_CAPACITY
    shift_minutes: float = SHIFT_MINUTES
    """Each truck's working time in a day."""
    depot: Point | None = None
    """None puts the depot at the rack with the least demand-weighted driving time to all racks."""


class TruckContender(NamedTuple):
    """A routing rule, a timing of shifts and a number of trucks."""

    rule: RoutingRule
    timing: Timing
    trucks: int


@dataclass(frozen=True)
class TruckScore:
    """A contender's results over the whole replay."""

    daily_lost: list[int]
    saved: int
    """Riders lost with no trucks, minus riders lost with this contender's trucks."""
    promised: float | None
    """The riders that the plans predicted their stops would save. None for the half-full rule."""
    delivered: int
    """The riders that the stops really saved, measured like `promised`: compared with leaving each
    rack as it was found, until 24 hours after the shift began."""
    stops: int
    bikes_moved: int


@dataclass(frozen=True)
class TruckReplay:
    """Riders lost with no trucks, and with each contender."""

    fleet: Fleet
    racks: int
    dates: list[date]
    daily_lost_without: list[int]
    scores: dict[TruckContender, TruckScore]
    caveats: tuple[str, ...] = TRUCK_CAVEATS

    def saved_by_each_truck(self) -> list[float]:
        """Return the extra riders a day that each successive truck saves, on our night routes."""
        fleets = range(1, self.fleet.trucks + 1)
        saved = [self.scores[TruckContender("routes", "night", trucks)].saved for trucks in fleets]
        return [float(more) / len(self.dates) for more in np.diff([0, *saved])]

    def as_json(self) -> dict[str, Any]:
        """Return the content of `trucks.json`."""
        return vars(self) | {
            "fleet": asdict(self.fleet),
            "dates": [day.isoformat() for day in self.dates],
            "scores": [who._asdict() | asdict(score) for who, score in self.scores.items()],
            "saved_by_each_truck": self.saved_by_each_truck(),
        }


class _Visit(NamedTuple):
    """A planned stop, with the level to leave and the riders that it is predicted to save."""

    rack: int
    """The rack's row in the matrix of driving times."""
    level: int
    promise: float


def source_days(recorded: Sequence[date]) -> dict[date, date]:
    """Map each day of the replay to the recorded day whose demand it uses.

    Recorded trips are only those that the real rack could serve from the level at which the
    previous day left it. Replaying days in their true order would therefore make doing nothing
    look too good. So successive days use the demand of the same weekday 0, 1 and 2 weeks later. If
    there are at least six weeks of records, the last two are used only as sources. A shorter
    record wraps around to its start.

    >>> days = [date(2026, 6, day) for day in range(1, 22)]
    >>> [source.day for source in source_days(days).values()][:5]
    [1, 9, 17, 4, 12]
    """
    spare = 7 * (_WEEKS_IN_TURN - 1)
    sources = {}
    for turn, day in enumerate(recorded[:-spare] if len(recorded) >= 3 * spare else recorded):
        alike = [other for other in recorded if other.weekday() == day.weekday()]
        sources[day] = alike[(alike.index(day) + turn % _WEEKS_IN_TURN) % len(alike)]
    return sources


def replay_trucks(
    racks: Sequence[RackDemand],
    places: Mapping[str, Point],
    fleet: Fleet,
    settings: PolicySettings | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> TruckReplay:
    """Replay the racks with no trucks, under each rule and timing, and with each smaller fleet.

    Args:
        racks: The true demand. Capacity is a hard limit.
        places: Each rack's coordinates, by id. A rack with none is simulated but never visited. At
            least one rack must have coordinates.
        fleet: The trucks.
        settings: The settings for forecasts. Every contender starts with no history.
        progress: Called with the days replayed so far, summed over contenders, and the total.
    """
    city = _City(racks, places, fleet, settings or PolicySettings())
    contenders = [
        *(
            TruckContender(rule, timing, fleet.trucks)
            for timing in SHIFT_HOURS
            for rule in get_args(RoutingRule)
        ),
        *(TruckContender("routes", "night", trucks) for trucks in range(1, fleet.trucks)),
    ]
    done = 0

    def day_done() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(done, (len(contenders) + 1) * len(city.sources))

    without = _Run(city, TruckContender("half_full", "night", 0)).play(day_done)
    scores = {}
    for contender in contenders:
        score = _Run(city, contender).play(day_done)
        scores[contender] = replace(score, saved=sum(without.daily_lost) - sum(score.daily_lost))
    return TruckReplay(city.fleet, len(racks), list(city.sources), without.daily_lost, scores)


class _City:
    """The inputs that all contenders share. Racks that have coordinates come first."""

    def __init__(
        self,
        racks: Sequence[RackDemand],
        places: Mapping[str, Point],
        fleet: Fleet,
        settings: PolicySettings,
    ) -> None:
        placed = [rack for rack in racks if rack.rack in places]
        self.racks = placed + [rack for rack in racks if rack.rack not in places]
        points = [places[rack.rack] for rack in placed]
        reach = estimate_seconds(np.array(points)) @ [rack.attempts for rack in placed]
        self.fleet = replace(fleet, depot=fleet.depot or points[int(reach.argmin())])
        self.travel: Floats = estimate_seconds(np.array([self.fleet.depot, *points]))
        self.sources = source_days(sorted({day for rack in racks for day in rack.days}))
        holidays = (day for day, source in self.sources.items() if source in settings.holidays)
        self.settings = replace(settings, overflow=False, holidays=frozenset(holidays))


class _Run:
    """One contender's replay."""

    def __init__(self, city: _City, contender: TruckContender) -> None:
        self._city, self._contender, self._first_day = city, contender, min(city.sources)
        self._racks = [
            LiveRack(
                rack.capacity,
                self._first_day,
                {day: rack.days[src] for day, src in city.sources.items() if src in rack.days},
            )
            for rack in city.racks
        ]
        self._loads = [city.fleet.capacity // 2] * contender.trucks
        self._seconds = 60 * city.fleet.shift_minutes / len(SHIFT_HOURS[contender.timing])
        self._promised, self._delivered, self._stops, self._bikes_moved = 0.0, 0, 0, 0

    def play(self, day_done: Callable[[], None]) -> TruckScore:
        """Simulate every day and return the score. `saved` is left at 0 for the caller to set."""
        settings, learns = self._city.settings, self._contender.rule != "half_full"
        daily_lost = []
        for day in self._city.sources:
            placed = enumerate(self._racks[: len(self._city.travel) - 1], start=1)
            racks = {place: rack for place, rack in placed if rack.is_open(day)}
            forecasts = [self._forecast(rack, day) for rack in racks.values()] if learns else []
            for hour in SHIFT_HOURS[self._contender.timing] if self._loads and racks else ():
                start = (day - self._first_day).days * HOURS_PER_DAY + hour
                for rack in racks.values():
                    rack.play_until(start)
                instant = CLOCK.start(day.toordinal()) + hour * HOUR
                for truck, visits in enumerate(self._plan(racks, forecasts, instant)):
                    self._drive(truck, visits, start)
            bin_minutes = settings.bin_minutes if learns else None
            daily_lost.append(sum(rack.end_day(day, bin_minutes) for rack in self._racks))
            day_done()
        promised = self._promised if learns else None
        return TruckScore(daily_lost, 0, promised, self._delivered, self._stops, self._bikes_moved)

    def _forecast(self, rack: LiveRack, day: date) -> dict[int, DayForecast]:
        settings = self._city.settings
        decision = decide(rack.history(settings.bins), rack.capacity, day, settings)
        return {day.toordinal(): DayForecast(decision.rates.rate, decision.curve)}

    def _plan(
        self,
        racks: Mapping[int, LiveRack],
        forecasts: Sequence[dict[int, DayForecast]],
        start: int,
    ) -> list[list[_Visit]]:
        """Plan each truck's visits for a shift that begins at the instant `start`."""
        settings, places = self._city.settings, list(racks)
        travel = self._city.travel[np.ix_([DEPOT, *places], [DEPOT, *places])]
        trucks = [
            TruckState(self._city.fleet.capacity, load, self._seconds) for load in self._loads
        ]
        end = start + round(self._seconds * SECOND)
        counted = [
            RackForecast(CLOCK, days, settings, rack.capacity, rack.level, start)
            for rack, days in zip(racks.values(), forecasts, strict=False)
        ]
        if self._contender.rule == "routes":
            bounds = [LevelRange(0, rack.capacity) for rack in racks.values()]
            routes = ShiftProblem(counted, bounds, travel, start, end).plan(
                trucks, _EFFORT, settings.seed
            )
            return [
                [_Visit(places[stop.rack], stop.level, stop.riders_saved) for stop in route.stops]
                for route in routes
            ]
        if self._contender.rule == "greedy":
            expected = [rack.at_visit((start + end) // 2, start + DAY) for rack in counted]
            curves, levels = [rack.costs for rack in expected], [rack.level for rack in expected]
            problem = RouteProblem(curves, levels, travel, trucks)
        else:
            sizes = [rack.capacity for rack in racks.values()]
            curves = [np.abs(np.arange(size + 1) - size / 2) for size in sizes]
            levels = [rack.level for rack in racks.values()]
            problem = RouteProblem(curves, levels, travel, trucks, drive_cost=0)
        return [
            [_Visit(places[stop.rack], stop.level, stop.riders_saved) for stop in stops]
            for stops in greedy_routes(problem).routes
        ]

    def _drive(self, truck: int, visits: Sequence[_Visit], start: float) -> None:
        """Simulate one truck's route, setting each planned level as far as load and time allow."""
        travel, capacity = self._city.travel, self._city.fleet.capacity
        stop_seconds, bike_seconds = RouteProblem.stop_seconds, RouteProblem.bike_seconds
        place, spent = DEPOT, 0.0
        for visit in visits:
            self._promised += visit.promise
            arrival = spent + travel[place, visit.rack]
            left = self._seconds - arrival - stop_seconds - travel[visit.rack, DEPOT]
            most = int(left / bike_seconds + 1e-6)
            if most < 1:
                continue
            rack, load = self._racks[visit.rack - 1], self._loads[truck]
            found = rack.play_until(start + arrival / 3600)
            move = max(min(visit.level - found, load, most), load - capacity, -most)
            self._delivered += rack.leave_at(found + move, start + HOURS_PER_DAY)
            self._loads[truck] -= move
            self._stops, self._bikes_moved = self._stops + 1, self._bikes_moved + abs(move)
            place, spent = visit.rack, arrival + stop_seconds + bike_seconds * abs(move)
