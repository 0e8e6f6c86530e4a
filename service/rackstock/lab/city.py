"""A simulated city whose true demand is known, for the demo and for benchmarks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from rackstock.lab.simulation import HOURS_PER_DAY, Demand, PlayedDay, draw_demand, play_day
from rackstock.model.places import METRES_PER_DEGREE
from rackstock.model.units import Floats

_HOURS = (np.arange(4 * HOURS_PER_DAY) + 0.5) / 4
_CENTRE = (52.0, 5.0)
_KM_PER_DEGREE = METRES_PER_DEGREE / 1000
_RACKS_PER_SQUARE_KM = 5.0
_SATURDAY = 5
_NIGHT_RATE = 0.002
_RAIN_CHANCE, _RAIN_FACTOR = 0.15, 0.55
_NO_TRUCK_CHANCE = 0.25
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# Names are made from trees and stones, so that none is a person's name.
_NAME_STARTS = ("Alder", "Birch", "Cedar", "Elm", "Flint", "Hazel", "Larch", "Maple", "Oak", "Yew")
_NAME_ENDS = ("bank", "bridge", "brook", "field", "gate", "hill", "market", "mead", "well")


def _peak(hour: float, width_hours: float) -> Floats:
    """Return hourly rates for each quarter hour: a normal density centred on `hour`."""
    return np.exp(-0.5 * ((_HOURS - hour) / width_hours) ** 2) / (
        width_hours * math.sqrt(math.tau)
    )


_MORNING, _EVENING, _DAYTIME = _peak(8.2, 1.0), _peak(17.7, 1.3), _peak(14, 3.5)
_NOON, _AFTERNOON = _peak(11.5, 2.0), _peak(16.5, 2.2)


class _Kind(NamedTuple):
    """A type of location. Rates are (pickups, dropoffs) an hour for each dock."""

    name: str
    place: str
    weekday: tuple[Floats, Floats]
    weekend: tuple[Floats, Floats]


_HOMES = _Kind(
    "homes",
    "Road",
    weekday=(0.8 * _MORNING + 0.5 * _DAYTIME, 0.7 * _EVENING + 0.5 * _DAYTIME),
    weekend=(0.4 * _NOON + 0.4 * _DAYTIME, 0.4 * _AFTERNOON + 0.4 * _DAYTIME),
)
_OFFICES = _Kind(
    "offices",
    "Square",
    weekday=(0.8 * _EVENING + 0.7 * _DAYTIME, 0.9 * _MORNING + 0.7 * _DAYTIME),
    weekend=(0.4 * _DAYTIME, 0.4 * _DAYTIME),
)
_STATION = _Kind(
    "station",
    "Station",
    weekday=(
        1.5 * _MORNING + 0.6 * _EVENING + 0.8 * _DAYTIME,
        0.6 * _MORNING + 1.5 * _EVENING + 0.8 * _DAYTIME,
    ),
    weekend=(1.2 * _DAYTIME, 1.2 * _DAYTIME),
)
_PARK = _Kind(
    "park",
    "Park",
    weekday=(0.7 * _DAYTIME, 0.8 * _DAYTIME),
    weekend=(0.9 * _AFTERNOON + 1.2 * _DAYTIME, 0.9 * _NOON + 1.2 * _DAYTIME),
)
# Kinds come in turn, so that even a city of four racks has one of each.
_KINDS = (_HOMES, _OFFICES, _STATION, _PARK, _HOMES, _OFFICES, _HOMES)


@dataclass(frozen=True)
class CityRack:
    """A simulated rack and its days, oldest first."""

    id: str
    name: str
    kind: str
    """The type of location: homes, offices, station or park."""
    capacity: int
    lat: float
    lon: float
    days: Mapping[date, PlayedDay]
    demand: Mapping[date, Demand]
    """Every attempt of those days, served or not."""


def simulate_city(racks: int, first_day: date, days: int, seed: int) -> Iterator[CityRack]:
    """Yield the racks of a city one by one, so that a large city need not fit in memory.

    All racks share the weather. On most nights a truck resets a rack to about half full, and on
    the other nights the level carries over. Asking for more racks or more days does not change the
    earlier ones.
    """
    random = np.random.default_rng([seed, 0])
    weather = {first_day + timedelta(day): _draw_weather(random) for day in range(days)}
    for number in range(1, racks + 1):
        yield _simulate_rack(number, weather, np.random.default_rng([seed, number]))


def _draw_weather(random: np.random.Generator) -> float:
    """Draw the factor that multiplies one day's demand throughout the city."""
    rain = _RAIN_FACTOR if random.random() < _RAIN_CHANCE else 1.0
    return rain * random.lognormal(0, 0.15)


def _simulate_rack(
    number: int, weather: Mapping[date, float], random: np.random.Generator
) -> CityRack:
    kind = _KINDS[(number - 1) % len(_KINDS)]
    capacity = int(random.integers(12, 41))
    # Pickups and dropoffs do not balance: a rack up a hill loses bikes, one below it gains them.
    size = capacity * random.lognormal(0, 0.3) * random.lognormal(0, 0.08, (2, 1))
    weekday, weekend = (
        size * (np.array(day) + _NIGHT_RATE) for day in (kind.weekday, kind.weekend)
    )

    level, days, demand = capacity // 2, {}, {}
    for day, factor in weather.items():
        if random.random() >= _NO_TRUCK_CHANCE:
            level = int(random.binomial(capacity, 0.5))
        usual = weekend if day.weekday() >= _SATURDAY else weekday
        demand[day] = draw_demand(usual * factor * random.lognormal(0, 0.1), random)
        days[day] = play_day(capacity, level, demand[day])
        level = days[day].end_level
    name = f"{_district(number)} {kind.place}"
    return CityRack(f"{number:03d}", name, kind.name, capacity, *_position(number), days, demand)


def _district(number: int) -> str:
    """Return a unique name for each number, such as "Birchbridge" and later "Birchbridge 2"."""
    lap, index = divmod(number, len(_NAME_STARTS) * len(_NAME_ENDS))
    name = _NAME_STARTS[index % len(_NAME_STARTS)] + _NAME_ENDS[index % len(_NAME_ENDS)]
    return f"{name} {lap + 1}" if lap else name


def _position(number: int) -> tuple[float, float]:
    """Return a latitude and longitude on a sunflower spiral, which spaces racks evenly."""
    radius = math.sqrt(number / (math.pi * _RACKS_PER_SQUARE_KM)) / _KM_PER_DEGREE
    angle = number * _GOLDEN_ANGLE
    lat, lon = _CENTRE
    east = radius * math.cos(angle) / math.cos(math.radians(lat))
    return round(lat + radius * math.sin(angle), 6), round(lon + east, 6)
