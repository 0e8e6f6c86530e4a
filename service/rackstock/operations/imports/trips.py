"""Store a file of trips."""

import numpy as np
import sqlalchemy as sa

from rackstock.ingest.records import NO_LABEL, Trips
from rackstock.ingest.trip_events import TripEvents, covering_starts
from rackstock.model.logs import Span
from rackstock.model.places import Place
from rackstock.model.tallying.coverage import file_span
from rackstock.model.tallying.events import SAME_TRIP_WITHIN, already_held
from rackstock.model.units import DAY
from rackstock.operations.change import Change
from rackstock.operations.imports.naming import name_racks
from rackstock.operations.imports.report import SAMPLE_ROWS, Draft, Stored, local_time
from rackstock.schemas.imports import Options
from rackstock.store import coverage, labels, records
from rackstock.store.systems import System


class TripImport:
    """A file of trips that is matched to racks and packed, with the `outcome` to report."""

    def __init__(
        self, connection: sa.Connection, system: System, trips: Trips, options: Options
    ) -> None:
        self._trips = trips
        self._events = TripEvents(trips)
        self._starts = covering_starts(system.calendar, trips)
        ends = [*self._events.extremes, *self._starts[[0, -1]]]
        self._span = Span(int(min(ends)), int(max(ends)) + 1)

        self.outcome = outcome = Draft.of(trips.report)
        self._naming = name_racks(
            connection, system, trips.labels, self._events.counts, trips.sites, options, outcome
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
            for row in records.event_rows(position, self._events.at([position]).events)
        ]

    def store(self, change: Change, import_pk: int) -> Stored:
        """Write the events and the time that they cover, and mark those days as dirty."""
        connection, system = change.connection, change.system
        stored, edits = self._naming.register(change)
        rows = (row._replace(label_pk=stored[row.label_pk].pk) for row in self._rows)
        records.add(connection, import_pk, rows)
        coverage.add(connection, system, import_pk, self._starts)
        labels.update_first_trips(connection, system)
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

    def _count_known(self, connection: sa.Connection) -> int:
        """How many of the trips an earlier file already had."""
        near = Span(self._span.start - SAME_TRIP_WITHIN, self._span.end + SAME_TRIP_WITHIN)
        known = np.zeros(len(self._trips.start_time), bool)
        for positions, filed in self._naming.earlier(connection, near, "events"):
            events, rows = self._events.at(positions)
            known[rows[already_held(events, filed.files)]] = True
        return int(known.sum())
