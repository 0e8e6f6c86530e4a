"""Draw a day of demand, and play it through a rack."""

from dataclasses import dataclass

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask

HOURS_PER_DAY = 24


@dataclass(frozen=True)
class Demand:
    """Every attempt of one day, served or not, as sorted hours since the day began."""

    pickups: Floats
    dropoffs: Floats


@dataclass(frozen=True)
class PlayedDay:
    """What became of a day's demand. `pickups` and `dropoffs` are the hours of riders served."""

    start_level: int
    pickups: Floats
    dropoffs: Floats
    lost_pickups: int
    lost_dropoffs: int

    @property
    def lost(self) -> int:
        return self.lost_pickups + self.lost_dropoffs

    @property
    def end_level(self) -> int:
        return self.start_level + len(self.dropoffs) - len(self.pickups)


def spread_counts(counts: Ints, random: np.random.Generator) -> Demand:
    """Place attempts evenly at random within their bins; `counts` has shape (2, bins)."""
    bins = counts.shape[1]

    def hours(side: int) -> Floats:
        starts = np.repeat(np.arange(bins), counts[side])
        times: Floats = (starts + random.random(len(starts))) * (HOURS_PER_DAY / bins)
        times.sort()
        return times

    return Demand(hours(PICKUP), hours(DROPOFF))


def draw_demand(rates: Floats, random: np.random.Generator) -> Demand:
    """One day of Poisson demand; `rates` are attempts an hour, shape (2, bins)."""
    return spread_counts(random.poisson(rates * (HOURS_PER_DAY / rates.shape[1])), random)


def play_day(capacity: int, start_level: int, demand: Demand) -> PlayedDay:
    """Serve whom the rack can. Of two attempts at the same instant, the dropoff comes first.

    >>> day = play_day(5, 1, Demand(pickups=np.array([7.0, 8.0]), dropoffs=np.array([9.0])))
    >>> day.lost_pickups, day.end_level
    (1, 1)
    """
    took, left = _serve(capacity, start_level, demand.pickups, demand.dropoffs)
    pickups, dropoffs = demand.pickups[took], demand.dropoffs[left]
    return PlayedDay(
        start_level, pickups, dropoffs, len(took) - len(pickups), len(left) - len(dropoffs)
    )


def lost_by_level(capacity: int, demand: Demand) -> Ints:
    """Riders lost from each start level, 0 to capacity: the day's curve in hindsight.

    >>> lost_by_level(2, Demand(np.array([7.0]), np.array([9.0, 10.0]))).tolist()
    [1, 0, 1]
    """
    return _lost_by_level(capacity, demand.pickups, demand.dropoffs)


@compiled
def _serve(capacity: int, level: int, pickups: Floats, dropoffs: Floats) -> tuple[Mask, Mask]:
    """Which pickups found a bike, and which dropoffs a dock."""
    took = np.zeros(len(pickups), np.bool_)
    left = np.zeros(len(dropoffs), np.bool_)
    pickup = dropoff = 0
    for _ in range(len(pickups) + len(dropoffs)):
        if pickup == len(pickups) or (
            dropoff < len(dropoffs) and dropoffs[dropoff] <= pickups[pickup]
        ):
            left[dropoff] = level < capacity
            level = min(level + 1, capacity)
            dropoff += 1
        else:
            took[pickup] = level > 0
            level = max(level - 1, 0)
            pickup += 1
    return took, left


@compiled
def _lost_by_level(capacity: int, pickups: Floats, dropoffs: Floats) -> Ints:
    lost = np.full(capacity + 1, len(pickups) + len(dropoffs))
    for level in range(capacity + 1):
        took, left = _serve(capacity, level, pickups, dropoffs)
        lost[level] -= took.sum() + left.sum()
    return lost
