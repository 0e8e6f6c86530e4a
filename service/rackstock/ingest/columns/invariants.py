"""Measure how well columns satisfy the invariants of a rack's bikes, docks and capacity.

A measure returns None if the sample cannot show it. For example, a station list has one row per
rack, so it shows no changes over time.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rackstock.ingest.columns.samples import Column
from rackstock.model.units import Floats, Ints

PASS_SCORE = 0.75
"""The least score that passes. Real feeds score about 0.9, and unrelated columns about 0.4.

Real feeds fall short of 1 because their counts leave out broken bikes.
"""

_MAX_ROWS = 4_000
_MIN_CHANGES = 3
_MAX_LAG = 30


class InvariantFit(NamedTuple):
    """How well an invariant is satisfied."""

    score: float
    """From 0 to 1."""
    cases: int
    """The number of distinct rows, or of changes between rows, that it was measured on."""

    @property
    def holds(self) -> bool:
        """Whether the score passes. The bar is higher for few cases, which can fit by chance."""
        return self.cases > 1 and self.score >= max(PASS_SCORE, 1.06 - 0.03 * self.cases) - 1e-9

    @property
    def is_broken(self) -> bool:
        return self.cases >= 10 and self.score < 0.5


class Invariants:
    """Measures the invariants on a sample of rows.

    `counts` has each column's numbers, with NaN where missing. `racks` numbers each row's rack.
    """

    def __init__(self, counts: Mapping[Column, Floats], racks: Ints) -> None:
        earlier, later = _pairs(racks)
        steps = {column: values[later] - values[earlier] for column, values in counts.items()}
        moved = np.flatnonzero(np.any([np.abs(step) > 0 for step in steps.values()], axis=0))
        moved = moved[:: len(moved) // _MAX_ROWS + 1]
        self._steps = {column: step[moved] for column, step in steps.items()}
        # Logs repeat the same counts, and a repeated row is no new evidence.
        table = np.nan_to_num(np.array(list(counts.values())), nan=-1)
        rows = np.sort(np.unique(table, axis=1, return_index=True)[1])
        rows = rows[:: len(rows) // _MAX_ROWS + 1]
        self._values = {column: values[rows] for column, values in counts.items()}
        self.rows = len(rows)

    def is_zero(self, column: Column) -> bool:
        return not (self._values[column] > 0).any()

    def is_never_zero(self, column: Column) -> bool:
        """Return whether the column is zero in fewer than 5% of the distinct rows."""
        return bool(np.mean(self._values[column] == 0) < 0.05)

    def total_change(self, parts: Sequence[Column]) -> float:
        """Return the total absolute change in the sum of these columns, over all racks."""
        return float(np.nansum(np.abs(self._step(parts))))

    def balance(self, parts: Sequence[Column]) -> InvariantFit | None:
        """Score how well the columns' changes cancel, as those of bikes and free docks do.

        The score is 1 - mean(|sum of changes| / sum of |changes|), over the steps with any change.
        """
        total_change = np.sum([np.abs(self._steps[part]) for part in parts], axis=0)
        moved = total_change > 0
        if moved.sum() < 2:
            return None
        return InvariantFit(
            1 - float(np.mean(np.abs(self._step(parts))[moved] / total_change[moved])), moved.sum()
        )

    def fill(self, parts: Sequence[Column], whole: Column) -> InvariantFit | None:
        """Score how closely `parts` add up to `whole`, as bikes and free docks do to capacity.

        The score is 1 - mean(min(2 * |whole - sum| / whole, 1)), so an error of half scores 0.
        """
        total, size = self._sum(parts), self._values[whole]
        given = (total > 0) & (size > 0)
        if given.sum() < 2:
            return None
        error = np.minimum(2 * np.abs(size - total)[given] / size[given], 1)
        return InvariantFit(1 - float(error.mean()), given.sum())

    def is_total(self, whole: Column, kinds: Sequence[Column]) -> bool:
        """Return whether `whole` is the sum of `kinds` in 95% of rows, and no kind is all zero."""
        total, given = self._values[whole], self._values[whole] > 0
        if given.sum() < 3 or any(map(self.is_zero, kinds)):
            return False
        return bool(np.mean(self._sum(kinds)[given] == total[given]) >= 0.95)

    def is_constant(self, column: Column, moving: Sequence[Column]) -> bool | None:
        """Return whether `column` is unchanged in over 90% of the steps where `moving` change."""
        moved = np.any([np.abs(self._steps[other]) > 0 for other in moving], axis=0)
        steps = self._steps[column][moved]
        steps = steps[~np.isnan(steps)]
        return bool(np.mean(steps == 0) > 0.9) if len(steps) >= _MIN_CHANGES else None

    def excess(self, parts: Sequence[Column], whole: Column) -> float:
        """Return the share of rows in which the sum of `parts` is greater than `whole`.

        Rows where `whole` is zero are left out, since zero often means "unknown".
        """
        size = self._values[whole]
        return float(np.mean(self._sum(parts)[size > 0] > size[size > 0])) if any(size > 0) else 0

    def exceeds(self, parts: Sequence[Column], whole: Column) -> bool:
        """Return whether the sum of `parts` is greater than `whole` in any row."""
        return bool((self._sum(parts) > self._values[whole]).any())

    def fullest(self, parts: Sequence[Column], whole: Column) -> float:
        """Return the largest ratio of the sum of `parts` to `whole` in any row."""
        size = self._values[whole]
        return float(np.nan_to_num(self._sum(parts)[size > 0] / size[size > 0]).max(initial=0))

    def correlation(self, parts: Sequence[Column], other: Column) -> float:
        """Return the correlation of the sum of `parts` with `other`, or 0 if it is undefined.

        Across racks, bikes correlate negatively with free docks and positively with capacity.
        """
        first, second = self._sum(parts), self._values[other]
        given = ~np.isnan(first) & (second > 0)
        if given.sum() < 2:
            return 0.0
        # Cap at the 95th percentile, so that an outlier such as a row of totals cannot dominate.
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
    """Pair rows with a later row of the same rack, and return the two arrays of row indices.

    Some loggers record the docks one poll later than the bikes. To make that lag negligible, the
    rows of a pair are up to `_MAX_LAG` polls apart in a long log.
    """
    order = np.argsort(racks, kind="stable")
    rows = np.bincount(racks)
    later = np.arange(len(order)) + np.clip(rows // 8, 1, _MAX_LAG)[racks[order]]
    within = later < rows.cumsum()[racks[order]]
    return order[within], order[later[within]]
