"""Ask an OSRM server's table service for driving times."""

from collections.abc import Sequence
from ipaddress import ip_network
from urllib.parse import urlsplit

import numpy as np
from pydantic import BaseModel

from rackstock import outbound
from rackstock.model.units import Floats
from rackstock.store.driving_times import Point

MOST_POINTS = 100
"""In one request: what `osrm-routed` takes by default."""

# OSRM moves each point to the nearest road that it knows, however far away that is.
_FARTHEST_ROAD_METRES = 500
# The administrator names the server, and it is usually on their own network.
_ANYWHERE = (ip_network("0.0.0.0/0"), ip_network("::/0"))


class OsrmError(Exception):
    """The server gave no usable table. The message says why, and holds no part of its URL."""


class _Waypoint(BaseModel):
    distance: float = 0


class _Table(BaseModel):
    durations: list[list[float | None]]
    sources: list[_Waypoint] = []
    destinations: list[_Waypoint] = []


def ask_table(server_url: str, sources: Sequence[Point], destinations: Sequence[Point]) -> Floats:
    """Seconds from each source (row) to each destination; infinite where there is no road."""
    url = _address(server_url, sources, destinations)
    try:
        _, body = outbound.request("GET", url, _ANYWHERE, headers={})
    except outbound.OutboundError as error:
        raise OsrmError(str(error).replace(outbound.shown(url), "it")) from None
    try:
        table = _Table.model_validate_json(body)
        seconds = np.array(table.durations, np.float64)
        if seconds.shape != (len(sources), len(destinations)) or (seconds < 0).any():
            raise ValueError
        for rows, waypoints in ((seconds, table.sources), (seconds.T, table.destinations)):
            rows[
                [at for at, end in enumerate(waypoints) if end.distance > _FARTHEST_ROAD_METRES]
            ] = np.inf
    except (ValueError, IndexError):
        raise OsrmError("its answer was not a table of driving times") from None
    return np.where(np.isnan(seconds), np.inf, seconds)


def _address(server_url: str, sources: Sequence[Point], destinations: Sequence[Point]) -> str:
    """The table's URL. A query in `server_url`, which may be a key, is kept.

    >>> _address("http://osrm:5000/", [(59.9, 10.7)], [(60.0, 10.8)])
    'http://osrm:5000/table/v1/driving/10.700000,59.900000;10.800000,60.000000?sources=0&destinations=1'
    """
    server = urlsplit(server_url)
    points = {point: at for at, point in enumerate(dict.fromkeys([*sources, *destinations]))}
    query = [server.query] if server.query else []
    if list(sources) != list(destinations):
        for name, chosen in (("sources", sources), ("destinations", destinations)):
            query.append(f"{name}={';'.join(str(points[point]) for point in chosen)}")
    coordinates = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in points)
    path = f"{server.path.rstrip('/')}/table/v1/driving/{coordinates}"
    return server._replace(path=path, query="&".join(query)).geturl()
