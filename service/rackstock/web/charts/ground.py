"""The plane that maps are drawn on: kilometres east and north of the middle of a city.

It is Web Mercator at the scale of that middle, so static/tiles.js can lay streets under it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from rackstock.model.places import METRES_PER_DEGREE
from rackstock.model.units import Floats

_EQUATOR_KM = 360 * METRES_PER_DEGREE / 1000
_FARTHEST_LAT = 85
# A rack this many times as far out as most is left out of the first view: 0, 0 is a common typo.
_STRAY_DISTANCE = 8


class Ground(NamedTuple):
    """Some places, on a plane around their middle."""

    east: Floats
    north: Floats
    origin: tuple[float, float]
    """Where the middle lies on a square map of the world, from its top left, as shares of it."""
    world_km: float
    """How wide that map is here."""

    @classmethod
    def of(cls, places: Sequence[tuple[float | None, float | None]]) -> Self:
        """For at least one latitude and longitude, none of which is None."""
        lat, lon = np.array(places, np.float64).T
        lat = np.radians(lat.clip(-_FARTHEST_LAT, _FARTHEST_LAT))
        across, down = lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(lat)) / math.tau
        x, y = float(np.median(across)), float(np.median(down))
        world_km = _EQUATOR_KM * math.cos(np.median(lat))
        east, north = (across - x) * world_km, (y - down) * world_km
        return cls(east.round(4), north.round(4), (x, y), world_km)

    def layout(self) -> dict[str, Any]:
        """Of a chart that first shows all the places but strays."""
        distance = np.hypot(self.east, self.north)
        near = distance <= _STRAY_DISTANCE * (np.median(distance) or np.inf)
        grid = {"ticksuffix": " km", "showgrid": True, "fixedrange": False, "nticks": 6}
        return {
            "xaxis": grid | {"range": _span(self.east[near])},
            "yaxis": grid | {"range": _span(self.north[near]), "scaleanchor": "x"},
            "hovermode": "closest",
            "dragmode": "pan",
            "meta": {"origin": self.origin, "worldKm": self.world_km},
        }


def _span(kilometres: Floats) -> list[float]:
    margin = 0.1 + 0.06 * np.ptp(kilometres)
    return [float(kilometres.min() - margin), float(kilometres.max() + margin)]
