"""A shift's driving times: the caller's own, a routing server's, or else estimates."""

import logging
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rackstock.model.fleet.travel_times import TRAVEL_MARGIN, estimate_seconds
from rackstock.model.units import Floats, Ints, Mask
from rackstock.notices import Code, Notice
from rackstock.operations.backend import Backend
from rackstock.operations.shifts.osrm import MOST_POINTS, OsrmError, ask_table
from rackstock.schemas.shifts import DrivingTimes
from rackstock.store import driving_times, racks, shifts, systems
from rackstock.store.driving_times import Point, RoadTimes
from rackstock.store.racks import Rack
from rackstock.store.shifts import PlannedStop, StoredShift
from rackstock.store.systems import System

logger = logging.getLogger(__name__)

_MOST_NAMED = 5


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
