"""The HTML report of a backtest: totals, losses over time, and results for each rack."""

from collections.abc import Mapping
from html import escape
from itertools import accumulate

from rackstock.lab.backtest import Backtest, Contender
from rackstock.lab.recorded import Recorded
from rackstock.lab.report import COLOURS, INK, ReportChart, line, render

MEANINGS: dict[Contender, str] = {
    "adaptive": "The default policy",
    "exact": "The paper's algorithm, with no sampling error",
    "paper": "The paper's Algorithm 1",
    "uncorrected": "Like exact, but ignoring the time spent empty or full",
    "half_full": "Always half full",
    "hindsight": "Each day's best level, known only afterwards",
}
_STYLES = {name: {"color": colour} for name, colour in zip(MEANINGS, COLOURS, strict=False)}
# The line for `paper` nearly coincides with that for `exact`, and would hide it if it were solid.
_STYLES["paper"]["dash"] = "dot"


def backtest_page(result: Backtest, recorded: Recorded, inputs: Mapping[str, object]) -> str:
    """Return the HTML report. `inputs` are the command's arguments, which the page lists."""
    charts = [_over_time(result)]
    if {"adaptive", "exact"} <= result.scores.keys():
        charts.append(_by_rack(result, recorded.names))
    return render(
        "backtest.html",
        result=result,
        recorded=recorded,
        inputs=inputs,
        meanings=MEANINGS,
        charts=charts,
    )


def _over_time(result: Backtest) -> ReportChart:
    dates = [day.isoformat() for day in result.dates]
    lines = [
        line(contender, dates, list(accumulate(losses)), **_STYLES[contender])
        for contender, losses in result.daily_avoidable.items()
        if contender != "hindsight"
    ]
    return ReportChart("Avoidable loss over time", "Day", "Riders, cumulative", lines)


def _by_rack(result: Backtest, names: Mapping[str, str]) -> ReportChart:
    exact = [rack.scores["exact"].avoidable / rack.days for rack in result.racks]
    racks = {
        "name": "a rack",
        "x": exact,
        "y": [rack.scores["adaptive"].avoidable / rack.days for rack in result.racks],
        "text": [escape(names[rack.rack] or rack.rack, quote=False) for rack in result.racks],
        "mode": "markers",
        "hovertemplate": "%{text}<br>exact %{x:.2f}, adaptive %{y:.2f}<extra></extra>",
    }
    ends = [0, max(exact)]
    equal = line(
        "equal loss (adaptive is better below this line)", ends, ends, color=INK, dash="dot"
    )
    return ReportChart("Avoidable loss a day, by rack", "exact", "adaptive", [racks, equal])
