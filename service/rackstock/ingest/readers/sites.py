"""Estimate each station's location, and when it moved, from a sample of trips' coordinates."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.records import Site
from rackstock.model.places import METRES_PER_DEGREE, metres_between
from rackstock.model.units import DAY, Ints

# A smaller shift is no move: bikes' GPS positions are noisy, and racks are moved across streets.
_MOVE_METRES = 300
# With few samples an outlier cannot be outvoted, so only a long distance counts as a move.
_FEW_SAMPLES = 10
_SURE_MOVE_METRES = 3_000
# Sample every trip until a label has this many samples, and then one trip in _STRIDE.
_ENOUGH_SAMPLES = 32
_STRIDE = 32


@dataclass
class _Stay:
    """A run of days that a station spent at one location."""

    since: int
    lat: float
    lon: float
    samples: int
    days: int = 1


class SiteSampler:
    """Keeps a sample of the coordinates in an upload's trips."""

    def __init__(self) -> None:
        self._samples: list[pl.DataFrame] = []
        self._taken = np.zeros(0, np.int64)

    def add(self, frame: pl.DataFrame, side: str, label: NDArray[np.int32], time: Ints) -> None:
        """Sample one end of a batch of trips, if the file gives its coordinates."""
        names = {f"{side}lat": "lat", f"{side}lon": "lon"}
        if not names.keys() <= set(frame.columns) or label.max() < 0:
            return
        self._taken = np.pad(self._taken, (0, max(label.max() + 1 - len(self._taken), 0)))
        wanted = self._taken[label] < _ENOUGH_SAMPLES
        wanted[::_STRIDE] = True
        rows = np.flatnonzero(wanted & (label >= 0))
        self._taken += np.bincount(label[rows], minlength=len(self._taken))
        degrees = (
            frame[name].gather(rows).str.replace(",", ".", literal=True).cast(float, strict=False)
            for name in names
        )
        self._samples.append(
            pl.DataFrame([label[rows], time[rows], *degrees], ["label", "time", "lat", "lon"])
        )

    def sites(self) -> list[Site]:
        """Return each label's first site, and one more site for each lasting move."""
        if not self._samples:
            return []
        lat, lon = pl.col("lat"), pl.col("lon")
        samples = pl.concat(self._samples).filter(
            lat.abs() <= 90, lon.abs() <= 180, (lat != 0) | (lon != 0)
        )
        summary = (pl.col("time").min(), lat.median(), lon.median(), pl.len())
        days = samples.group_by("label", day=pl.col("time") // DAY).agg(summary).drop("day")
        # This is an upper bound: a degree of longitude is never longer than one of latitude.
        spread = (lat.max() - lat.min() + lon.max() - lon.min()) * METRES_PER_DEGREE
        may_have_moved = spread.over("label") > _MOVE_METRES
        stationary = days.filter(~may_have_moved).group_by("label").agg(summary).drop("len")
        sites = [Site(*row) for row in stationary.iter_rows()]
        for (label,), own in days.filter(may_have_moved).sort("time").group_by("label"):
            stays = _lasting_stays([_Stay(*row) for row in own.drop("label").iter_rows()])
            sites += [Site(label, stay.since, stay.lat, stay.lon) for stay in stays]
        return sorted(sites, key=lambda site: (site.label, site.since))


def _lasting_stays(days: list[_Stay]) -> list[_Stay]:
    """Merge a label's daily positions into stays, and drop the outliers.

    A stay is kept if it has three days, or over a third of the samples. The first stay that is
    kept is extended back to the first day.
    """
    total = sum(day.samples for day in days)
    metres = _MOVE_METRES if total >= _FEW_SAMPLES else _SURE_MOVE_METRES
    stays = _merged(days, metres)
    significant = [stay for stay in stays if stay.days >= 3 or 3 * stay.samples > total]
    lasting = _merged(significant or [max(stays, key=lambda stay: stay.samples)], metres)
    lasting[0].since = days[0].since
    return lasting


def _merged(stays: list[_Stay], metres: int) -> list[_Stay]:
    """Merge each stay into the last, unless it is over `metres` away and over 12 hours later."""
    merged = stays[:1]
    for stay in stays[1:]:
        last = merged[-1]
        far = metres_between(last.lat, last.lon, stay.lat, stay.lon) > metres
        if far and stay.since - last.since > DAY / 2:
            merged.append(stay)
        else:
            last.samples += stay.samples
            last.days += stay.days
    return merged
