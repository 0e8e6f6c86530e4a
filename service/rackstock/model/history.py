"""A rack's past days, as the counts and exposure that every policy learns from."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from rackstock.model.units import Floats, Ints, Mask


class Basis(IntEnum):
    """What a day's tally rests on."""

    BOTH = 0
    """Trips and readings: counts and exposure are both measured."""
    TRIPS = 1
    """Trips alone: the rack is taken never to have been empty or full."""
    READINGS = 2
    """Readings alone: events are inferred from level changes, so counts are lower bounds."""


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
    """Hours in which an attempt would have been seen, shape (days, 2, bins).

    It may be zero under a positive count, and above the bin's width on a 25-hour day.
    """
    partly_logged: Mask | None = None
    """The days of basis `BOTH` whose readings miss much of the day. None if there are none."""

    @classmethod
    def empty(cls, bins: int) -> Self:
        """A history with no days yet, for days of so many bins."""
        none = np.zeros(0, np.int64)
        return cls(none, none, np.zeros((0, 2, bins)), np.zeros((0, 2, bins)))

    def __len__(self) -> int:
        return len(self.days)

    def select(self, rows: Mask | slice) -> "History":
        """Only some of the days, chosen by position."""
        partly_logged = None if self.partly_logged is None else self.partly_logged[rows]
        return History(
            self.days[rows],
            self.basis[rows],
            self.counts[rows],
            self.exposure[rows],
            partly_logged,
        )
