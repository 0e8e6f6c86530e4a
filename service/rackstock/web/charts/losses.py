"""The charts of past days."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from rackstock.model.units import DAY
from rackstock.schemas.losses import DayLosses, RackLosses, SystemLosses
from rackstock.web.charts.parts import (
    BLUE,
    INK,
    ORANGE,
    PALE_BLUE,
    Chart,
    axis,
    bars,
    hatched,
    line,
)
from rackstock.web.filters import counted, number, riders, weekday_date


def losses_chart(losses: SystemLosses | RackLosses) -> Chart | None:
    """Return a bar chart of the riders who found a rack empty or full on each past day.

    The result is None if no day has an estimate, which needs readings of the rack's level.
    """
    days: list[DayLosses] = [day for day in losses.days if day.racks]
    if not days:
        return None
    dates = [day.date.isoformat() for day in days]
    whiskers = {
        "name": "90% interval",
        "x": dates,
        "y": [day.lost for day in days],
        "mode": "markers",
        "marker": {"symbol": "line-ns-open", "color": INK, "size": 1},
        "hoverinfo": "skip",
        "showlegend": False,
        "error_y": {
            "array": [day.lost_interval.high - day.lost for day in days],
            "arrayminus": [day.lost - day.lost_interval.low for day in days],
            "thickness": 1,
            "width": 0,
        },
    }
    traces = [
        bars("Found it empty", dates, [day.lost_pickups for day in days], PALE_BLUE),
        hatched("Found it full", dates, [day.lost_dropoffs for day in days], ORANGE),
        whiskers,
    ]
    layout = {
        "xaxis": _date_axis([day.date for day in days]),
        "yaxis": axis("Riders lost", rangemode="tozero"),
    }
    total = losses.total
    summary = (
        f"About {number(total.lost)} riders in {counted(len(days), 'day')} with readings, most "
        f"likely {number(total.lost_interval.low)} to {number(total.lost_interval.high)}. "
        "Thin lines are 90% intervals."
    )
    numbers = {
        "Day": [weekday_date(day.date) for day in days],
        "Empty": [riders(day.lost_pickups) for day in days],
        "Full": [riders(day.lost_dropoffs) for day in days],
        "Low": [number(day.lost_interval.low) for day in days],
        "High": [number(day.lost_interval.high) for day in days],
    }
    return Chart("Riders lost on past days", summary, traces, layout, numbers)


def start_levels_chart(losses: RackLosses) -> Chart | None:
    """Return a chart of a rack's actual and recommended start levels, or None if it has none."""
    days = [day for day in losses.days if (day.start_level, day.recommended_level) != (None, None)]
    if not days:
        return None
    dates = [day.date.isoformat() for day in days]
    started = [day.start_level for day in days]
    recommended = [day.recommended_level for day in days]
    points = {"mode": "lines+markers", "cliponaxis": False}
    diamonds = {"mode": "markers", "marker": {"symbol": "diamond", "size": 10, "color": BLUE}}
    traces = [
        line("Started with", dates, started, color=INK, width=1.5) | points,
        {"name": "Recommended", "x": dates, "y": recommended, **points, **diamonds},
    ]
    layout = {
        "xaxis": _date_axis([day.date for day in days]),
        "yaxis": axis("Bikes", rangemode="tozero", hoverformat="d"),
    }
    total = losses.total
    summary = (
        f"It started within the band on {total.days_within_band} of the "
        f"{counted(total.days_recommended, 'day')} that had a recommendation."
        if total.days_recommended
        else "None of these days has both a known start level and a recommendation."
    )
    numbers = {
        "Day": [weekday_date(day.date) for day in days],
        "Started with": [number(level) for level in started],
        "Recommended": [number(level) for level in recommended],
    }
    return Chart("Levels on past days", summary, traces, layout, numbers)


def _date_axis(dates: Sequence[date]) -> dict[str, Any]:
    # By default, plotly would put ticks between the days of a short span.
    days_apart = (dates[-1] - dates[0]).days // 4 + 1
    return {
        "type": "date",
        "tickformat": "%-d %b",
        "hoverformat": "%a %-d %b %Y",
        "tick0": dates[0].isoformat(),
        "dtick": days_apart * DAY,
        "tickangle": 0,
    }
