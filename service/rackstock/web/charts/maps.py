"""The maps of racks and of a shift's routes.

Coordinates are kilometres east and north of the places' median, in the Web Mercator projection, so
that static/tiles.js can draw street tiles under them.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from typing import Any, NamedTuple, Self

import numpy as np

from rackstock.model.places import METRES_PER_DEGREE
from rackstock.model.units import Floats
from rackstock.operations.answers.board import BoardRow
from rackstock.schemas.shifts import Depot, Shift, Stop
from rackstock.schemas.systems import Rack
from rackstock.web.charts.parts import BLUE, GREY, INK, ORANGE, Chart, Trace, as_text
from rackstock.web.filters import rack_title, riders

_EQUATOR_KM = 360 * METRES_PER_DEGREE / 1000
_FARTHEST_LAT = 85
# A place beyond this multiple of the median distance, such as 0, 0, is outside the initial view.
_OUTLIER_DISTANCE = 8


class _Projection(NamedTuple):
    """Places projected to kilometres east and north of their median."""

    east: Floats
    north: Floats
    origin: tuple[float, float]
    """The median's position on the square world map, as fractions from its top left corner."""
    world_km: float
    """The width of the world map, at the scale of the median's latitude."""

    @classmethod
    def of(cls, places: Sequence[tuple[float | None, float | None]]) -> Self:
        """Project (latitude, longitude) pairs. There must be at least one, and no None."""
        lat, lon = np.array(places, np.float64).T
        lat = np.radians(lat.clip(-_FARTHEST_LAT, _FARTHEST_LAT))
        across, down = lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(lat)) / math.tau
        x, y = float(np.median(across)), float(np.median(down))
        world_km = _EQUATOR_KM * math.cos(np.median(lat))
        east, north = (across - x) * world_km, (y - down) * world_km
        return cls(east.round(4), north.round(4), (x, y), world_km)

    def layout(self) -> dict[str, Any]:
        """Return a plotly layout whose initial view shows all the places except outliers."""
        distance = np.hypot(self.east, self.north)
        near = distance <= _OUTLIER_DISTANCE * (np.median(distance) or np.inf)
        grid = {"ticksuffix": " km", "showgrid": True, "fixedrange": False, "nticks": 6}
        return {
            "xaxis": grid | {"range": _span(self.east[near])},
            "yaxis": grid | {"range": _span(self.north[near]), "scaleanchor": "x"},
            "hovermode": "closest",
            "dragmode": "pan",
            "meta": {"origin": self.origin, "worldKm": self.world_km},
        }


def _span(kilometres: Floats) -> list[float]:
    """Return an axis range that covers the values, with a margin."""
    margin = 0.1 + 0.06 * np.ptp(kilometres)
    return [float(kilometres.min() - margin), float(kilometres.max() + margin)]


_MARKERS = {
    "In band": {"symbol": "circle", "color": GREY},
    "Closed": {"symbol": "x", "color": GREY},
    "Add bikes": {"symbol": "triangle-up", "color": BLUE},
    "Remove bikes": {"symbol": "triangle-down", "color": ORANGE},
    # For racks with no recent count.
    "Start near half": {"symbol": "square", "color": GREY},
    "Start fuller": {"symbol": "cross", "color": BLUE},
    "Start emptier": {"symbol": "diamond", "color": ORANGE},
}
_EDGED = {"opacity": 0.9, "line": {"color": "#fff", "width": 0.5}}


def rack_map(rows: Sequence[BoardRow], link_to: Callable[[str], str]) -> Chart:
    """Return a map of racks, with markers shaped by the move needed and sized by riders saved.

    Every rack must have coordinates. `link_to` returns the URL of a rack's page from its id.
    """
    projection = _Projection.of([(row.rack.lat, row.rack.lon) for row in rows])
    saved = np.array([max(row.riders_saved, 0) for row in rows])
    largest = np.clip(170 / math.sqrt(len(rows)), 10, 26)
    sizes = largest * (0.4 + 0.6 * np.sqrt(saved / (saved.max() or 1)))
    tasks = np.array([_task(row) for row in rows])

    traces: list[Trace] = []
    for task, marker in _MARKERS.items():
        if own := np.flatnonzero(tasks == task).tolist():
            traces.append(
                {
                    "name": task,
                    "mode": "markers",
                    "x": projection.east[own].tolist(),
                    "y": projection.north[own].tolist(),
                    "marker": marker | {"size": sizes[own].round(1).tolist()} | _EDGED,
                    "hoverinfo": "text",
                    "hovertext": [_rack_label(rows[at]) for at in own],
                    "customdata": [link_to(rows[at].rack.id) for at in own],
                }
            )
    summary = "Larger marks save more riders. Choose one to open its rack."
    return Chart("Map", summary, traces, projection.layout())


def _task(row: BoardRow) -> str:
    """Return the key of `_MARKERS` that describes what a rack needs."""
    if row.is_closed:
        return "Closed"
    if row.move is not None:
        return "In band" if not row.move else "Add bikes" if row.move > 0 else "Remove bikes"
    band, half = row.recommendation.band, row.recommendation.usable_docks // 2
    if band.low <= half <= band.high:
        return "Start near half"
    return "Start fuller" if half < band.low else "Start emptier"


def _rack_label(row: BoardRow) -> str:
    now = "" if row.bikes is None else f", {row.bikes} now"
    level, saved = row.recommendation.level, riders(row.riders_saved)
    gain = f"{saved} riders saved" if row.saved_by_visit is None else f"A visit saves {saved}"
    return f"{as_text(rack_title(row.rack))}<br>Level {level}{now}<br>{gain}"


# shifts.css has the same colours for the trucks' cards.
_COLOURS = (BLUE, ORANGE, "#0b6b4b", "#8a3f9e", "#6d4700")
_DASHES = ("solid", "dash", "dot", "dashdot")
# The default legend would draw the lines too thick for their dashes to show.
_LEGEND = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "itemclick": False}
_MOST_IN_LEGEND, _MOST_NUMBERED = 6, 120


def shift_map(shift: Shift, racks: Iterable[Rack], link_to: Callable[[str], str]) -> Chart | None:
    """Return a map of a shift's routes, or None if it has no depot or no stop with coordinates.

    Stops are joined by straight lines. `link_to` returns the URL of a rack's page from its id.
    """
    routes = [
        {number: stop for number, stop in enumerate(route.stops, 1) if _has_coordinates(stop)}
        for route in shift.routes
    ]
    if not (shift.depot and any(routes)):
        return None
    stops = [stop for route in routes for stop in route.values()]
    places: list[Depot | Stop | Rack] = [shift.depot, *stops, *filter(_has_coordinates, racks)]
    projection = _Projection.of([(place.lat, place.lon) for place in places])
    east, north = projection.east.tolist(), projection.north.tolist()

    def at(positions: Iterable[int]) -> Trace:
        chosen = list(positions)
        return {"x": [east[each] for each in chosen], "y": [north[each] for each in chosen]}

    dots = {"mode": "markers", "marker": {"color": GREY, "size": 5}, "hoverinfo": "skip"}
    lines = [at(range(1 + len(stops), len(places))) | dots | {"name": "Other racks"}]
    marks, first = [], 1
    is_numbered = len(stops) <= _MOST_NUMBERED
    for route, own, colour, dash in zip(shift.routes, routes, cycle(_COLOURS), cycle(_DASHES)):
        positions = range(first, first := first + len(own))
        name, is_planned = as_text(route.truck), [stop.state == "planned" for stop in own.values()]
        style = {"mode": "lines", "line": {"color": colour, "width": 2, "dash": dash}}
        shown = {"name": name, "hoverinfo": "skip", "showlegend": len(routes) <= _MOST_IN_LEGEND}
        lines.append(at([0, *positions, 0]) | style | shown)
        marks.append(
            at(positions)
            | {
                "name": f"Stops of {name}",
                "showlegend": False,
                "mode": "markers+text" if is_numbered else "markers",
                "text": [str(number) for number in own],
                "textfont": {"size": 10, "color": ["#fff" if it else colour for it in is_planned]},
                "marker": {
                    "size": 17 if is_numbered else 8,
                    "symbol": ["circle" if stop.move >= 0 else "square" for stop in own.values()],
                    "color": [colour if it else "#fff" for it in is_planned],
                    "line": {"color": colour, "width": 1},
                    "opacity": 1,
                },
                "hoverinfo": "text",
                "hovertext": [_stop_label(name, *numbered) for numbered in own.items()],
                "customdata": [link_to(stop.rack) for stop in own.values()],
            }
        )
    star = {"symbol": "star", "color": INK, "size": 14, "line": {"color": "#fff", "width": 1}}
    depot = at([0]) | {"name": "Depot", "mode": "markers", "marker": star, "hoverinfo": "name"}
    summary = "Trucks take bikes at squares and add them at circles. Reported stops are hollow."
    return Chart(
        "Routes", summary, [*lines, *marks, depot], projection.layout() | {"legend": _LEGEND}
    )


def _has_coordinates(place: Stop | Rack) -> bool:
    return None not in (place.lat, place.lon)


def _stop_label(truck: str, number: int, stop: Stop) -> str:
    task = f"{'Take' if stop.move < 0 else 'Add'} {abs(stop.move)}, to reach {stop.level}"
    return (
        f"{as_text(stop.name or stop.rack)}<br>{truck}, stop {number} at {stop.arrival:%H:%M}"
        f"<br>{'Skipped' if stop.state == 'skipped' else task}"
    )
