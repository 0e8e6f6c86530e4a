"""The laws that a rack's counts obey, measured on a sample of a table's rows.

A law gives None where the sample cannot show it: a list of stations has no movement, for one.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rackstock.ingest.columns.samples import Column
from rackstock.model.units import Floats, Ints

HOLDS = 0.75
"""Real feeds score about 0.9, since they leave out broken bikes; unrelated columns about 0.4."""

_MOST_ROWS = 4_000
_FEWEST_MOVES = 3
_LONGEST_LAG = 30


class Fit(NamedTuple):
    """How well a law is kept."""

    score: float
    """From 0 to 1."""
    cases: int
    """How many different rows, or movements, it was measured on."""

    @property
    def holds(self) -> bool:
        """Few cases can fit by chance, so they must fit more closely."""
        return self.cases > 1 and self.score >= max(HOLDS, 1.06 - 0.03 * self.cases) - 1e-9

    @property
    def is_broken(self) -> bool:
        return self.cases >= 10 and self.score < 0.5


class Laws:
    """`counts` has each column's numbers, or NaN; `racks` has a number for each row's rack."""

    def __init__(self, counts: Mapping[Column, Floats], racks: Ints) -> None:
        earlier, later = _pairs(racks)
        steps = {column: values[later] - values[earlier] for column, values in counts.items()}
        moved = np.flatnonzero(np.any([np.abs(step) > 0 for step in steps.values()], axis=0))
        moved = moved[:: len(moved) // _MOST_ROWS + 1]
        self._steps = {column: step[moved] for column, step in steps.items()}
        # A log repeats itself, and a row that is seen again proves nothing new.
        table = np.nan_to_num(np.array(list(counts.values())), nan=-1)
        rows = np.sort(np.unique(table, axis=1, return_index=True)[1])
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        self._values = {column: values[rows] for column, values in counts.items()}
        self.rows = len(rows)

    def is_zero(self, column: Column) -> bool:
        return not (self._values[column] > 0).any()

    def is_never_zero(self, column: Column) -> bool:
        return bool(np.mean(self._values[column] == 0) < 0.05)

    def motion(self, parts: Sequence[Column]) -> float:
        """How far the sum of these columns travels, over all racks."""
        return float(np.nansum(np.abs(self._step(parts))))

    def balance(self, parts: Sequence[Column]) -> Fit | None:
        """Bikes and free docks move against each other: what one gains, the others lose."""
        motion = np.sum([np.abs(self._steps[part]) for part in parts], axis=0)
        moved = motion > 0
        if moved.sum() < 2:
            return None
        return Fit(
            1 - float(np.mean(np.abs(self._step(parts))[moved] / motion[moved])), moved.sum()
        )

    def fill(self, parts: Sequence[Column], whole: Column) -> Fit | None:
        """Bikes and free docks add up to about the capacity. A miss by half scores nothing."""
        total, size = self._sum(parts), self._values[whole]
        given = (total > 0) & (size > 0)
        if given.sum() < 2:
            return None
        miss = np.minimum(2 * np.abs(size - total)[given] / size[given], 1)
        return Fit(1 - float(miss.mean()), given.sum())

    def is_total(self, whole: Column, kinds: Sequence[Column]) -> bool:
        """A total is exactly the sum of its kinds, each of which counts for something."""
        total, given = self._values[whole], self._values[whole] > 0
        if given.sum() < 3 or any(map(self.is_zero, kinds)):
            return False
        return bool(np.mean(self._sum(kinds)[given] == total[given]) >= 0.95)

    def is_steady(self, column: Column, moving: Sequence[Column]) -> bool | None:
        """A capacity does not change, though the columns in `moving` do."""
        moved = np.any([np.abs(self._steps[other]) > 0 for other in moving], axis=0)
        steps = self._steps[column][moved]
        steps = steps[~np.isnan(steps)]
        return bool(np.mean(steps == 0) > 0.9) if len(steps) >= _FEWEST_MOVES else None

    def excess(self, parts: Sequence[Column], whole: Column) -> float:
        """A capacity is not below the bikes: the share of rows in which `whole` is.

        Rows where it is zero are left out, since that often stands for "unknown".
        """
        size = self._values[whole]
        return float(np.mean(self._sum(parts)[size > 0] > size[size > 0])) if any(size > 0) else 0

    def exceeds(self, parts: Sequence[Column], whole: Column) -> bool:
        """Whether these are more than `whole` in any row, so that it cannot include them all."""
        return bool((self._sum(parts) > self._values[whole]).any())

    def fullest(self, parts: Sequence[Column], whole: Column) -> float:
        """The largest share of `whole` that these reach."""
        size = self._values[whole]
        return float(np.nan_to_num(self._sum(parts)[size > 0] / size[size > 0]).max(initial=0))

    def correlation(self, parts: Sequence[Column], other: Column) -> float:
        """Across racks, more bikes go with fewer free docks, and with a larger capacity."""
        first, second = self._sum(parts), self._values[other]
        given = ~np.isnan(first) & (second > 0)
        if given.sum() < 2:
            return 0.0
        # One row, such as a total, must not outweigh the rest.
        first, second = (
            np.minimum(values, np.percentile(values, 95, method="nearest"))
            for values in (first[given], second[given])
        )
        if not first.std() or not second.std():
            return 0.0
        return float(np.corrcoef(first, second)[0, 1])

    def _sum(self, parts: Sequence[Column]) -> Floats:
        return np.asarray(np.sum([self._values[part] for part in parts], axis=0))

    def _step(self, parts: Sequence[Column]) -> Floats:
        return np.asarray(np.sum([self._steps[part] for part in parts], axis=0))


def _pairs(racks: Ints) -> tuple[Ints, Ints]:
    """Rows, each with a later one of its rack.

    Some loggers see the docks a poll later than the bikes, so in a long log the two lie apart.
    """
    order = np.argsort(racks, kind="stable")
    rows = np.bincount(racks)
    later = np.arange(len(order)) + np.clip(rows // 8, 1, _LONGEST_LAG)[racks[order]]
    within = later < rows.cumsum()[racks[order]]
    return order[within], order[later[within]]
