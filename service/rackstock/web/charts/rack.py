"""The charts of a rack's coming day."""

from typing import Any, Literal

import numpy as np

from rackstock.model.units import Floats
from rackstock.operations.answers.board import BoardRow
from rackstock.schemas.recommendations import Outlook, Rates
from rackstock.web.charts.parts import (
    BLUE,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_INK,
    PALE_ORANGE,
    Chart,
    Trace,
    axis,
    bars,
    hatched,
    line,
)
from rackstock.web.filters import counted, number, riders

Side = Literal["pickup", "dropoff"]

# Exposure is taken as at least this share of the hours, because a few riders in a very short time
# would give an extreme rate. Where that applies, the hidden demand shown is a lower bound.
_LEAST_EXPOSED = 0.1
_SIDES = {
    "pickup": ("empty", BLUE, PALE_BLUE),
    "dropoff": ("full", ORANGE, PALE_ORANGE),
}


def curve_chart(row: BoardRow, curve: list[float]) -> Chart:
    """Return a chart of riders lost by start level, marking the level, band and bikes now."""
    level, band = row.recommendation.level, row.recommendation.band
    levels = list(range(len(curve)))

    def point(name: str, bikes: int, **marker: object) -> Trace:
        at = min(bikes, levels[-1])
        style = {"mode": "markers", "marker": marker, "cliponaxis": False, "hoverinfo": "skip"}
        return {"name": f"{name}: {bikes}", "x": [at], "y": [curve[at]], **style}

    traces = [
        line("Riders lost", levels, curve, color=INK) | {"showlegend": False},
        point("Level", level, size=14, color=BLUE),
    ]
    if row.bikes is not None:
        ring = {"symbol": "diamond-open", "line": {"width": 2.5}}
        traces.append(point("Bikes now", row.bikes, size=14, color=ORANGE, **ring))
    shade = {
        "type": "rect",
        "name": f"Band: {band.low} to {band.high}",
        "showlegend": True,
        "layer": "below",
        "fillcolor": PALE_BLUE,
        "opacity": 0.5,
        "line": {"width": 0},
        "yref": "paper",
    }
    layout = {
        "xaxis": axis("Bikes at the start of the day", tickformat="d")
        | ({"dtick": 1} if len(curve) < 10 else {}),
        "yaxis": axis("Riders lost", rangemode="tozero"),
        "shapes": [shade | {"x0": band.low - 0.5, "x1": band.high + 0.5, "y0": 0, "y1": 1}],
    }
    summary = (
        f"Starting with {counted(level, 'bike')} loses {riders(curve[level])} riders, against "
        f"{riders(curve[0])} when empty and {riders(curve[-1])} when full."
    )
    numbers = {"Level": [*map(number, levels)], "Riders lost": [number(lost, 2) for lost in curve]}
    return Chart("Riders lost from each level", summary, traces, layout, numbers)


def demand_chart(rates: Rates, side: Side) -> Chart:
    """Return a chart of a rack's pickups or dropoffs by time of day.

    The bars are observed and hidden riders, averaged over the days used. The line is the forecast.
    """
    state, colour, pale = _SIDES[side]
    starts = [each.start for each in rates.bins]
    served, hidden = (each.tolist() for each in served_and_hidden(rates, side))
    rate = [getattr(each, f"{side}_rate") for each in rates.bins]
    intervals = [getattr(each, f"{side}_rate_interval") for each in rates.bins]
    low, high = [each.low for each in intervals], [each.high for each in intervals]
    edge = {"hoverinfo": "skip"}
    shade = {"fill": "tonexty", "fillcolor": PALE_INK}
    traces = [
        bars("Observed", starts, served, pale),
        hatched(f"Hidden while {state}", starts, hidden, colour),
        line(f"Forecast for {rates.date:%A}", starts, rate, color=INK, width=2),
        line("", starts, low, width=0) | edge | {"showlegend": False},
        line("90% interval", starts, high, width=0) | edge | shade,
    ]
    layout = {
        "xaxis": _clock_axis(starts),
        "yaxis": axis(f"{side.capitalize()}s an hour", rangemode="tozero"),
    }
    bin_hours = rates.bin_minutes / 60
    summary = (
        f"On an average day, {riders(sum(served) * bin_hours)} were observed and about "
        f"{riders(sum(hidden) * bin_hours)} more were hidden. "
        f"The line is for {rates.date:%A}."
        if rates.days_observed
        else "No day has been observed yet, so the rates are a first guess."
    )
    columns = {"Observed": served, "Hidden": hidden, "Forecast": rate, "Low": low, "High": high}
    numbers = {name: [number(value, 2) for value in values] for name, values in columns.items()}
    title = f"{side.capitalize()}s, observed and corrected"
    return Chart(title, summary, traces, layout, {"From": starts} | numbers)


def served_and_hidden(rates: Rates, side: Side) -> tuple[Floats, Floats]:
    """Return the observed and estimated unobserved riders an hour, by bin of an average day."""
    counts = np.array([getattr(each, f"{side}s") for each in rates.bins])
    exposure = np.array([getattr(each, f"{side}_exposure_hours") for each in rates.bins])
    # The bin with the most exposure shows how many of the days' hours the logs cover.
    most = max(max(each.pickup_exposure_hours, each.dropoff_exposure_hours) for each in rates.bins)
    hours = min(most, rates.days_observed * rates.bin_minutes / 60)
    if not hours:
        return np.zeros(len(counts)), np.zeros(len(counts))
    served = counts / hours
    return served, counts / exposure.clip(_LEAST_EXPOSED * hours, hours) - served


def outlook_chart(outlook: Outlook) -> Chart:
    """Return a chart of the chances that a rack is empty or full, by time of day."""
    starts = [each.start for each in outlook.bins]
    empty = [each.empty_chance for each in outlook.bins]
    full = [each.full_chance for each in outlook.bins]
    traces = [
        line("Empty", starts, empty, color=BLUE),
        line("Full", starts, full, color=ORANGE, dash="dash"),
    ]
    top = min(max(*empty, *full, 0.1) * 1.1, 1.02)
    layout = {
        "xaxis": _clock_axis(starts),
        "yaxis": axis("Chance", tickformat=".0%", hoverformat=".0%", range=[-top / 50, top]),
    }
    summary = f"Starting with {counted(outlook.level, 'bike')}. "
    visit = max(outlook.bins, key=lambda each: each.riders_saved)
    if visit.riders_saved >= 1:
        summary += (
            f"A second visit at {visit.start}, leaving {counted(visit.best_level, 'bike')}, "
            f"would save {riders(visit.riders_saved)} more riders."
        )
    else:
        summary += "A second visit during the day would save less than one rider."
    numbers = {
        "From": starts,
        "Empty": [f"{chance:.0%}" for chance in empty],
        "Full": [f"{chance:.0%}" for chance in full],
    }
    return Chart("Chance of being empty or full", summary, traces, layout, numbers)


def _clock_axis(starts: list[str]) -> dict[str, Any]:
    ticks = starts[:: max(len(starts) // 6, 1)]
    return axis("Local time", type="category", tickvals=ticks, tickangle=0)
