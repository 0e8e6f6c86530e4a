"""The `Backend` that every operation runs on, and the `Change` that every write goes through."""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.errors import DiskFullError, SetupError, UnavailableError
from rackstock.job_engine.queue import Queue, upgrade_tables
from rackstock.model.logs import Span
from rackstock.model.reconciliation.entries import Entry
from rackstock.model.reconciliation.stock import stock_at_reading
from rackstock.model.reconciliation.survey import survey
from rackstock.settings import Settings
from rackstock.store import racks, recommendations, systems
from rackstock.store.database import Database, batched
from rackstock.store.files import coverage, labels
from rackstock.store.racks import ALL_DAYS, Days
from rackstock.store.sql import schema
from rackstock.store.sql.failures import cause_of
from rackstock.store.stream import packed_entries, schedule, unpacked_entries
from rackstock.store.systems import StoredSystem

RACKS_PER_JOB = 100
# Tallies depend on these columns, because they decide when a rack counts as full.
_TALLIED_COLUMNS = frozenset({"capacity", "former_capacities", "overflow"})


class Backend:
    """One process's settings, database and job queue. It is safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.queue = Queue(self.database)
        self.stopping = threading.Event()
        """Set at SIGTERM, to end the waits of all requests that are waiting for the worker."""

    def migrate(self) -> None:
        """Create or upgrade every table. Raises `SetupError` if that cannot be done."""
        try:
            schema.upgrade(self.database, lambda: upgrade_tables(self.database))
        except (UnavailableError, DiskFullError) as error:
            raise SetupError(
                f"Cannot open the database {self.database}: {cause_of(error)}. "
                "Check RACKSTOCK_DATABASE_URL."
            ) from error

    @contextmanager
    def change(self, system_id: str) -> Iterator["Change"]:
        """Open a write transaction that holds a system's lock, and yield a `Change` for it.

        When the block ends, the jobs that the change needs are enqueued in the same transaction.
        """
        with self.database.write() as connection:
            change = Change(connection, systems.get(connection, system_id, lock=True))
            yield change
            change.finish(self.queue)


class Change:
    """One write transaction on a system, which records the racks and days that it affects.

    `Backend.change` creates it and calls `finish`, which enqueues the jobs that recompute those
    racks and updates `system`.
    """

    def __init__(self, connection: sa.Connection, system: StoredSystem) -> None:
        self.connection = connection
        self.system = system
        self.enqueue_later = False
        """If set, `finish` enqueues no jobs for touched racks, and the caller must do so later."""
        self._newest_day = system.newest_day
        self._touched: dict[Days | None, set[int]] = defaultdict(set)
        self._requeue_all = False
        self._expired: set[int] = set()

    def touch(self, rack_pks: Iterable[int], days: Days | None = None) -> None:
        """Mark racks as needing new recommendations and, if `days` is given, new tallies."""
        self._touched[days].update(rack_pks)

    def touch_all(self, days: Days | None = None) -> None:
        """Mark all racks as needing new recommendations and, if `days` is given, new tallies."""
        self.touch(racks.keys(self.connection, self.system).values(), days)

    def touch_edited(
        self, rack_pk: int, columns: Collection[str], *, rebinned: bool = False
    ) -> None:
        """Mark a rack for recomputing after the given `columns` of its row have changed.

        All its days are tallied again if its capacity or overflow changed, or if its bin width did
        (`rebinned`). Otherwise it only gets a new recommendation.
        """
        retally = rebinned or not _TALLIED_COLUMNS.isdisjoint(columns)
        self.touch([rack_pk], ALL_DAYS if retally else None)

    def note_readings(self, newest: Mapping[int, Entry]) -> None:
        """Expire future recommendations that conflict with each rack's `newest` reading.

        They conflict if the reading shows a different number of usable docks, or shows that the
        rack has closed or reopened. Today's readings are not tallied until the day ends, but
        tomorrow's level must already allow for both.
        """
        if not newest:
            return
        changed = set()
        for answer in recommendations.last_readings(
            self.connection, list(newest), self.system.today
        ):
            stock = stock_at_reading(newest[answer.rack_pk], answer.overflow)
            docks, closed = answer.seen or (None, False)
            if stock.closed != closed or stock.usable_docks not in (None, docks):
                changed.add(answer.rack_pk)
        self.expire_coming_days(changed)

    def expire_coming_days(self, rack_pks: Collection[int]) -> None:
        """Mark the racks' recommendations for days after today as needing to be recomputed."""
        if rack_pks:
            recommendations.expire(self.connection, sorted(rack_pks), self.system.today)
            self._expired.update(rack_pks)

    def days_of(self, span: Span) -> Days:
        """Return the first and last service day that a span of time overlaps."""
        return self.system.calendar.day_of(span.start), self.system.calendar.day_of(span.end - 1)

    def observed(self, day: int) -> None:
        """Record that `day` has data, which may advance the system's default date."""
        self._newest_day = max(self._newest_day or day, day)

    def recount_days(self) -> None:
        """Recompute which periods the system's trips cover, and its newest observed day.

        Racks are marked for tallying on the days whose coverage changed. Call it after trips are
        added, data is removed or the calendar changes. A day's coverage depends on the days around
        it, so days outside the write may change too.
        """
        connection, system, calendar = self.connection, self.system, self.system.calendar
        before = coverage.load(connection, system)
        found = survey(
            calendar,
            coverage.trip_files(connection, system),
            packed_entries.activity(connection, system),
        )
        coverage.save(connection, system, found)
        if days := before.files.differing_days(calendar, found.files):
            named = labels.of_system(connection, system).values()
            self.touch({at.rack_pk for at in named if at.rack_pk}, (min(days), max(days)))
        if days := before.stream.differing_days(calendar, found.stream):
            streaming = packed_entries.extents(
                connection, list(racks.keys(connection, system).values())
            )
            self.touch(streaming, (min(days), max(days)))
        oldest = min(unpacked_entries.oldest(connection, system).values(), default=None)
        schedule.reschedule(connection, system, oldest)
        newest = (systems.find_newest_day(connection, system), found.newest_day)
        self._newest_day = max(filter(None, newest), default=None)

    def requeue_all(self) -> None:
        """Make `finish` enqueue a refresh job for every rack, whether or not it was touched."""
        self._requeue_all = True

    def finish(self, queue: Queue) -> None:
        """Increase the system's revision, store the marks on touched racks and enqueue jobs."""
        # Only the default date is enqueued here. `upkeep` enqueues other expired dates.
        if self._expired and self.system.next_day > self.system.today:
            self._enqueue(queue, sorted(self._expired))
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
        to_refresh: Sequence[int] = sorted(set().union(*self._touched.values()))
        if new_date or self._requeue_all:
            to_refresh = sorted(racks.keys(self.connection, self.system).values())
        if not to_refresh:
            # The system's demand profile may still need updating, as when a rack is deleted.
            queue.enqueue(self.connection, self.system.pk, "refresh", [])
        self._enqueue(queue, to_refresh)

    def _enqueue(self, queue: Queue, rack_pks: Sequence[int]) -> None:
        """Enqueue refresh jobs, in batches, for those of the racks that have none waiting."""
        for batch in batched(racks.mark_queued(self.connection, rack_pks, now()), RACKS_PER_JOB):
            queue.enqueue(self.connection, self.system.pk, "refresh", list(batch))
