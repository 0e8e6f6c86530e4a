"""Store a rebalancing log."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from rackstock.ingest.records import Visits
from rackstock.model.logs import UNKNOWN, Span
from rackstock.model.reconciliation.entries import ENTRY, VISIT, Entry
from rackstock.model.units import Ints, Mask
from rackstock.operations.backend import Change
from rackstock.operations.imports.matches import name_racks
from rackstock.operations.imports.report import SAMPLE_ROWS, Draft, Stored, local_time
from rackstock.schemas.imports import Options
from rackstock.store.files import records
from rackstock.store.systems import System


class VisitImport:
    """A log of trucks' visits that is matched to racks, with the `outcome` to report."""

    def __init__(
        self, connection: sa.Connection, system: System, visits: Visits, options: Options
    ) -> None:
        self._visits = visits
        self._span = Span(int(visits.time.min()), int(visits.time.max()) + 1)
        self._bounds = visits.label.searchsorted(np.arange(len(visits.labels) + 1))
        self._entries = entries = np.full(len(visits.time), np.array(Entry(0, VISIT), ENTRY))
        entries["time"], entries["move"], entries["bikes"] = visits.time, visits.move, visits.bikes

        self.outcome = outcome = Draft.of(visits.report)
        uses = np.diff(self._bounds)
        self._naming = name_racks(connection, system, visits.labels, uses, (), options, outcome)
        # A row may hold two visits. It counts for something if either does.
        matched = self._naming.matched[visits.label]
        rows, counted, new = (
            len(np.unique(visits.row[which]))
            for which in (slice(None), matched, matched & ~self._known(connection))
        )
        outcome.set_aside(duplicate=counted - new, rejected=rows - counted)
        outcome.set_dates(system, self._span.start, self._span.end - 1)
        outcome.sample = [
            {
                "rack": self._naming.rack_of(int(visits.label[at])),
                "time": local_time(system, int(visits.time[at])),
                "move": int(visits.move[at]),
                "bikes": None if visits.bikes[at] == UNKNOWN else int(visits.bikes[at]),
            }
            for at in visits.row.argsort(kind="stable")[:SAMPLE_ROWS]
        ]

    def store(self, change: Change, import_pk: int) -> Stored:
        """Write the visits, and mark their racks' days as dirty."""
        stored, edits = self._naming.register(change)
        rows = (
            row
            for position, label in enumerate(stored)
            for row in records.visit_rows(label.pk, self._entries[self._at([position])])
        )
        records.add(change.connection, import_pk, rows)
        change.touch({at.rack_pk for at in stored if at.rack_pk}, change.days_of(self._span))
        return Stored(self._span.end - 1, edits)

    def _at(self, positions: Sequence[int]) -> Ints:
        """Where the visits to some of the file's labels are."""
        return np.concatenate([np.arange(*self._bounds[at : at + 2]) for at in positions])

    def _known(self, connection: sa.Connection) -> Mask:
        """Which of the visits an earlier file has just as they are."""
        known = np.zeros(len(self._entries), bool)
        for positions, filed in self._naming.earlier(connection, self._span, "visits"):
            held = {visit for file in filed.visits for visit in file.tolist()}
            own = self._at(positions)
            known[own] = [visit in held for visit in self._entries[own].tolist()]
        return known
