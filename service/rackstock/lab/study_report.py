"""The study as a page: the verdicts, then the paper's figures redrawn."""

from collections.abc import Mapping

from rackstock.lab.regret import Variant
from rackstock.lab.report import INK, Chart, line, render
from rackstock.lab.study import ADAPTIVE, BY_POWER, EXACT_BY_BINS, SAMPLED_BY_BINS, Study


def study_page(study: Study) -> str:
    """The HTML report."""
    return render(
        "study.html",
        study=study,
        rack_charts=_rack_charts(study),
        regret_charts=_regret_charts(study),
    )


def _rack_charts(study: Study) -> list[Chart]:
    day = study.profile
    rates = [
        line("pickups", day.hours, day.pickup_rates),
        line("dropoffs", day.hours, day.dropoff_rates),
    ]
    curve = line("curve", list(range(len(study.curve))), study.curve)
    return [
        Chart("Rates (Figure 2a)", "Hour", "Attempts an hour", rates),
        Chart("The true curve", "Start level", "Expected riders lost", [curve]),
        *(
            Chart(
                f"Chance of being {state}, by start level (Figure 2b)",
                "Hour",
                "Chance",
                [line(str(level), day.hours, chance) for level, chance in chances.items()],
            )
            for state, chances in (("empty", day.empty_chance), ("full", day.full_chance))
        ),
    ]


def _regret_charts(study: Study) -> list[Chart]:
    def chart(title: str, variants: Mapping[str, Variant]) -> Chart:
        days = study.checkpoints
        lines = [line(name, days, study.regret[each].mean) for name, each in variants.items()]
        ours = line("adaptive", days, study.regret[ADAPTIVE].mean, color=INK, dash="dot")
        return Chart(title, "Day", "Mean cumulative regret", [*lines, ours])

    return [
        chart(
            f"By bin count, {study.paths:,} paths spread as t (Figure 3a)",
            {f"{bins} bins": variant for bins, variant in SAMPLED_BY_BINS.items()},
        ),
        chart(
            "By bin count, unlimited paths (Figure 3a)",
            {f"{bins} bins": variant for bins, variant in EXACT_BY_BINS.items()},
        ),
        chart(
            f"By spread of {study.paths:,} paths (Figure 3b)",
            {f"t^{power:g}": variant for power, variant in BY_POWER.items()},
        ),
        chart("Our policies, at 24 bins", {"exact": Variant("exact")}),
    ]
