"""A shift's routes on a map, as straight lines from stop to stop."""

from collections.abc import Callable, Iterable
from itertools import cycle

from rackstock.schemas.shifts import Depot, Shift, Stop
from rackstock.schemas.systems import Rack
from rackstock.web.charts.ground import Ground
from rackstock.web.charts.parts import BLUE, GREY, INK, ORANGE, Chart, Trace, as_text

# shifts.css has the same colours for the trucks' cards.
_COLOURS = (BLUE, ORANGE, "#0b6b4b", "#8a3f9e", "#6d4700")
_DASHES = ("solid", "dash", "dot", "dashdot")
# That of other maps would draw the lines too thick for their dashes to show.
_LEGEND = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "itemclick": False}
_MOST_IN_LEGEND, _MOST_NUMBERED = 6, 120


def shift_map(shift: Shift, racks: Iterable[Rack], link_to: Callable[[str], str]) -> Chart | None:
    """None if it has no depot, or no stop with coordinates. `link_to` gives a rack's page."""
    routes = [
        {number: stop for number, stop in enumerate(route.stops, 1) if _is_placed(stop)}
        for route in shift.routes
    ]
    if not (shift.depot and any(routes)):
        return None
    stops = [stop for route in routes for stop in route.values()]
    places: list[Depot | Stop | Rack] = [shift.depot, *stops, *filter(_is_placed, racks)]
    ground = Ground.of([(place.lat, place.lon) for place in places])
    east, north = ground.east.tolist(), ground.north.tolist()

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
                "hovertext": [_label(name, *numbered) for numbered in own.items()],
                "customdata": [link_to(stop.rack) for stop in own.values()],
            }
        )
    star = {"symbol": "star", "color": INK, "size": 14, "line": {"color": "#fff", "width": 1}}
    depot = at([0]) | {"name": "Depot", "mode": "markers", "marker": star, "hoverinfo": "name"}
    summary = "Trucks take bikes at squares and add them at circles. Hollow ones are reported."
    return Chart("Routes", summary, [*lines, *marks, depot], ground.layout() | {"legend": _LEGEND})


def _is_placed(place: Stop | Rack) -> bool:
    return None not in (place.lat, place.lon)


def _label(truck: str, number: int, stop: Stop) -> str:
    task = f"{'Take' if stop.move < 0 else 'Add'} {abs(stop.move)}, to reach {stop.level}"
    return (
        f"{as_text(stop.name or stop.rack)}<br>{truck}, stop {number} at {stop.arrival:%H:%M}"
        f"<br>{'Skipped' if stop.state == 'skipped' else task}"
    )
