"""A rerun of the paper's numerical study, with our own policies added for comparison."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rackstock.lab.claims import Finding, bin_findings, budget_findings, margin, rack_findings
from rackstock.lab.paper_rack import CAPACITY, paper_rates, true_curve
from rackstock.lab.regret import PATHS_PER_DAY, Variant, cumulative_regret
from rackstock.lab.simulation import HOURS_PER_DAY
from rackstock.model.decision import PolicySettings
from rackstock.model.policy.outlook import outlook
from rackstock.model.units import DROPOFF, PICKUP, Floats

BIN_COUNTS = (6, 12, 24, 48, 96)
POWERS = (0.1, 0.25, 0.5, 1.0)
START_LEVELS = (0, 20, 40, 60, 80, 100)

# The paper gives no budget for its comparison of bin counts, so it is run with and without one.
SAMPLED_BY_BINS = {bins: Variant("paper", bins, 1.0) for bins in BIN_COUNTS}
EXACT_BY_BINS = {bins: Variant("exact", bins) for bins in BIN_COUNTS}
BY_POWER = {power: Variant("paper", power=power) for power in POWERS}
ADAPTIVE = Variant("adaptive")
VARIANTS = tuple(
    dict.fromkeys(
        [*SAMPLED_BY_BINS.values(), *BY_POWER.values(), *EXACT_BY_BINS.values(), ADAPTIVE]
    )
)

_FINE_SETTINGS = PolicySettings(bin_minutes=10)
_MAX_CHECKPOINTS = 200


@dataclass(frozen=True)
class Regret:
    """One variant's cumulative regret."""

    mean: list[float]
    """The mean over replications, at each of the study's checkpoints."""
    finals: list[float]
    """The value on the last day, in each replication."""
    margin: float
    """Half the width of the 95% interval for the last mean."""


@dataclass(frozen=True)
class DayProfile:
    """The rates and the probabilities of empty and full through the day (the paper's Figure 2).

    The probabilities are keyed by start level.
    """

    hours: list[float]
    pickup_rates: list[float]
    dropoff_rates: list[float]
    empty_chance: dict[int, list[float]]
    full_chance: dict[int, list[float]]


@dataclass(frozen=True)
class Study:
    """The results of a rerun of the study."""

    days: int
    replications: int
    seed: int
    paths: int
    """The total number of sample paths that each run of `paper` may draw."""
    findings: list[Finding]
    curve: list[float]
    """The true expected loss from each start level."""
    profile: DayProfile
    checkpoints: list[int]
    """The days, counted from 1, at which mean regret is reported."""
    regret: dict[Variant, Regret]

    def as_json(self) -> dict[str, Any]:
        """Return the content of `study.json`."""
        runs = [asdict(variant) | asdict(regret) for variant, regret in self.regret.items()]
        return vars(self) | {
            "findings": [asdict(finding) for finding in self.findings],
            "profile": asdict(self.profile),
            "regret": runs,
        }


def run_study(
    days: int, replications: int, seed: int, workers: int, progress: Callable[[int, int], None]
) -> Study:
    """Run every variant on the same simulated days, and test the paper's claims.

    It needs at least four days and three replications. The result does not depend on `workers`.
    After each run, `progress` is called with the number of runs done and the total.
    """
    seeds = np.random.SeedSequence(seed).generate_state(replications).tolist()
    jobs = [(variant, days, run_seed) for run_seed in seeds for variant in VARIANTS]
    results = []
    for result in _run_all(jobs, workers):
        results.append(result)
        progress(len(results), len(jobs))
    runs = {
        variant: np.array(results[first :: len(VARIANTS)])
        for first, variant in enumerate(VARIANTS)
    }

    curve, paths = true_curve(paper_rates()), PATHS_PER_DAY * days
    findings = [
        *rack_findings(curve),
        *bin_findings({b: runs[v] for b, v in SAMPLED_BY_BINS.items()}, f"{paths:,} paths"),
        *bin_findings({b: runs[v] for b, v in EXACT_BY_BINS.items()}, "unlimited paths"),
        *budget_findings({power: runs[variant] for power, variant in BY_POWER.items()}),
    ]
    checkpoints = np.linspace(1, days, min(days, _MAX_CHECKPOINTS)).round().astype(int)
    return Study(
        days=days,
        replications=replications,
        seed=seed,
        paths=paths,
        findings=findings,
        curve=curve.tolist(),
        profile=_profile(),
        checkpoints=checkpoints.tolist(),
        regret={variant: _summarise(run[:, checkpoints - 1]) for variant, run in runs.items()},
    )


def _run_all(jobs: Sequence[tuple[Variant, int, int]], workers: int) -> Iterator[Floats]:
    if workers == 1:
        yield from (cumulative_regret(*job) for job in jobs)
        return
    # Compile once, here, so that each worker only loads the result from disk.
    for variant in VARIANTS:
        cumulative_regret(variant, days=3, seed=0)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(cumulative_regret, *zip(*jobs, strict=True))


def _summarise(runs: Floats) -> Regret:
    return Regret(runs.mean(axis=0).tolist(), runs[:, -1].tolist(), margin(runs[:, -1]))


def _profile() -> DayProfile:
    rates = paper_rates(_FINE_SETTINGS.bins)
    outlooks = {level: outlook(rates, CAPACITY, level, _FINE_SETTINGS) for level in START_LEVELS}
    return DayProfile(
        hours=(
            (np.arange(_FINE_SETTINGS.bins) + 0.5) * HOURS_PER_DAY / _FINE_SETTINGS.bins
        ).tolist(),
        pickup_rates=rates[PICKUP].tolist(),
        dropoff_rates=rates[DROPOFF].tolist(),
        empty_chance={level: day.empty_chance.tolist() for level, day in outlooks.items()},
        full_chance={level: day.full_chance.tolist() for level, day in outlooks.items()},
    )
