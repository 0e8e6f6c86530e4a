"""Notice when a rack's id has been given to another site, whose demand is not the old one's."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

# Racks are nudged along a street for road works; beyond this, they serve other riders.
MOVE_METRES = 500
_METRES_PER_DEGREE = 111_195


@dataclass(frozen=True, order=True)
class Place:
    since: int
    lat: float
    lon: float

    def is_far_from(self, other: "Place") -> bool:
        east = (self.lon - other.lon) * math.cos(math.radians(self.lat))
        return math.hypot(east, self.lat - other.lat) * _METRES_PER_DEGREE > MOVE_METRES


def last_move(places: Iterable[Place]) -> int | None:
    """When the rack came to where it now stands, if it has ever moved."""
    moves = [new.since for old, new in pairwise(sorted(places)) if new.is_far_from(old)]
    return moves[-1] if moves else None
