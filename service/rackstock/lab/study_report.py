"""The HTML report of the study: a verdict on each claim, and the paper's figures redrawn."""

from collections.abc import Mapping

from rackstock.lab.regret import Variant
from rackstock.lab.report import INK, ReportChart, line, render
from rackstock.lab.study import ADAPTIVE, BY_POWER, EXACT_BY_BINS, SAMPLED_BY_BINS, Study


def study_page(study: Study) -> str:
    """Return the HTML report."""
    return render(
        "study.html",
        study=study,
        rack_charts=_rack_charts(study),
        regret_charts=_regret_charts(study),
    )


def _rack_charts(study: Study) -> list[ReportChart]:
    day = study.profile
    rates = [
        line("pickups", day.hours, day.pickup_rates),
        line("dropoffs", day.hours, day.dropoff_rates),
    ]
    curve = line("curve", list(range(len(study.curve))), study.curve)
    return [
        ReportChart("Rates (Figure 2a)", "Hour", "Attempts an hour", rates),
        ReportChart("The true curve", "Start level", "Expected riders lost", [curve]),
        *(
            ReportChart(
                f"Chance of being {state}, by start level (Figure 2b)",
                "Hour",
                "Chance",
                [line(str(level), day.hours, chance) for level, chance in chances.items()],
            )
            for state, chances in (("empty", day.empty_chance), ("full", day.full_chance))
        ),
    ]


def _regret_charts(study: Study) -> list[ReportChart]:
    def chart(title: str, variants: Mapping[str, Variant]) -> ReportChart:
        days = study.checkpoints
        lines = [line(name, days, study.regret[each].mean) for name, each in variants.items()]
        ours = line("adaptive", days, study.regret[ADAPTIVE].mean, color=INK, dash="dot")
        return ReportChart(title, "Day", "Mean cumulative regret", [*lines, ours])

    return [
        chart(
            f"By bin count, {study.paths:,} paths on a linear schedule (Figure 3a)",
            {f"{bins} bins": variant for bins, variant in SAMPLED_BY_BINS.items()},
        ),
        chart(
            "By bin count, unlimited paths (Figure 3a)",
            {f"{bins} bins": variant for bins, variant in EXACT_BY_BINS.items()},
        ),
        chart(
            f"By schedule, {study.paths:,} paths in total (Figure 3b)",
            {f"t^{power:g}": variant for power, variant in BY_POWER.items()},
        ),
        chart("Our policies, at 24 bins", {"exact": Variant("exact")}),
    ]
