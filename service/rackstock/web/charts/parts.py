"""The `Chart` type, the colours, and builders of plotly traces and axes."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Trace = dict[str, Any]

# Blue and orange stay distinct under colour blindness. Series also differ in shape or dash.
BLUE, ORANGE, INK, GREY = "#1565a8", "#c75a00", "#1c2530", "#8794a1"
PALE_BLUE, PALE_ORANGE, PALE_INK = "#a9cbe8", "#f4c79f", "rgba(28, 37, 48, 0.13)"


@dataclass(frozen=True)
class Chart:
    """A chart's plotly traces and layout, with its caption and its data as a table."""

    title: str
    summary: str
    """A caption that says what the chart shows. For screen readers it replaces the picture."""
    traces: Sequence[Trace]
    layout: dict[str, Any]
    numbers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The chart's data as a table: each column's cells, by its heading."""


def as_text(text: str) -> str:
    """Escape user-supplied text for a plotly label, in which markup would be interpreted."""
    return html.escape(text, quote=False)


def axis(title: str, **settings: object) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def line(name: str, x: Sequence[object], y: Sequence[float | None], **style: object) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"width": 2.5, **style}}


def bars(name: str, x: Sequence[object], y: Sequence[float], colour: str) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}}


def hatched(name: str, x: Sequence[object], y: Sequence[float], colour: str) -> Trace:
    """Return a bar trace with a diagonal stripe pattern."""
    pattern = {"shape": "/", "size": 5, "solidity": 0.5, "fgcolor": colour, "bgcolor": "#fff"}
    marker = {"color": colour, "pattern": pattern, "line": {"color": colour, "width": 1}}
    return bars(name, x, y, colour) | {"marker": marker}
