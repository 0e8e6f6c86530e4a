"""Find a shift's driving times: from the request, from an OSRM server, or by estimation."""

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
from rackstock.store.racks import StoredRack
from rackstock.store.shifts import PlannedStop, StoredShift
from rackstock.store.systems import StoredSystem

logger = logging.getLogger(__name__)

_MOST_NAMED = 5
# The default limit of `osrm-routed` on the points in one request.
_MOST_POINTS = 100
# OSRM moves each point to the nearest road that it knows, however far away that is.
_FARTHEST_ROAD_METRES = 500
# The administrator names the server, and it is usually on their own network.
_ANYWHERE = (ip_network("0.0.0.0/0"), ip_network("::/0"))


class DrivingMatrix(NamedTuple):
    """A matrix of driving times, with its source and any warnings about it."""

    seconds: Floats
    """The time from each place (row) to each place (column). The depot is first."""
    source: DrivingTimes
    warnings: list[Notice]


def find_driving_times(
    backend: Backend,
    system: StoredSystem,
    shift: StoredShift,
    places: Sequence[StoredRack | PlannedStop],
) -> DrivingMatrix:
    """Return the driving times between all pairs of the depot and `places`.

    Times in the request are used if there are any. Otherwise they come from the OSRM server, and
    any that it cannot give are estimated from the coordinates.
    """
    ids = [place.rack if isinstance(place, PlannedStop) else place.id for place in places]
    with backend.database.read() as connection:
        given = shifts.travel_seconds(connection, shift)
    if given is not None:
        row_of = {rack_id: row for row, rack_id in enumerate(shift.terms.racks or (), 1)}
        rows = [0, *(row_of[rack_id] for rack_id in ids)]
        return DrivingMatrix(given[np.ix_(rows, rows)], "given", [])

    assert shift.terms.depot
    points = [(place.lat or 0.0, place.lon or 0.0) for place in (shift.terms.depot, *places)]
    estimates = estimate_seconds(np.array(points))
    if not (server := backend.settings.osrm_url):
        return DrivingMatrix(
            estimates, "estimated", [Notice(Code.TIMES_ESTIMATED, margin=TRAVEL_MARGIN)]
        )

    roads, failure = _road_times(backend, system, server.get_secret_value(), points)
    # Two points at one spot need no road.
    roads[estimates == 0] = 0
    missing = ~np.isfinite(roads)
    if not missing.any():
        return DrivingMatrix(roads, "osrm", [])
    is_partly = (~missing & (estimates > 0)).any()
    warnings = []
    if failure:
        code = Code.OSRM_PARTLY_FAILED if is_partly else Code.OSRM_FAILED
        warnings.append(Notice(code, error=failure, margin=TRAVEL_MARGIN))
    names = ["the depot", *(place.name or id_ for place, id_ in zip(places, ids, strict=True))]
    if unreachable := list(dict.fromkeys(names[at] for at in _unreachable(np.isinf(roads)))):
        more = (
            f" and {len(unreachable) - _MOST_NAMED} more" if len(unreachable) > _MOST_NAMED else ""
        )
        listed = ", ".join(unreachable[:_MOST_NAMED]) + more
        warnings.append(Notice(Code.OSRM_NO_ROAD, places=listed, margin=TRAVEL_MARGIN))
    source: DrivingTimes = "partly estimated" if is_partly else "estimated"
    return DrivingMatrix(np.where(missing, estimates, roads), source, warnings)


def _unreachable(no_road: Mask) -> list[int]:
    """Return the indexes of a few places, such that every pair with no road includes one."""
    no_road = no_road | no_road.T
    pairs, places = no_road.sum(axis=1), []
    while pairs.max() > 0:
        # In a tie choose the later place, so that a rack is named rather than the depot.
        places.append(worst := len(pairs) - 1 - int(pairs[::-1].argmax()))
        pairs -= no_road[worst]
        pairs[worst] = 0
    return sorted(places)


def _road_times(
    backend: Backend, system: StoredSystem, server_url: str, points: list[Point]
) -> tuple[Floats, str | None]:
    """Return OSRM's times between the points, and the error message if a request failed.

    A time is NaN if it was not obtained, and infinite if there is no road. Times are cached in the
    database by coordinates, so only those of new or moved places are requested.
    """
    with backend.database.read() as connection:
        cached = driving_times.load(connection, system, server_url)
        rack_points = {(rack.lat, rack.lon) for rack in racks.page(connection, system)}
    times = _extended(cached, points, rack_points)
    row_of = {point: row for row, point in enumerate(times.points)}
    rows = np.array([row_of[point] for point in points])
    missing_before, failure = np.isnan(times.seconds).sum(), None
    try:
        _fill(times, np.unique(rows), server_url)
    except OsrmError as error:
        logger.warning("The OSRM server failed: %s", error)
        failure = str(error)
    if np.isnan(times.seconds).sum() < missing_before:
        with backend.database.write() as connection:
            if systems.by_pk(connection, system.pk, hold=True):
                driving_times.save(connection, system, server_url, times)
    return times.seconds[np.ix_(rows, rows)].astype(np.float64), failure


def _extended(
    cached: RoadTimes, wanted: list[Point], rack_points: set[tuple[float | None, float | None]]
) -> RoadTimes:
    """Return the cached matrix with NaN rows and columns added for new `wanted` points.

    Points that are neither wanted nor among the `rack_points` are dropped.
    """
    in_use = rack_points | set(wanted)
    old = [row for row, point in enumerate(cached.points) if point in in_use]
    points = list(dict.fromkeys([*(cached.points[row] for row in old), *wanted]))
    seconds = np.full((len(points), len(points)), np.nan, np.float32)
    np.fill_diagonal(seconds, 0)
    seconds[: len(old), : len(old)] = cached.seconds[np.ix_(old, old)]
    return RoadTimes(points, seconds)


def _fill(times: RoadTimes, wanted: Ints, server_url: str) -> None:
    """Request the missing times among the `wanted` rows from OSRM, and fill them in place."""
    size = _MOST_POINTS if len(wanted) <= _MOST_POINTS else _MOST_POINTS // 2
    blocks = [wanted[first : first + size] for first in range(0, len(wanted), size)]
    for rows, columns in product(blocks, repeat=2):
        missing = np.isnan(times.seconds[np.ix_(rows, columns)])
        if missing.any():
            sources, destinations = rows[missing.any(axis=1)], columns[missing.any(axis=0)]
            times.seconds[np.ix_(sources, destinations)] = _request_table(
                server_url,
                [times.points[at] for at in sources],
                [times.points[at] for at in destinations],
            )


class OsrmError(Exception):
    """The OSRM server gave no usable table. The message says why, and never includes its URL."""


class _Waypoint(BaseModel):
    distance: float = 0


class _Table(BaseModel):
    durations: list[list[float | None]]
    sources: list[_Waypoint] = []
    destinations: list[_Waypoint] = []


def _request_table(
    server_url: str, sources: Sequence[Point], destinations: Sequence[Point]
) -> Floats:
    """Request OSRM's driving seconds from each source (row) to each destination (column).

    A time is infinite where there is no road. Raises `OsrmError` if the request fails.
    """
    url = _table_url(server_url, sources, destinations)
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


def _table_url(server_url: str, sources: Sequence[Point], destinations: Sequence[Point]) -> str:
    """Return the URL of an OSRM table request. Any query in `server_url`, such as a key, stays.

    >>> _table_url("http://osrm:5000/", [(59.9, 10.7)], [(60.0, 10.8)])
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
