"""The HTML report of a truck replay: riders saved by each truck and by each routing rule."""

from collections.abc import Mapping

import numpy as np

from rackstock.lab.recorded import Recorded
from rackstock.lab.report import COLOURS, ReportChart, line, render
from rackstock.lab.truck_replay import RoutingRule, Timing, TruckReplay

RULES: dict[RoutingRule, str] = {
    "routes": "Our routes",
    "greedy": "Greedy rule on our curves",
    "half_full": "Greedy rule toward half full",
}
TIMINGS: dict[Timing, str] = {"night": "by night", "spread": "spread over the day"}


def truck_page(result: TruckReplay, recorded: Recorded, inputs: Mapping[str, object]) -> str:
    """Return the HTML report. `inputs` are the command's arguments, which the page lists."""
    dates, colours = (
        [day.isoformat() for day in result.dates],
        dict(zip(RULES, COLOURS, strict=False)),
    )
    lines = [
        line(
            f"{RULES[who.rule]}, {TIMINGS[who.timing]}",
            dates,
            np.subtract(result.daily_lost_without, score.daily_lost).cumsum().tolist(),
            color=colours[who.rule],
            dash="solid" if who.timing == "night" else "dot",
        )
        for who, score in result.scores.items()
        if who.trucks == result.fleet.trucks
    ]
    return render(
        "trucks.html",
        result=result,
        recorded=recorded,
        inputs=inputs,
        rules=RULES,
        timings=TIMINGS,
        charts=[ReportChart("Riders saved over time", "Day", "Riders, cumulative", lines)],
    )
