"""A shift's driving times: the caller's own, a routing server's, or else estimates."""

import logging
from collections.abc import Sequence
from ipaddress import ip_network
from itertools import product
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from pydantic import BaseModel

from rackstock import outbound
from rackstock.model.fleet.travel_times import TRAVEL_MARGIN, estimate_seconds
from rackstock.model.units import Floats, Ints, Mask
from rackstock.notices import Code, Notice
from rackstock.operations.backend import Backend
from rackstock.schemas.shifts import DrivingTimes
from rackstock.store import driving_times, racks, shifts, systems
from rackstock.store.driving_times import Point, RoadTimes
from rackstock.store.racks import Rack
from rackstock.store.shifts import PlannedStop, StoredShift
from rackstock.store.systems import System

logger = logging.getLogger(__name__)

_MOST_NAMED = 5
MOST_POINTS = 100
"""In one request: what `osrm-routed` takes by default."""

# OSRM moves each point to the nearest road that it knows, however far away that is.
_FARTHEST_ROAD_METRES = 500
# The administrator names the server, and it is usually on their own network.
_ANYWHERE = (ip_network("0.0.0.0/0"), ip_network("::/0"))


class Driving(NamedTuple):
    seconds: Floats
    """From each place (row) to each (column), with the depot first."""
    source: DrivingTimes
    warnings: list[Notice]


def find_driving_times(
    backend: Backend, system: System, shift: StoredShift, places: Sequence[Rack | PlannedStop]
) -> Driving:
    """Between the depot and some `places`, which have coordinates unless the shift sent times."""
    ids = [place.rack if isinstance(place, PlannedStop) else place.id for place in places]
    with backend.database.read() as connection:
        given = shifts.travel_seconds(connection, shift)
    if given is not None:
        row_of = {rack_id: row for row, rack_id in enumerate(shift.terms.racks or (), 1)}
        rows = [0, *(row_of[rack_id] for rack_id in ids)]
        return Driving(given[np.ix_(rows, rows)], "given", [])

    assert shift.terms.depot
    points = [(place.lat or 0.0, place.lon or 0.0) for place in (shift.terms.depot, *places)]
    estimates = estimate_seconds(np.array(points))
    if not (server := backend.settings.osrm_url):
        return Driving(
            estimates, "estimated", [Notice(Code.TIMES_ESTIMATED, margin=TRAVEL_MARGIN)]
        )

    roads, failure = _road_times(backend, system, server.get_secret_value(), points)
    # Two points at one spot need no road.
    roads[estimates == 0] = 0
    lacking = ~np.isfinite(roads)
    if not lacking.any():
        return Driving(roads, "osrm", [])
    is_partly = (~lacking & (estimates > 0)).any()
    warnings = []
    if failure:
        code = Code.OSRM_PARTLY_FAILED if is_partly else Code.OSRM_FAILED
        warnings.append(Notice(code, error=failure, margin=TRAVEL_MARGIN))
    names = ["the depot", *(place.name or id_ for place, id_ in zip(places, ids, strict=True))]
    if cut_off := list(dict.fromkeys(names[at] for at in _cut_off(np.isinf(roads)))):
        more = f" and {len(cut_off) - _MOST_NAMED} more" if len(cut_off) > _MOST_NAMED else ""
        listed = ", ".join(cut_off[:_MOST_NAMED]) + more
        warnings.append(Notice(Code.OSRM_NO_ROAD, places=listed, margin=TRAVEL_MARGIN))
    source: DrivingTimes = "partly estimated" if is_partly else "estimated"
    return Driving(np.where(lacking, estimates, roads), source, warnings)


def _cut_off(no_road: Mask) -> list[int]:
    """A few places that between them account for every pair with no road."""
    no_road = no_road | no_road.T
    pairs, places = no_road.sum(axis=1), []
    while pairs.max() > 0:
        # Of two that are alike, blame the later: the depot comes first.
        places.append(worst := len(pairs) - 1 - int(pairs[::-1].argmax()))
        pairs -= no_road[worst]
        pairs[worst] = 0
    return sorted(places)


def _road_times(
    backend: Backend, system: System, server_url: str, points: list[Point]
) -> tuple[Floats, str | None]:
    """The server's times between the points, as far as it answers; and why it stopped, if it did.

    Times are kept by coordinates, so only those of a new or moved place are asked for.
    """
    with backend.database.read() as connection:
        kept = driving_times.load(connection, system, server_url)
        standing = {(rack.lat, rack.lon) for rack in racks.page(connection, system)}
    times = _extended(kept, points, standing)
    row_of = {point: row for row, point in enumerate(times.points)}
    rows = np.array([row_of[point] for point in points])
    unasked, failure = np.isnan(times.seconds).sum(), None
    try:
        _fill(times, np.unique(rows), server_url)
    except OsrmError as error:
        logger.warning("The OSRM server failed: %s", error)
        failure = str(error)
    if np.isnan(times.seconds).sum() < unasked:
        with backend.database.write() as connection:
            if systems.by_pk(connection, system.pk, hold=True):
                driving_times.save(connection, system, server_url, times)
    return times.seconds[np.ix_(rows, rows)].astype(np.float64), failure


def _extended(
    kept: RoadTimes, wanted: list[Point], standing: set[tuple[float | None, float | None]]
) -> RoadTimes:
    """The kept times with room for the `wanted` points, less those where nothing stands now."""
    in_use = standing | set(wanted)
    old = [row for row, point in enumerate(kept.points) if point in in_use]
    points = list(dict.fromkeys([*(kept.points[row] for row in old), *wanted]))
    seconds = np.full((len(points), len(points)), np.nan, np.float32)
    np.fill_diagonal(seconds, 0)
    seconds[: len(old), : len(old)] = kept.seconds[np.ix_(old, old)]
    return RoadTimes(points, seconds)


def _fill(times: RoadTimes, wanted: Ints, server_url: str) -> None:
    """Ask for each time between the `wanted` points that is lacking, a block at a time."""
    size = MOST_POINTS if len(wanted) <= MOST_POINTS else MOST_POINTS // 2
    blocks = [wanted[first : first + size] for first in range(0, len(wanted), size)]
    for rows, columns in product(blocks, repeat=2):
        lacking = np.isnan(times.seconds[np.ix_(rows, columns)])
        if lacking.any():
            sources, destinations = rows[lacking.any(axis=1)], columns[lacking.any(axis=0)]
            times.seconds[np.ix_(sources, destinations)] = ask_table(
                server_url,
                [times.points[at] for at in sources],
                [times.points[at] for at in destinations],
            )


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
        raise OsrmError(str(error).replace(outbound.redact(url), "it")) from None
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
