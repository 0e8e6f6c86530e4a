"""Reduce a rack's evidence to one tally a service day."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rackstock.model.calendar import Grid
from rackstock.model.compiled import in_place
from rackstock.model.history import Basis, History
from rackstock.model.logs import ROUNDED, UNKNOWN, Readings
from rackstock.model.tallying.events import infer_events, spread_rounded
from rackstock.model.tallying.evidence import Evidence, merge_in_time
from rackstock.model.tallying.exposure import (
    CENSORED,
    CLOSED,
    COLUMNS,
    ELAPSED,
    EXPOSED,
    KNOWN,
    RECORDED,
    UNEXPLAINED,
    WATCHED,
    follow,
)
from rackstock.model.tallying.posted_day import add_bins
from rackstock.model.tallying.visits import add_visits
from rackstock.model.units import DROPOFF, HOUR, PICKUP, Floats, Ints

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

_BOTH, _TRIPS, _READINGS = map(int, Basis)


@dataclass(frozen=True)
class Tallies:
    """Observed days, oldest first. The arrays but `facts` have shape (days, 2, bins)."""

    facts: Facts
    """One `FACTS` record a day."""
    counts: Floats
    """Riders served."""
    exposure: Floats
    """Hours in which an attempt would have been seen."""
    censored: Floats
    """Hours empty, and hours full, while open."""

    def between(self, first_day: int, last_day: int) -> "Tallies":
        """The days from the first to the last, both included."""
        rows = slice(*self.facts["day"].searchsorted((first_day, last_day + 1)))
        return Tallies(*(array[rows] for array in vars(self).values()))

    def replace(self, first_day: int, last_day: int, fresh: "Tallies") -> "Tallies":
        """With `fresh` in place of all the days from the first to the last."""
        start, stop = self.facts["day"].searchsorted((first_day, last_day + 1))
        pairs = zip(vars(self).values(), vars(fresh).values(), strict=True)
        return Tallies(
            *(
                np.concatenate([old[:start], new, old[stop:]], dtype=old.dtype)
                for old, new in pairs
            )
        )

    def history(self) -> History:
        """The part of the tallies that policies learn from."""
        days, basis = (self.facts[name].astype(np.int64) for name in ("day", "basis"))
        return History(days, basis, self.counts, self.exposure)


def tally(evidence: Evidence, grid: Grid, capacity: int, overflow: bool) -> Tallies:
    """Tally the days of `grid`, from evidence that reaches `cadence.REACH` beyond it.

    A day with both trips and readings counts only the time that both cover. A day with
    neither has no row. `capacity` and `overflow` are as for `exposure.follow`.
    """
    edges, slots = _cut_pieces(evidence, grid)
    starts, slot_count = edges[:-1], grid.days * grid.bins
    # Time without trips is totalled apart, in a second set of rows.
    slots = np.where(evidence.has_trips(starts), slots, slots + slot_count)
    totals = np.zeros((2 * slot_count, COLUMNS))
    facts = _blank_facts(grid.first_day, grid.days).copy()
    recorded, visits = evidence.events, evidence.visits

    for speaks_for, readings in evidence.timelines(starts):
        events = spread_rounded(recorded, readings)
        if events is not recorded:
            rounded = recorded["time"][recorded["kind"] & ROUNDED > 0]
            facts["rounded_times"] = np.diff(rounded.searchsorted(grid.day_edges)) > 0
        moves = None
        if len(visits):
            hold_until = evidence.counts_hold_until(visits["time"], readings)
            readings, moves = add_visits(readings, events, visits, hold_until)
        if len(readings) > 1:
            inferred = infer_events(readings, moves)
            events = merge_in_time(
                [
                    events[evidence.has_trips(events["time"])],
                    inferred[~evidence.has_trips(inferred["time"])],
                ]
            )
        if moves is not None:
            events = merge_in_time([events, moves])
        timeline_slots = np.where(speaks_for, slots, -1)
        levels = follow(events, readings, edges, timeline_slots, totals, capacity, overflow)
        if len(readings):
            _note_levels(facts, grid.day_edges, edges, timeline_slots, *levels, readings)
    for day in evidence.posted:
        if day.bins is not None:
            add_bins(totals[:slot_count], day, evidence.calendar, grid, overflow)
            if day.readings is not None:
                facts["start_level"][facts["day"] == day.day] = day.readings["bikes"][0]

    by_day = totals.reshape(2, grid.days, grid.bins, -1)
    arrays = np.zeros((3, grid.days, 2, grid.bins))
    days = _settle_days(by_day, facts, grid.day_edges, np.zeros((2, COLUMNS)), arrays)
    return Tallies(facts[:days], *arrays[:, :days])


@lru_cache(maxsize=64)
def _blank_facts(first_day: int, days: int) -> Facts:
    facts = np.zeros(days, FACTS)
    facts["day"] = first_day + np.arange(days)
    for name in ("start_level", "end_level", "peak_level", "usable_docks"):
        facts[name] = UNKNOWN
    return facts


def _cut_pieces(evidence: Evidence, grid: Grid) -> tuple[Ints, Ints]:
    """The grid's pieces, cut wherever a source starts or stops."""
    if not evidence.edges:
        return grid.edges, grid.slots
    cuts = np.clip(evidence.edges, grid.edges[0], grid.edges[-1])
    # Nearly sorted already, which a stable sort makes use of and `np.union1d` does not.
    edges = np.sort(np.concatenate([grid.edges, cuts]), kind="stable")
    edges = edges[np.concatenate([[True], edges[1:] != edges[:-1]])]
    return edges, grid.slots[grid.edges.searchsorted(edges[:-1], side="right") - 1]


@in_place
def _note_levels(
    facts: Facts,
    day_edges: Ints,
    edges: Ints,
    slots: Ints,
    opening: Ints,
    closing: Ints,
    readings: Readings,
) -> None:
    """Fill in each day's levels and docks from the pieces that one timeline speaks for."""
    day = reading = 0
    for piece in range(len(slots)):
        if edges[piece] == day_edges[day + 1]:
            day += 1
        spoken_for, fact = slots[piece] >= 0, facts[day]
        if spoken_for and edges[piece] == day_edges[day]:
            fact["start_level"] = opening[piece]
        if spoken_for and closing[piece] != UNKNOWN:
            fact["end_level"] = closing[piece]
            fact["peak_level"] = max(fact["peak_level"], opening[piece], closing[piece])
        while reading < len(readings) and readings[reading]["time"] < edges[piece + 1]:
            seen = readings[reading]
            reading += 1
            if spoken_for and seen["time"] >= edges[piece] and seen["bikes"] != UNKNOWN:
                fact["ends_closed"] = not seen["flags"]
                if seen["flags"] and seen["docks"] != UNKNOWN and seen["bikes"] + seen["docks"]:
                    fact["usable_docks"] = seen["bikes"] + seen["docks"]
                elif fact["usable_docks"] == UNKNOWN and seen["docks"] > 0:
                    # Until it opens, a closed rack at least shows its size.
                    fact["usable_docks"] = seen["bikes"] + seen["docks"]


@in_place
def _settle_days(
    totals: Floats, facts: Facts, day_edges: Ints, sums: Floats, arrays: Floats
) -> int:
    """Choose each day's basis, from totals of shape (trips or none, days, bins, columns).

    The facts of the observed days are moved to the front. Returns how many those are, and writes
    their counts, exposure and censored hours into `arrays`. `sums` is room for one day's.
    """
    _, days, bins, columns = totals.shape
    kept = 0
    for day in range(days):
        # Plain loops, here and below: array methods would double the time taken to compile.
        for part in range(2):
            for column in range(EXPOSED, columns):
                total = 0.0
                for bin_ in range(bins):
                    total += totals[part, day, bin_, column]
                sums[part, column] = total
        has_trips = sums[0, ELAPSED] > 0
        part = 0 if has_trips else 1
        logged = sums[part, KNOWN] > 0
        if not (has_trips or logged):
            continue

        facts[kept] = facts[day]
        fact = facts[kept]
        fact["basis"] = _READINGS if not has_trips else _BOTH if logged else _TRIPS
        fact["empty_hours"] = (sums[0, CENSORED + PICKUP] + sums[1, CENSORED + PICKUP]) / HOUR
        fact["full_hours"] = (sums[0, CENSORED + DROPOFF] + sums[1, CENSORED + DROPOFF]) / HOUR
        fact["closed_hours"] = (sums[0, CLOSED] + sums[1, CLOSED]) / HOUR
        known = sums[0, KNOWN] + sums[1, KNOWN]
        fact["unknown_hours"] = (day_edges[day + 1] - day_edges[day] - known) / HOUR
        fact["unexplained"] = sums[0, UNEXPLAINED]
        for side in range(2):
            for bin_ in range(bins):
                row = totals[part, day, bin_]
                arrays[0, kept, side, bin_] = row[(WATCHED if logged else RECORDED) + side]
                arrays[1, kept, side, bin_] = row[EXPOSED + side if logged else ELAPSED] / HOUR
                arrays[2, kept, side, bin_] = row[CENSORED + side] / HOUR
        kept += 1
    return kept
