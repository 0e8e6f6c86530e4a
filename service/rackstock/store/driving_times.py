"""A cache of the driving times that a routing server returned for each system."""

import hashlib
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rackstock.store import packing
from rackstock.store.database import upsert
from rackstock.store.systems import StoredSystem
from rackstock.store.tables import driving_times

Point = tuple[float, float]
"""A latitude and a longitude."""


class RoadTimes(NamedTuple):
    points: list[Point]
    seconds: NDArray[np.float32]
    """From each point (row) to each (column). Infinite if no road exists, NaN if not fetched."""


def load(connection: sa.Connection, system: StoredSystem, server_url: str) -> RoadTimes:
    """Return a system's cached driving times, or an empty table if none came from this server."""
    query = sa.select(driving_times.c.places, driving_times.c.seconds).where(
        driving_times.c.system_pk == system.pk, driving_times.c.server == _digest(server_url)
    )
    if not (row := connection.execute(query).first()):
        return RoadTimes([], np.zeros((0, 0), np.float32))
    points = [(lat, lon) for lat, lon in packing.unpack_floats(row.places).reshape(-1, 2).tolist()]
    seconds = packing.unpack_array(row.seconds, "<f4").astype(np.float32, copy=False)
    return RoadTimes(points, seconds.reshape(len(points), -1))


def save(
    connection: sa.Connection, system: StoredSystem, server_url: str, times: RoadTimes
) -> None:
    """Replace a system's cached driving times."""
    row = {
        "system_pk": system.pk,
        "server": _digest(server_url),
        "places": packing.pack_floats(np.array(times.points)),
        "seconds": packing.pack_array(times.seconds, "<f4"),
    }
    upsert(connection, driving_times, [row])


def _digest(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()
