"""Judge each claim of the paper's numerical study by the numbers of a rerun."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from rackstock.lab.paper_rack import STATED_LEVEL, STATED_LOST, paper_rates, true_curve
from rackstock.model.units import Floats

Verdict = Literal["holds", "does not hold", "undecided"]

_NORMAL_SPREAD = NormalDist().inv_cdf(0.975)
# What "about 20" and "broadly similar" are taken to allow, as a share.
_ROUGHLY = 0.2


@dataclass(frozen=True)
class Finding:
    """One of the paper's claims, whether the rerun bears it out, and the figures that say so."""

    claim: str
    verdict: Verdict
    evidence: str


def margin(values: Floats) -> float:
    """Half the width of the 95% interval for the mean of three or more replications.

    >>> round(margin(np.arange(10.0)), 2)
    2.17
    """
    z, freedom = _NORMAL_SPREAD, len(values) - 1
    # Student's quantile by Fisher's expansion in 1 / freedom.
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    spread = sum(term / freedom**order for order, term in enumerate(terms))
    return spread * float(values.std(ddof=1)) / math.sqrt(len(values))


def all_positive(claim: str, measure: str, differences: Mapping[str, Floats]) -> Finding:
    """Judge a claim that every one of these differences, paired by replication, is above zero."""
    means = np.array([values.mean() for values in differences.values()])
    margins = np.array([margin(values) for values in differences.values()])
    verdict: Verdict = "undecided"
    if (means > margins).all():
        verdict = "holds"
    elif (means <= -margins).any():
        verdict = "does not hold"
    parts = (
        f"{name}: {mean:+,.1f} ± {half:,.1f}"
        for name, mean, half in zip(differences, means, margins, strict=True)
    )
    return Finding(claim, verdict, f"{measure}. {'; '.join(parts)}.")


def rack_findings(curve: Floats) -> list[Finding]:
    """The claims about the true curve, which need no replications."""
    level, least, bend = int(curve.argmin()), curve.min(), np.diff(curve, 2).min()
    swapped = true_curve(paper_rates()[::-1])
    return [
        Finding(
            f"The best level is {STATED_LEVEL}.",
            _plainly(level == STATED_LEVEL),
            f"The printed rates give {level}; with the two swapped, {swapped.argmin()}.",
        ),
        Finding(
            f"About {STATED_LOST:.0f} riders a day are lost at the best level.",
            _plainly(abs(least - STATED_LOST) <= _ROUGHLY * STATED_LOST),
            f"The printed rates give {least:.2f}; with the two swapped, {swapped.min():.2f}.",
        ),
        Finding(
            "The curve is convex.",
            _plainly(bend >= 0),
            f"Its least second difference is {bend:+.1e}.",
        ),
    ]


def bin_findings(regret: Mapping[int, Floats], budget: str) -> list[Finding]:
    """The claims of Figure 3a, from cumulative regret (replications, days) by rising bin count."""
    final = {bins: runs[:, -1] for bins, runs in regret.items()}
    *coarser, finest = final
    return [
        all_positive(
            f"Regret grows sublinearly at every bin count ({budget}).",
            "Regret in the second quarter of the days less that in the last",
            {f"{bins} bins": _slowing(runs) for bins, runs in regret.items()},
        ),
        all_positive(
            f"Regret falls from {coarser[0]} bins to {coarser[-1]} ({budget}).",
            "Fall in final regret",
            {f"{a} to {b}": final[a] - final[b] for a, b in itertools.pairwise(coarser)},
        ),
        all_positive(
            f"Regret rises again at {finest} bins ({budget}).",
            "Rise in final regret",
            {f"{coarser[-1]} to {finest}": final[finest] - final[coarser[-1]]},
        ),
    ]


def budget_findings(regret: Mapping[float, Floats]) -> list[Finding]:
    """The claims of Figure 3b, from cumulative regret by the power of t that spreads the paths."""
    final = {power: runs[:, -1] for power, runs in regret.items()}
    slower = [power for power in final if power < 1]
    return [
        all_positive(
            "Spreading paths linearly is worse than every slower spread.",
            "Final regret of the linear spread less that of each other",
            {f"t^{power:g}": final[1] - final[power] for power in slower},
        ),
        all_positive(
            "The slower spreads perform broadly alike.",
            f"How far each stays below {1 + _ROUGHLY} times the final regret of the best",
            {
                f"t^{power:g}": (1 + _ROUGHLY) * min((final[p] for p in slower), key=np.mean)
                - final[power]
                for power in slower
            },
        ),
        all_positive(
            "The spread t^0.25 is the best.",
            "Final regret of each other spread less that of t^0.25",
            {f"t^{power:g}": final[power] - final[0.25] for power in final if power != 0.25},
        ),
    ]


def _slowing(runs: Floats) -> Floats:
    """The first quarter is left out: after a costly start, even linear growth looks slower."""
    quarter = runs.shape[1] // 4
    second = runs[:, 2 * quarter - 1] - runs[:, quarter - 1]
    return second - (runs[:, -1] - runs[:, -1 - quarter])


def _plainly(holds: bool) -> Verdict:
    return "holds" if holds else "does not hold"
