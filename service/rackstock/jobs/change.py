"""One write to a system, and the recomputing that it calls for."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.jobs.engine import Queue
from rackstock.model.logs import Span
from rackstock.store import racks, systems
from rackstock.store.database import batched
from rackstock.store.racks import Days
from rackstock.store.systems import System

RACKS_PER_JOB = 100


class Change:
    """Made by `Backend.change`, which holds the system's lock meanwhile."""

    def __init__(self, connection: sa.Connection, system: System) -> None:
        self.connection = connection
        self.system = system
        self.enqueue_later = False
        """The caller will tally the touched racks itself, and then call `requeue_all`."""
        self._newest_day = system.newest_day
        self._touched: dict[Days | None, set[int]] = defaultdict(set)
        self._requeue_all = False

    def touch(self, rack_pks: Iterable[int], days: Days | None = None) -> None:
        """The racks need new answers, and before that new tallies for `days`."""
        self._touched[days].update(rack_pks)

    def touch_all(self, days: Days | None = None) -> None:
        self.touch(racks.keys(self.connection, self.system).values(), days)

    def days_of(self, span: Span) -> Days:
        return self.system.calendar.day_of(span.start), self.system.calendar.day_of(span.end - 1)

    def observed(self, day: int) -> None:
        self._newest_day = max(self._newest_day or day, day)

    def recount_days(self) -> None:
        """Find the newest observed day again, after data was removed or days were cut anew."""
        self._newest_day = systems.find_newest_day(self.connection, self.system)

    def requeue_all(self) -> None:
        self._requeue_all = True

    def finish(self, queue: Queue) -> None:
        new_date = self._newest_day != self.system.newest_day
        if not (self._touched or new_date or self._requeue_all):
            return
        revision = self.system.revision + 1
        systems.update(
            self.connection, self.system, revision=revision, newest_day=self._newest_day
        )
        self.system = replace(self.system, revision=revision, newest_day=self._newest_day)
        for days, pks in self._touched.items():
            racks.touch(self.connection, sorted(pks), revision, days)
        if self.enqueue_later:
            return
        owed: Sequence[int] = sorted(set().union(*self._touched.values()))
        if new_date or self._requeue_all:
            owed = sorted(racks.keys(self.connection, self.system).values())
        if not owed:
            # The system's profile may still have to follow, as when a rack is deleted.
            queue.enqueue(self.connection, self.system.pk, "refresh", [])
        for some in batched(racks.mark_queued(self.connection, owed, now()), RACKS_PER_JOB):
            queue.enqueue(self.connection, self.system.pk, "refresh", list(some))
