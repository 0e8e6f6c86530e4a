"""Lost-rider estimates against the truth. `python -m tests.model.loss_trials` prints figures."""

import operator
import os
from functools import reduce
from pathlib import Path

import numpy as np

from rackstock.lab.city import simulate_city
from rackstock.lab.simulation import play_day
from rackstock.model.history import Basis, History
from rackstock.model.losses.estimate import estimate_losses
from rackstock.model.tallying.exposure import tally_day
from rackstock.model.week import DaysOff
from tests.model.trials import MONDAY, bay_area, jersey_city, new_york


def observe(capacity, days, bin_minutes=60):
    """The history, the censored hours and the true losses of some played days."""
    tallies = [
        tally_day(capacity, day.start_level, day.pickups, day.dropoffs, bin_minutes)
        for day in days.values()
    ]
    counts, exposure, censored = map(np.array, zip(*tallies, strict=True))
    ordinals = np.array([day.toordinal() for day in days])
    history = History(ordinals, np.full(len(days), Basis.BOTH.value), counts, exposure)
    return history, censored, np.array([day.lost for day in days.values()])


def holds(interval, truth):
    return (interval[0] <= truth) & (truth <= interval[1])


def from_half_full(racks, days=slice(None)):
    """Each rack's capacity, with some of its days played from half full."""
    return [
        (
            rack.capacity,
            {
                day: play_day(rack.capacity, rack.capacity // 2, rack.days[day])
                for day in sorted(rack.days)[days]
            },
        )
        for rack in racks
    ]


def score(racks):
    """Estimated over true loss; then how often intervals hold rack-days estimated at 3 or more,
    a rack's total and a system's day. `racks` are capacities with their played days.
    """
    observed = [observe(*rack) for rack in racks]
    pairs = [(estimate_losses(*seen, DaysOff()), truth) for *seen, truth in observed]
    whole, truth = reduce(operator.add, (own for own, _ in pairs)), sum(own for _, own in pairs)
    hits = (
        np.concatenate([holds(own.daily_intervals(), true)[own.lost >= 3] for own, true in pairs]),
        [holds(own.total_interval(), true.sum()) for own, true in pairs],
        holds(whole.daily_intervals(), truth),
    )
    return whole.lost.sum() / truth.sum(), *map(np.mean, hits)


def _report(name, racks):
    ratio, *shares = score(racks)
    coverage = " | ".join(f"{share:.0%}" for share in shares)
    print(f"| {name}, {len(racks)} racks | {ratio:.2f} | {coverage} |")


def main():
    for days in (90, 14):
        city = simulate_city(200, MONDAY, days, seed=10)
        _report(f"Simulated, {days} days", [(rack.capacity, rack.days) for rack in city])
    for read in (new_york, bay_area, jersey_city):
        racks = read(Path(os.environ["RACKSTOCK_TEST_DATA"]))
        _report(read.__name__, from_half_full(racks))
        _report(f"{read.__name__}, 28 days", from_half_full(racks, slice(100, 128)))


if __name__ == "__main__":
    main()
