"""A rack's past days, as the counts and exposure that every policy learns from."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from rackstock.model.units import Floats, Ints, Mask


class Basis(IntEnum):
    """The kinds of data from which a day's counts and exposure were computed."""

    BOTH = 0
    """Trips and readings: counts and exposure are both measured."""
    TRIPS = 1
    """Trips alone: the rack is assumed never to have been empty or full."""
    READINGS = 2
    """Readings alone: riders are inferred from level changes, so counts are lower bounds."""


@dataclass(frozen=True)
class History:
    """Observed service days, oldest first. A missing day has no row."""

    days: Ints
    """`date.toordinal()` of each day, shape (days,)."""
    basis: Ints
    """The `Basis` of each day, shape (days,)."""
    counts: Floats
    """Riders served, shape (days, 2, bins)."""
    exposure: Floats
    """Hours in which a rider could have been served and recorded, shape (days, 2, bins).

    It may be zero under a positive count, and above the bin's width on a 25-hour day.
    """
    unlogged_hours: Ints | None = None
    """The whole hours of each day that its readings do not cover. None means zero throughout."""

    @classmethod
    def empty(cls, bins: int) -> Self:
        """Return a history without days, whose arrays have `bins` bins a day."""
        none = np.zeros(0, np.int64)
        return cls(none, none, np.zeros((0, 2, bins)), np.zeros((0, 2, bins)))

    def __len__(self) -> int:
        return len(self.days)

    def select(self, rows: Mask | slice) -> "History":
        """Return a history with only the days at the given positions."""
        unlogged = None if self.unlogged_hours is None else self.unlogged_hours[rows]
        return History(
            self.days[rows], self.basis[rows], self.counts[rows], self.exposure[rows], unlogged
        )
