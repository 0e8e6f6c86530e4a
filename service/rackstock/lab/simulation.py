"""Simulation of one day at one rack: random demand, and the riders that the rack serves."""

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
    """The outcome of a simulated day. `pickups` and `dropoffs` are the hours of riders served."""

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
    """Give each counted attempt a uniform random time in its bin. `counts` is (2, bins)."""
    bins = counts.shape[1]

    def hours(side: int) -> Floats:
        starts = np.repeat(np.arange(bins), counts[side])
        times: Floats = (starts + random.random(len(starts))) * (HOURS_PER_DAY / bins)
        times.sort()
        return times

    return Demand(hours(PICKUP), hours(DROPOFF))


def draw_demand(rates: Floats, random: np.random.Generator) -> Demand:
    """Draw one day of Poisson demand. `rates` are attempts an hour, shape (2, bins)."""
    return spread_counts(random.poisson(rates * (HOURS_PER_DAY / rates.shape[1])), random)


def play_day(capacity: int, start_level: int, demand: Demand) -> PlayedDay:
    """Simulate a rack through a day's demand, and return the riders served and lost.

    If a pickup and a dropoff come at the same instant, the dropoff is handled first.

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
    """Return the riders that a day's demand would lose from each start level, 0 to capacity.

    >>> lost_by_level(2, Demand(np.array([7.0]), np.array([9.0, 10.0]))).tolist()
    [1, 0, 1]
    """
    return _lost_by_level(capacity, demand.pickups, demand.dropoffs)


@compiled
def _serve(capacity: int, level: int, pickups: Floats, dropoffs: Floats) -> tuple[Mask, Mask]:
    """Return masks of the pickups that find a bike and of the dropoffs that find a dock."""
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
