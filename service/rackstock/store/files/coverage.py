"""The start times of each file's trips, and the days that a system's files and stream cover.

Starts are counted by the minute, so that coverage can be recomputed for another day start.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import sqlalchemy as sa

from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import Span
from rackstock.model.reconciliation.coverage import Coverage
from rackstock.model.reconciliation.survey import Activity, Survey, TripFile, nominal_coverage
from rackstock.model.units import DAY, MINUTE
from rackstock.store import packing
from rackstock.store.database import upsert
from rackstock.store.systems import StoredSystem
from rackstock.store.tables import imports, surveys, trip_minutes

_MOST_IN_A_MINUTE = 2**16 - 1


def add(connection: sa.Connection, system: StoredSystem, import_pk: int, starts: Activity) -> None:
    """Record how many of an import's trips start in each minute."""
    days, day_of_minute = np.unique(starts.minutes // DAY, return_inverse=True)
    trips = np.zeros((len(days), MINUTES_PER_DAY), np.int64)
    trips[day_of_minute, starts.minutes % DAY // MINUTE] = starts.rows.clip(0, _MOST_IN_A_MINUTE)
    rows = [
        {"midnight": day * DAY, "minutes": packing.pack_array(own, "<u2")}
        for day, own in zip(days.tolist(), trips, strict=True)
    ]
    connection.execute(
        trip_minutes.insert().values(system_pk=system.pk, import_pk=import_pk), rows
    )


def trip_files(connection: sa.Connection, system: StoredSystem) -> list[TripFile]:
    """Return the trip starts by minute of each of the system's files that names a known rack."""
    of_file = imports.c["pk", "local_times", "created_at"]
    query = sa.select(*trip_minutes.c["midnight", "minutes"], *of_file).join_from(
        trip_minutes, imports
    )
    days = defaultdict(list)
    for midnight, minutes, *file in connection.execute(
        query.where(trip_minutes.c.system_pk == system.pk, imports.c.matched)
    ):
        trips = packing.unpack_array(minutes, "<u2").astype(np.int64)
        days[tuple(file)].append(Activity.of_day(midnight, trips))
    return [TripFile(Activity.join(own), *file[1:]) for file, own in days.items()]


def load(connection: sa.Connection, system: StoredSystem) -> Survey:
    """Return the stored coverage: the days and gaps of the system's trip files and its stream."""
    stored = connection.execute(sa.select(surveys).where(surveys.c.system_pk == system.pk)).first()
    if stored is None:
        # A database of schema 0001 has no stored coverage. Its tallies assumed that files had no
        # gaps.
        return Survey(
            nominal_coverage(system.calendar, trip_files(connection, system)), Coverage()
        )
    return Survey(_unpack(stored.files), _unpack(stored.stream))


def save(connection: sa.Connection, system: StoredSystem, found: Survey) -> None:
    """Store the days and gaps that the system's trip files and its stream cover."""
    row = {"system_pk": system.pk, "files": _pack(found.files), "stream": _pack(found.stream)}
    upsert(connection, surveys, [row])


def is_missing(connection: sa.Connection, system: StoredSystem) -> bool:
    """Return whether the system has trip files but no stored coverage."""
    has_files = sa.exists().where(trip_minutes.c.system_pk == system.pk)
    surveyed = sa.exists().where(surveys.c.system_pk == system.pk)
    return bool(connection.scalar(sa.select(has_files & ~surveyed)))


def _pack(covered: Coverage) -> dict[str, Any]:
    return {"days": sorted(covered.days), "gaps": [[gap.start, gap.end] for gap in covered.gaps]}


def _unpack(stored: dict[str, Any]) -> Coverage:
    return Coverage(frozenset(stored["days"]), tuple(Span(*gap) for gap in stored["gaps"]))
