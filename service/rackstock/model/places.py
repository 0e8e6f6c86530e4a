"""Rack locations, and detection of a rack that has moved to a site with different demand."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

# Racks are often moved a short way for road works. Beyond this distance they serve other riders.
MOVE_METRES = 500
METRES_PER_DEGREE = 111_195


@dataclass(frozen=True, order=True)
class Place:
    """A location of a rack, in degrees."""

    since: int
    """The instant at which the rack was first seen there."""
    lat: float
    lon: float

    def is_far_from(self, other: "Place") -> bool:
        """Return whether the two are over `MOVE_METRES` apart, and so are different sites."""
        return metres_between(self.lat, self.lon, other.lat, other.lon) > MOVE_METRES


def metres_between(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """Return the distance between two points on a flat map, which is accurate within a city.

    >>> round(metres_between(60.0, 10.0, 60.0, 10.01))
    556
    """
    east = (lon - other_lon) * math.cos(math.radians(lat))
    return math.hypot(east, lat - other_lat) * METRES_PER_DEGREE


def last_move(places: Iterable[Place]) -> int | None:
    """Return when the rack was first seen at its present site, or None if it began there.

    If the rack appears to leave the site and come back, the coordinates in between are assumed to
    be errors and are ignored.
    """
    ordered = sorted(places)
    arrival = next((place for place in ordered if not place.is_far_from(ordered[-1])), None)
    return arrival.since if arrival and arrival != ordered[0] else None
