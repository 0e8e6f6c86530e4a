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
class ReportChart:
    """One figure of a report."""

    title: str
    x_title: str
    y_title: str
    traces: Sequence[Trace]
    """Plotly traces. Plotly interprets markup in text, so escape any text that a user wrote."""


def line(name: str, x: Sequence[object], y: Sequence[float], **style: str) -> Trace:
    """Return a line trace. `style` takes plotly's line properties, such as `color` and `dash`."""
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": style}


def render(template: str, **values: object) -> str:
    """Render a template as a self-contained HTML page, with plotly's script embedded."""
    page = _TEMPLATES.get_template(template)
    return page.render(plotly_script=get_plotlyjs(), colours=COLOURS, **values)
