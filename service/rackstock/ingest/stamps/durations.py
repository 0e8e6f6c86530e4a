"""Read the lengths of trips, and find their unit."""

from typing import NamedTuple

import numpy as np
import polars as pl

from rackstock.ingest.records import UnreadableError
from rackstock.model.units import DAY, HOUR, MINUTE, SECOND, Floats, Ints, Mask

UNITS = {"seconds": SECOND, "minutes": MINUTE, "ms": 1, "hours": HOUR}

_AMOUNT = r"(?:(\d+(?:\.\d+)?) ?{}[ ,]*)?"
# 24m 50s, 1 hour 5 min, and PT12M
_SPELLED = "^p?{}t?{}{}{}{}$".format(
    *map(_AMOUNT.format, ("d[a-z]*?", "h[a-z]*", "m(?:in[a-z]*|n)?", "s[a-z]*", "ms"))
)
# 00:24:50, 0 days 00:24:50, and a spreadsheet's 1899-12-31 00:24:50
_CLOCK = r"^(?:(\d+)(?: days?,? |\.)|1899-12-3\d )?(\d+):(\d\d):(\d\d(?:\.\d+)?)$"
# 720,000 and 1 234,50
_THOUSANDS = r"^[1-9]\d{0,2}(?:[,. '\u00a0\u202f]\d{3})+(?:[.,]\d\d?)?$"
# Half of all trips are shorter than some length in this range, in any city.
_TYPICAL = (2 * MINUTE, 100 * MINUTE)


class Durations(NamedTuple):
    """A column of durations. Each is in one of the two arrays, and NaN in the other."""

    spelled: Floats
    """Milliseconds, where the cell names its units, as `24m 50s` and `00:24:50` do."""
    bare: Floats
    """The number, where it does not. `24:50` is 24 * 60 + 50."""

    def milliseconds(self, unit: int | None) -> Floats:
        """The lengths, with bare numbers counted in `unit` milliseconds; NaN where unusable."""
        lengths = np.where(np.isnan(self.bare), self.spelled, self.bare * (unit or np.nan))
        return np.where((lengths >= 0) & (lengths < 3650 * DAY), lengths, np.nan)


def read_durations(cells: pl.Series, unit: int | None) -> Durations:
    """Read a column of text. `unit` is the milliseconds in its unit, where that is known.

    `1.234` is taken for thousands where the rest of the column is whole, and the unit small.

    >>> durations = read_durations(pl.Series(["12m 30s", "00:12:30", "750"]), None)
    >>> durations.milliseconds(SECOND).tolist()
    [750000.0, 750000.0, 750000.0]
    """
    if cells.str.contains(r"\D").any():
        return _read_text(cells.str.to_lowercase(), unit)
    bare = cells.cast(pl.Float64, strict=False).to_numpy()
    return Durations(np.full(len(cells), np.nan), bare)


def agreement(lengths: Floats, elapsed: Ints) -> Mask:
    """Where a duration fits the time between a trip's ends, both being perhaps rounded."""
    return np.abs(lengths - elapsed) <= 1.5 * MINUTE


def unit_by_ends(bare: Floats, elapsed: Ints) -> int | None:
    """The unit in which most durations fit the trips' own times, if there is one."""
    given = ~np.isnan(bare) & (elapsed > 0)
    if not given.any():
        return None
    misses = {unit: np.abs(bare * unit - elapsed)[given] for unit in UNITS.values()}
    best = min(misses, key=lambda unit: misses[unit].clip(max=HOUR).mean())
    return best if np.median(misses[best]) <= 1.5 * MINUTE else None


def unit_by_size(bare: Floats) -> str:
    """The unit that makes the middle trip an ordinary one."""
    middle = np.nanmedian(bare)
    for name in ("seconds", "minutes", "ms"):
        if _TYPICAL[0] <= middle * UNITS[name] <= _TYPICAL[1]:
            return name
    raise UnreadableError(
        "The unit of the duration is not clear, and the times do not show it. In `columns`, "
        "give that column as duration_seconds, duration_minutes or duration_ms."
    )


def _read_text(cells: pl.Series, unit: int | None) -> Durations:
    grouped = cells.str.contains(_THOUSANDS)
    fractional = (cells.str.contains(r"^\d+[.,]\d*[1-9]") & ~grouped).any()
    plain_whole = cells.str.contains(r"^\d+(?:[.,]0+)?$").any()
    if not fractional and (plain_whole or unit in (1, SECOND)):
        ungrouped = cells.str.replace(r"[.,]\d\d?$", "").str.replace_all(r"\D", "")
        cells = ungrouped.zip_with(grouped.fill_null(False), cells)
    cells = cells.str.replace(r"(\d),(\d)", "$1.$2")
    spelled = _weighted(cells, _SPELLED, (DAY, HOUR, MINUTE, SECOND, 1))
    clock = _weighted(cells, _CLOCK, (DAY, HOUR, MINUTE, SECOND))
    sixtieths = _weighted(cells, r"^(\d+):(\d\d(?:\.\d+)?)$", (60, 1))
    bare = cells.cast(pl.Float64, strict=False).fill_null(sixtieths).to_numpy()
    return Durations(spelled.fill_null(clock).to_numpy(), np.where(abs(bare) < 1e15, bare, np.nan))


def _weighted(cells: pl.Series, pattern: str, weights: tuple[int, ...]) -> pl.Series:
    """The weighted sum of the pattern's groups; null where none matches."""
    groups = cells.str.extract_groups(pattern).struct.unnest().cast(pl.Float64, strict=False)
    total = pl.sum_horizontal(pl.nth(at) * weight for at, weight in enumerate(weights))
    return groups.select(
        pl.when(pl.any_horizontal(pl.all().is_not_null())).then(total)
    ).to_series()
