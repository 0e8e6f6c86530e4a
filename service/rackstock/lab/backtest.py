"""A backtest: the riders that each policy would have lost on recorded demand.

Each day a policy picks a level, the day is simulated, and the policy sees only the riders served.
Avoidable loss is the riders lost minus those that the day's best level in hindsight would lose.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, Literal, get_args

import numpy as np

from rackstock.lab.simulation import Demand, lost_by_level, play_day
from rackstock.model.decision import PolicySettings
from rackstock.model.history import Basis, History
from rackstock.model.policy.policies import decide
from rackstock.model.tallying.exposure import tally_day
from rackstock.model.units import Ints

Contender = Literal["adaptive", "exact", "paper", "uncorrected", "half_full", "hindsight"]
"""Our three policies, then `exact` on rates that ignore censoring, then two fixed rules."""

CONTENDERS: tuple[Contender, ...] = get_args(Contender)
CAVEATS = (
    "Recorded trips understate demand: riders who found a rack empty or full left no record.",
    "Trucks that move bikes during the day are not modelled.",
)


@dataclass(frozen=True)
class RackDemand:
    """A rack's true demand on each day that has a record. Other days are skipped."""

    rack: str
    capacity: int
    days: Mapping[date, Demand]

    @property
    def attempts(self) -> int:
        """Return the total number of attempted pickups and dropoffs."""
        return sum(len(day.pickups) + len(day.dropoffs) for day in self.days.values())


@dataclass(frozen=True)
class Score:
    """Riders that one contender lost."""

    lost: int
    avoidable: int
    """`lost` minus the riders that each day's best level in hindsight would have lost."""


@dataclass(frozen=True)
class RackResult:
    """One rack's capacity, its amount of data, and what each contender lost there."""

    rack: str
    capacity: int
    days: int
    attempts: int
    scores: dict[Contender, Score]


@dataclass(frozen=True)
class Backtest:
    """The riders that each contender lost: in total, at each rack, and on each day."""

    scores: dict[Contender, Score]
    racks: list[RackResult]
    dates: list[date]
    daily_avoidable: dict[Contender, list[int]]
    """Summed over racks, for each of `dates`."""
    caveats: tuple[str, ...] = CAVEATS

    def as_json(self) -> dict[str, Any]:
        """Return the content of `backtest.json`."""
        return asdict(self) | {"dates": [day.isoformat() for day in self.dates]}


def backtest(
    racks: Sequence[RackDemand],
    settings: PolicySettings | None = None,
    contenders: Sequence[Contender] = CONTENDERS,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Simulate every rack under every contender, each starting with no history.

    The policies use all of `settings` except `policy` and `overflow`: capacity is a hard limit.
    Every lost rider counts as one, whatever the costs. After each rack, `progress` is called with
    the days simulated so far and the total, both summed over racks.
    """
    settings = replace(settings or PolicySettings(), overflow=False)
    if unknown := set(contenders) - set(CONTENDERS):
        raise ValueError(f"contenders has {sorted(unknown)}; choose from {CONTENDERS}")
    dates = sorted({day for rack in racks for day in rack.days})
    position = {day: index for index, day in enumerate(dates)}
    daily = {contender: np.zeros(len(dates), np.int64) for contender in contenders}
    done, total = 0, sum(len(rack.days) for rack in racks)

    results = []
    for rack in racks:
        days = sorted(rack.days)
        curves = np.array([lost_by_level(rack.capacity, rack.days[day]) for day in days], np.int64)
        curves = curves.reshape(len(days), rack.capacity + 1)
        scores = {}
        for contender in daily:
            lost = curves[np.arange(len(days)), _levels(contender, rack, curves, settings)]
            avoidable = lost - curves.min(axis=1)
            daily[contender][[position[day] for day in days]] += avoidable
            scores[contender] = Score(int(lost.sum()), int(avoidable.sum()))
        results.append(RackResult(rack.rack, rack.capacity, len(days), rack.attempts, scores))
        done += len(days)
        if progress:
            progress(done, total)

    totals = {
        contender: Score(sum(rack.scores[contender].lost for rack in results), int(losses.sum()))
        for contender, losses in daily.items()
    }
    return Backtest(totals, results, dates, {name: row.tolist() for name, row in daily.items()})


def _levels(
    contender: Contender, rack: RackDemand, curves: Ints, settings: PolicySettings
) -> Ints:
    """Return the level that a contender picks on each of the rack's days, oldest first."""
    if contender == "hindsight":
        return np.asarray(curves.argmin(axis=1))
    if contender == "half_full":
        return np.full(len(curves), rack.capacity // 2)

    settings = replace(settings, policy="exact" if contender == "uncorrected" else contender)
    days = sorted(rack.days)
    # Every row starts fully exposed. A policy reads only the rows before the day it decides.
    history = History(
        np.array([day.toordinal() for day in days], np.int64),
        np.full(len(days), Basis.BOTH.value),
        np.zeros((len(days), 2, settings.bins)),
        np.full((len(days), 2, settings.bins), settings.bin_minutes / 60),
    )
    levels = np.zeros(len(days), np.int64)
    for row, day in enumerate(days):
        levels[row] = level = decide(history, rack.capacity, day, settings).level
        played = play_day(rack.capacity, level, rack.days[day])
        history.counts[row], exposure, _ = tally_day(
            rack.capacity, level, played.pickups, played.dropoffs, settings.bin_minutes
        )
        if contender != "uncorrected":
            history.exposure[row] = exposure
    return levels
