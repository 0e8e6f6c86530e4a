"""What every chart is made of. static/charts.js has plotly draw it."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Trace = dict[str, Any]

# Blue and orange stay distinct under colour blindness. A shape or a dash always says it too.
BLUE, ORANGE, INK, GREY = "#1565a8", "#c75a00", "#1c2530", "#8794a1"
PALE_BLUE, PALE_ORANGE, PALE_INK = "#a9cbe8", "#f4c79f", "rgba(28, 37, 48, 0.13)"


@dataclass(frozen=True)
class Chart:
    title: str
    summary: str
    """What it shows, in a sentence or two. It stands in for the picture in a screen reader."""
    traces: Sequence[Trace]
    layout: dict[str, Any]
    numbers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The same as a table: each column's heading, and its cells."""


def as_text(text: str) -> str:
    """Plotly reads markup in its labels, so whatever a user wrote goes through this."""
    return html.escape(text, quote=False)


def axis(title: str, **settings: object) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def line(name: str, x: Sequence[object], y: Sequence[float | None], **style: object) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"width": 2.5, **style}}


def bars(name: str, x: Sequence[object], y: Sequence[float], colour: str) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}}


def hatched(name: str, x: Sequence[object], y: Sequence[float], colour: str) -> Trace:
    pattern = {"shape": "/", "size": 5, "solidity": 0.5, "fgcolor": colour, "bgcolor": "#fff"}
    marker = {"color": colour, "pattern": pattern, "line": {"color": colour, "width": 1}}
    return bars(name, x, y, colour) | {"marker": marker}
