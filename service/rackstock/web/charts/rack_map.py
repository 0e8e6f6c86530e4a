"""A map drawn from the racks' own coordinates."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rackstock.operations.answers.board import BoardRow
from rackstock.web.charts.ground import Ground
from rackstock.web.charts.parts import BLUE, GREY, ORANGE, Chart, Trace, as_text
from rackstock.web.wording import rack_title, riders

_MARKERS = {
    "In band": {"symbol": "circle", "color": GREY},
    "Closed": {"symbol": "x", "color": GREY},
    "Add bikes": {"symbol": "triangle-up", "color": BLUE},
    "Remove bikes": {"symbol": "triangle-down", "color": ORANGE},
    # Where the bikes now are not known.
    "Start near half": {"symbol": "square", "color": GREY},
    "Start fuller": {"symbol": "cross", "color": BLUE},
    "Start emptier": {"symbol": "diamond", "color": ORANGE},
}
_EDGED = {"opacity": 0.9, "line": {"color": "#fff", "width": 0.5}}


def rack_map(rows: Sequence[BoardRow], link_to: Callable[[str], str]) -> Chart:
    """Of racks that have coordinates. `link_to` gives the page of a rack's id."""
    ground = Ground.of([(row.rack.lat, row.rack.lon) for row in rows])
    saved = np.array([max(row.worth, 0) for row in rows])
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
                    "x": ground.east[own].tolist(),
                    "y": ground.north[own].tolist(),
                    "marker": marker | {"size": sizes[own].round(1).tolist()} | _EDGED,
                    "hoverinfo": "text",
                    "hovertext": [_label(rows[at]) for at in own],
                    "customdata": [link_to(rows[at].rack.id) for at in own],
                }
            )
    summary = "Larger marks save more riders. Choose one to open its rack."
    return Chart("Map", summary, traces, ground.layout())


def _task(row: BoardRow) -> str:
    if row.is_closed:
        return "Closed"
    if row.move is not None:
        return "In band" if not row.move else "Add bikes" if row.move > 0 else "Remove bikes"
    band, half = row.recommendation.band, row.recommendation.usable_docks // 2
    if band.low <= half <= band.high:
        return "Start near half"
    return "Start fuller" if half < band.low else "Start emptier"


def _label(row: BoardRow) -> str:
    now = "" if row.bikes is None else f", {row.bikes} now"
    level, saved = row.recommendation.level, riders(row.worth)
    gain = f"{saved} riders saved" if row.saved_by_visit is None else f"A visit saves {saved}"
    return f"{as_text(rack_title(row.rack))}<br>Level {level}{now}<br>{gain}"
