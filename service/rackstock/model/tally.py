"""Reduce a rack's evidence to one tally a service day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rackstock.model import exposure
from rackstock.model.calendar import Grid
from rackstock.model.events import infer_events, spread_rounded
from rackstock.model.evidence import Evidence, merge_in_time, within
from rackstock.model.history import DROPOFF, PICKUP, Basis, Floats, History, Ints, Mask
from rackstock.model.logs import HOUR, ROUNDED, UNKNOWN, Readings
from rackstock.model.posted import add_bins

# What is kept of each day beside its bins. Levels and docks are UNKNOWN where nothing shows them.
FACTS = np.dtype(
    [
        ("day", "<i4"),
        ("basis", "u1"),
        ("rounded_times", "?"),
        ("ends_closed", "?"),
        ("start_level", "<i2"),
        ("end_level", "<i2"),
        ("peak_level", "<i2"),
        ("usable_docks", "<i2"),
        ("empty_hours", "<f4"),
        ("full_hours", "<f4"),
        ("closed_hours", "<f4"),
        ("unknown_hours", "<f4"),
        ("unexplained", "<i4"),
    ]
)
Facts = NDArray[np.void]


@dataclass(frozen=True)
class Tallies:
    """Observed days, oldest first. The arrays but `facts` have shape (days, 2, bins)."""

    facts: Facts
    counts: Floats
    exposure: Floats
    censored: Floats
    """Hours empty, and hours full, while open."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.facts for part in parts], dtype=FACTS),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.exposure for part in parts]),
            np.concatenate([part.censored for part in parts]),
        )

    def between(self, first_day: int, last_day: int) -> "Tallies":
        rows = slice(*self.facts["day"].searchsorted((first_day, last_day + 1)))
        return Tallies(
            self.facts[rows], self.counts[rows], self.exposure[rows], self.censored[rows]
        )

    def history(self) -> History:
        days, basis = (self.facts[name].astype(np.int64) for name in ("day", "basis"))
        return History(days, basis, self.counts, self.exposure)


def tally(evidence: Evidence, grid: Grid, capacity: int, overflow: bool) -> Tallies:
    """Tally the days of `grid`, from evidence that reaches `cadence.REACH` beyond it.

    A day with both trips and readings counts only the time that both cover.
    """
    edges, slots = _cut_at_posted_days(evidence, grid)
    starts, slot_count = edges[:-1], grid.days * grid.bins
    has_trips = evidence.has_trips(starts)
    # Time without trips is totalled apart, in a second set of rows.
    slots = np.where(has_trips, slots, slots + slot_count)
    binned = within(evidence.posted_spans("bins"), starts)
    posted = within(evidence.posted_spans("readings"), starts)

    facts = np.zeros(grid.days, FACTS)
    facts["day"] = grid.first_day + np.arange(grid.days)
    for name in ("start_level", "end_level", "peak_level", "usable_docks"):
        facts[name] = UNKNOWN
    recorded = evidence.events()
    rounded = recorded["time"][recorded["kind"] & ROUNDED > 0]
    facts["rounded_times"] = np.diff(rounded.searchsorted(grid.day_edges)) > 0
    totals = np.zeros((2 * slot_count, exposure.COLUMNS))
    for own, timeline in (
        (~binned & ~posted, evidence.logged_readings),
        (~binned & posted, evidence.posted_readings),
    ):
        if not own.any():
            continue
        readings = timeline()
        events = spread_rounded(recorded, readings)
        if len(readings) > 1:
            inferred = infer_events(readings)
            events = merge_in_time(
                [
                    events[evidence.has_trips(events["time"])],
                    inferred[~evidence.has_trips(inferred["time"])],
                ]
            )
        own_totals, opening, closing = exposure.follow(
            events, readings, edges, np.where(own, slots, -1), len(totals), capacity, overflow
        )
        totals += own_totals
        if len(readings):
            _note_levels(facts, grid, starts, np.where(own, opening, UNKNOWN), closing)
            _note_docks(facts, grid, readings, own[starts.searchsorted(grid.day_edges[1:]) - 1])
    for day in evidence.posted:
        if day.bins is not None:
            add_bins(totals[:slot_count], day, evidence.calendar, grid, overflow)
            if day.readings is not None:
                facts["start_level"][facts["day"] == day.day] = day.readings["bikes"][0]
    return _by_day(totals.reshape(2, grid.days, grid.bins, -1), facts, grid)


def _cut_at_posted_days(evidence: Evidence, grid: Grid) -> tuple[Ints, Ints]:
    """The grid's pieces, cut where days posted under another day start begin and end."""
    if all(day.day_start == evidence.calendar.day_start for day in evidence.posted):
        return grid.edges, grid.slots
    cuts = [edge for span in evidence.spans for edge in (span.start, span.end)]
    edges = np.union1d(grid.edges, np.clip(cuts, grid.edges[0], grid.edges[-1]))
    return edges, grid.slots[grid.edges.searchsorted(edges[:-1], side="right") - 1]


def _note_levels(facts: Facts, grid: Grid, starts: Ints, opening: Ints, closing: Ints) -> None:
    first_piece = starts.searchsorted(grid.day_edges)
    facts["start_level"] = np.maximum(facts["start_level"], opening[first_piece[:-1]])
    facts["peak_level"] = np.maximum(
        facts["peak_level"], np.maximum.reduceat(np.maximum(opening, closing), first_piece[:-1])
    )
    last, found = _last_of_each_day(np.flatnonzero(closing != UNKNOWN), first_piece)
    facts["end_level"][found] = closing[last]


def _note_docks(facts: Facts, grid: Grid, readings: Readings, own_days: Mask) -> None:
    first_reading = readings["time"].searchsorted(grid.day_edges)
    known = readings["bikes"] != UNKNOWN
    size = readings["bikes"] + readings["docks"]
    last, found = _last_of_each_day(np.flatnonzero(known), first_reading, own_days)
    facts["ends_closed"][found] = readings["flags"][last] == 0
    working = known & (readings["docks"] != UNKNOWN) & (size > 0) & (readings["flags"] > 0)
    last, found = _last_of_each_day(np.flatnonzero(working), first_reading, own_days)
    facts["usable_docks"][found] = size[last]


def _last_of_each_day(
    rows: Ints, first_row: Ints, wanted: Mask | bool = True
) -> tuple[Ints, Mask]:
    """The last of `rows` in each wanted day that has one, and which days those are."""
    position = rows.searchsorted(first_row)
    found = (position[1:] > position[:-1]) & wanted
    return rows[position[1:][found] - 1], found


def _by_day(totals: Floats, facts: Facts, grid: Grid) -> Tallies:
    """Choose each day's basis. Totals have shape (with and without trips, days, bins, columns)."""
    daily = totals.sum(axis=2)
    has_trips = daily[0, :, exposure.ELAPSED] > 0
    chosen = np.where(has_trips, 0, 1), np.arange(grid.days)
    logged = daily[chosen][:, exposure.KNOWN] > 0
    whole = daily.sum(axis=0)

    facts["basis"] = np.where(has_trips, np.where(logged, Basis.BOTH, Basis.TRIPS), Basis.READINGS)
    facts["empty_hours"] = whole[:, exposure.CENSORED + PICKUP] / HOUR
    facts["full_hours"] = whole[:, exposure.CENSORED + DROPOFF] / HOUR
    facts["closed_hours"] = whole[:, exposure.CLOSED] / HOUR
    facts["unknown_hours"] = (np.diff(grid.day_edges) - whole[:, exposure.KNOWN]) / HOUR
    facts["unexplained"] = daily[0, :, exposure.UNEXPLAINED]

    observed = has_trips | logged
    bins = totals[chosen[0][observed], chosen[1][observed]].transpose(0, 2, 1)
    logged = logged[observed, None, None]

    def pair(column: int) -> Floats:
        return np.asarray(bins[:, column : column + 2])

    return Tallies(
        facts[observed],
        counts=np.where(logged, pair(exposure.WATCHED), pair(exposure.RECORDED)),
        exposure=np.where(logged, pair(exposure.EXPOSED), bins[:, [exposure.ELAPSED]]) / HOUR,
        censored=pair(exposure.CENSORED) / HOUR,
    )
