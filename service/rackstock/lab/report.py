"""Charts, and the self-contained HTML page that holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

Trace = dict[str, Any]

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
INK = "#1c2530"

_TEMPLATES = Environment(
    loader=PackageLoader("rackstock.lab"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["number"] = lambda value, places=0: f"{value:,.{places}f}"


@dataclass(frozen=True)
class Chart:
    """One figure of a report."""

    title: str
    x_title: str
    y_title: str
    traces: Sequence[Trace]
    """As plotly takes them. Plotly reads markup in text, so escape any that a user wrote."""


def line(name: str, x: Sequence[object], y: Sequence[float], **style: str) -> Trace:
    """A line of a chart. `style` takes plotly's names, such as `color` and `dash`."""
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": style}


def render(template: str, **values: object) -> str:
    """A page that carries plotly's script within it, and may load nothing else."""
    page = _TEMPLATES.get_template(template)
    return page.render(plotly_script=get_plotlyjs(), colours=COLOURS, **values)
