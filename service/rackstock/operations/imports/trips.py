"""Store a file of trips."""

import zlib
from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from rackstock.ingest.records import NO_LABEL, NO_TIME, Label, Trips
from rackstock.model.logs import EVENT, NOT_DEMAND, ROUNDED, Events, Span
from rackstock.model.places import Place
from rackstock.model.tallying.coverage import file_span
from rackstock.model.tallying.events import SAME_TRIP_WITHIN, distinct
from rackstock.model.units import DAY, DROPOFF, MINUTE, PICKUP, SECOND, Ints
from rackstock.operations.change import Change
from rackstock.operations.imports.naming import name_racks
from rackstock.operations.imports.report import SAMPLE_ROWS, Draft, Stored, local_time
from rackstock.schemas.imports import Options
from rackstock.store import coverage, labels, records
from rackstock.store.systems import System

# An odd multiplier that spreads durations over all 32 bits. Stored hashes depend on it.
_SPREAD = np.uint32(0x9E3779B1)
_NEVER = 2**62
_ROWS_AT_ONCE = 1_000_000


class TripImport:
    """A file of trips that is matched to racks and packed, with the `outcome` to report."""

    def __init__(
        self, connection: sa.Connection, system: System, trips: Trips, options: Options
    ) -> None:
        self._trips = trips
        self._ends = [_Ends(trips, PICKUP), _Ends(trips, DROPOFF)]
        self._starts = _covering_starts(system, trips)
        ends = [
            *self._ends[PICKUP].extremes,
            *self._ends[DROPOFF].extremes,
            *self._starts[[0, -1]],
        ]
        self._span = Span(int(min(ends)), int(max(ends)) + 1)

        self.outcome = outcome = Draft.of(trips.report)
        uses = self._ends[PICKUP].counts + self._ends[DROPOFF].counts
        self._naming = name_racks(
            connection, system, trips.labels, uses, trips.sites, options, outcome
        )
        matched = self._naming.matched
        counted = matched[trips.start_label] | matched[trips.end_label]
        dockless = (trips.start_label == NO_LABEL) & (trips.end_label == NO_LABEL)
        outcome.set_aside(
            duplicate=self._count_known(connection),
            rejected=int(np.sum(~counted & ~dockless)),
        )
        outcome.false_starts = int(trips.false_start.sum())
        outcome.staff_moves = int(trips.staff.sum())
        outcome.set_dates(system, int(self._starts[0]), int(self._starts[-1]))
        outcome.sample = [
            {
                "start_rack": self._naming.rack_of(int(trips.start_label[row])),
                "start_time": local_time(system, int(trips.start_time[row])),
                "end_rack": self._naming.rack_of(int(trips.end_label[row])),
                "end_time": local_time(system, int(trips.end_time[row])),
            }
            for row in range(min(SAMPLE_ROWS, len(trips.start_time)))
        ]
        # Packed now, so that the write lock is held no longer than the writing takes.
        self._rows = [
            row
            for position in range(0 if options.dry_run else len(trips.labels))
            for row in records.event_rows(position, self._events([position])[0])
        ]

    def store(self, change: Change, import_pk: int) -> Stored:
        """Write the events and the time that they cover, and mark those days as dirty."""
        connection, system = change.connection, change.system
        stored, edits = self._naming.register(change)
        rows = (row | {"label_pk": stored[row["label_pk"]].pk} for row in self._rows)
        records.add(connection, import_pk, rows)
        coverage.add(connection, system, import_pk, self._starts)
        labels.find_first_trips(connection, system)
        places = [
            (stored[at.label].pk, Place(at.since, at.lat, at.lon)) for at in self._trips.sites
        ]
        labels.add_places(connection, import_pk, places)
        # A rack that the file does not name has had quiet days, which is news too.
        every = labels.of_system(connection, system).values()
        change.touch(
            {label.rack_pk for label in every if label.rack_pk}, change.days_of(self._span)
        )
        # A service day of which the file holds under half is not yet an observed one.
        first, last = int(self._starts[0]), int(self._starts[-1])
        end = file_span(system.calendar, first, last, self._trips.report.local_times).end
        return Stored(min(last, end - DAY // 2), edits)

    def _events(self, positions: Sequence[int]) -> tuple[Events, Ints]:
        """The events at some labels by time, and the trip that each belongs to."""
        parts = [end.at(position) for position in positions for end in self._ends]
        events = np.concatenate([events for events, _ in parts], dtype=EVENT)
        order = events["time"].argsort()
        return events.take(order), np.concatenate([rows for _, rows in parts])[order]

    def _count_known(self, connection: sa.Connection) -> int:
        """How many of the trips an earlier file already had."""
        near = Span(self._span.start - SAME_TRIP_WITHIN, self._span.end + SAME_TRIP_WITHIN)
        known = np.zeros(len(self._trips.start_time), bool)
        for positions, filed in self._naming.earlier(connection, near, "events"):
            events, rows = self._events(positions)
            known[rows[~distinct([events, *filed.files])[: len(events)]]] = True
        return int(known.sum())


class _Ends:
    """The starts, or the ends, of a file's trips, grouped by label."""

    def __init__(self, trips: Trips, side: int) -> None:
        columns = [(trips.start_label, trips.start_time), (trips.end_label, trips.end_time)]
        (label, self._time), (self._far_label, self._far_time) = columns[side], columns[1 - side]
        self._far_hashes = np.array([*map(_label_hash, trips.labels), 0], np.uint32)
        self._trip = trips.trip_key
        self._kind = (trips.false_start | trips.staff) * np.uint8(NOT_DEMAND)
        self._kind |= side | ROUNDED * trips.coarse

        narrow = np.int16 if len(trips.labels) < 2**15 else np.int32
        self._rows = label.astype(narrow).argsort(kind="stable").astype(np.int32)
        counts = np.bincount(label + 1, minlength=len(trips.labels) + 1)
        self.counts, self._bounds = counts[1:], counts.cumsum()
        placed = label != NO_LABEL
        first = self._time.min(where=placed, initial=_NEVER)
        self.extremes = [first, self._time.max(where=placed, initial=0)] if placed.any() else []

    def at(self, position: int) -> tuple[Events, Ints]:
        rows = self._rows[self._bounds[position] : self._bounds[position + 1]].astype(np.int64)
        time, far_time = self._time[rows], self._far_time[rows]
        seconds = (np.abs(far_time - time) // SECOND * (far_time != NO_TIME)).astype(np.uint32)
        events = np.empty(len(rows), EVENT)
        events["time"], events["kind"], events["trip"] = time, self._kind[rows], self._trip[rows]
        events["other_end"] = seconds * _SPREAD ^ self._far_hashes[self._far_label[rows]]
        return events, rows


def _label_hash(label: Label) -> int:
    """The same whether or not a spreadsheet has been at the zeros. Stored hashes depend on it."""
    text = label.id or label.name
    return zlib.crc32((text.rstrip("0").rstrip(".") if "." in text else text).lstrip("0").encode())


def _covering_starts(system: System, trips: Trips) -> Ints:
    """The sorted minutes in which trips start on the days that the file is a record of.

    A file cut by start time has a few ends after its last day, and one cut by end time has a few
    starts before its first. Neither makes that other day a quiet one.
    """
    parts, first_end = [], _NEVER
    for row in range(0, len(trips.start_time), _ROWS_AT_ONCE):
        start, end = (
            times[row : row + _ROWS_AT_ONCE] for times in (trips.start_time, trips.end_time)
        )
        start, end = np.where(start == NO_TIME, end, start), np.where(end == NO_TIME, start, end)
        minute = np.sort(start[start != NO_TIME] // MINUTE)
        parts.append(minute[np.diff(minute, prepend=-1) > 0])
        first_end = int(end.min(where=end != NO_TIME, initial=first_end))
    minutes: Ints = np.unique(np.concatenate(parts)) * MINUTE
    later: Ints = minutes[minutes >= system.calendar.start(system.calendar.day_of(first_end))]
    return later if len(later) else minutes
