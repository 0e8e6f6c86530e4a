"""Notice when a rack's id has been given to another site, whose demand is not the old one's."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

# Racks are nudged along a street for road works; beyond this, they serve other riders.
MOVE_METRES = 500
METRES_PER_DEGREE = 111_195


@dataclass(frozen=True, order=True)
class Place:
    """Where a rack stood, in degrees."""

    since: int
    """The instant at which it was first seen there."""
    lat: float
    lon: float

    def is_far_from(self, other: "Place") -> bool:
        """Whether the two are different sites, and not one site measured twice."""
        return metres_between(self.lat, self.lon, other.lat, other.lon) > MOVE_METRES


def metres_between(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """The distance between two points, on a flat map: good within a city.

    >>> round(metres_between(60.0, 10.0, 60.0, 10.01))
    556
    """
    east = (lon - other_lon) * math.cos(math.radians(lat))
    return math.hypot(east, lat - other_lat) * METRES_PER_DEGREE


def last_move(places: Iterable[Place]) -> int | None:
    """When the rack first came to where it now stands, if it stood elsewhere before.

    A spell elsewhere between two at the same place is taken for stray coordinates.
    """
    ordered = sorted(places)
    arrival = next((place for place in ordered if not place.is_far_from(ordered[-1])), None)
    return arrival.since if arrival and arrival != ordered[0] else None
