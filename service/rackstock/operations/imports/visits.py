"""The import of a rebalancing log, which holds trucks' visits to racks."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from rackstock.ingest.records import Visits
from rackstock.model.logs import UNKNOWN, Span
from rackstock.model.reconciliation.entries import ENTRY, VISIT, Entry
from rackstock.model.units import Ints, Mask
from rackstock.operations.backend import Change
from rackstock.operations.imports.matches import match_labels
from rackstock.operations.imports.report import SAMPLE_ROWS, DraftOutcome, StoreResult, local_time
from rackstock.schemas.imports import Options
from rackstock.store.files import records
from rackstock.store.systems import StoredSystem


class VisitImport:
    """A visit log that is matched to racks and ready to store, with the `outcome` to report."""

    def __init__(
        self, connection: sa.Connection, system: StoredSystem, visits: Visits, options: Options
    ) -> None:
        self._visits = visits
        self._span = Span(int(visits.time.min()), int(visits.time.max()) + 1)
        self._bounds = visits.label.searchsorted(np.arange(len(visits.labels) + 1))
        self._entries = entries = np.full(len(visits.time), np.array(Entry(0, VISIT), ENTRY))
        entries["time"], entries["move"], entries["bikes"] = visits.time, visits.move, visits.bikes

        self.outcome = outcome = DraftOutcome.of(visits.report)
        uses = np.diff(self._bounds)
        self._matches = match_labels(connection, system, visits.labels, uses, (), options, outcome)
        # A row may hold two visits. It is accepted if either of them is.
        matched = self._matches.matched[visits.label]
        rows, counted, new = (
            len(np.unique(visits.row[which]))
            for which in (slice(None), matched, matched & ~self._duplicates(connection))
        )
        outcome.set_aside(duplicate=counted - new, rejected=rows - counted)
        outcome.set_dates(system, self._span.start, self._span.end - 1)
        outcome.sample = [
            {
                "rack": self._matches.rack_of(int(visits.label[at])),
                "time": local_time(system, int(visits.time[at])),
                "move": int(visits.move[at]),
                "bikes": None if visits.bikes[at] == UNKNOWN else int(visits.bikes[at]),
            }
            for at in visits.row.argsort(kind="stable")[:SAMPLE_ROWS]
        ]

    def store(self, change: Change, import_pk: int) -> StoreResult:
        """Store the visits, and mark their racks for tallying on the days that they span."""
        stored, edits = self._matches.register(change)
        rows = (
            row
            for position, label in enumerate(stored)
            for row in records.visit_rows(label.pk, self._entries[self._indices_of([position])])
        )
        records.add(change.connection, import_pk, rows)
        change.touch({at.rack_pk for at in stored if at.rack_pk}, change.days_of(self._span))
        return StoreResult(self._span.end - 1, edits)

    def _indices_of(self, positions: Sequence[int]) -> Ints:
        """Return the indices of the visits whose labels are at the given positions."""
        return np.concatenate([np.arange(*self._bounds[at : at + 2]) for at in positions])

    def _duplicates(self, connection: sa.Connection) -> Mask:
        """Return a mask of the visits that an earlier file has already stored."""
        known = np.zeros(len(self._entries), bool)
        for positions, recorded in self._matches.stored_records(connection, self._span, "visits"):
            held = {visit for file in recorded.visits for visit in file.tolist()}
            own = self._indices_of(positions)
            known[own] = [visit in held for visit in self._entries[own].tolist()]
        return known
