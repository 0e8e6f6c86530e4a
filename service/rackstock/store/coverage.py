"""When each trip file's trips start, kept by the minute so that days can be cut anew."""

import numpy as np
import sqlalchemy as sa

from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import Span
from rackstock.model.tallying.coverage import Coverage, FileDays, file_span
from rackstock.model.units import DAY, MINUTE, Ints
from rackstock.store.systems import System
from rackstock.store.tables import imports, trip_minutes


def add(connection: sa.Connection, system: System, import_pk: int, starts: Ints) -> None:
    """Record the minutes in which an import's trips start. `starts` are their sorted times."""
    first, last = int(starts[0]), int(starts[-1])
    origin = first // DAY * DAY
    busy = np.zeros(((last - origin) // DAY + 1, MINUTES_PER_DAY), bool)
    busy.ravel()[(starts - origin) // MINUTE] = True
    rows = [
        {"midnight": origin + int(day) * DAY, "minutes": np.packbits(busy[day]).tobytes()}
        for day in np.flatnonzero(busy.any(axis=1))
    ]
    of_file = {"system_pk": system.pk, "import_pk": import_pk, "first": first, "last": last}
    connection.execute(trip_minutes.insert().values(of_file), rows)


def load(connection: sa.Connection, system: System, span: Span) -> Coverage:
    """Which of the days in and about a span the system's trip files cover.

    A file that names no known rack covers nothing.
    """
    column = trip_minutes.c
    query = (
        sa.select(
            column.midnight, column.minutes, column.first, column.last, imports.c.local_times
        )
        .join_from(trip_minutes, imports)
        .where(
            column.system_pk == system.pk,
            column.midnight.between(span.start - 3 * DAY, span.end + 2 * DAY),
            imports.c.matched,
        )
    )
    calendar, files = system.calendar, []
    for midnight, minutes, first, last, local_times in connection.execute(query).all():
        busy = np.flatnonzero(np.unpackbits(np.frombuffer(minutes, np.uint8)))
        days = np.unique(calendar.days_of(midnight + busy * MINUTE)).tolist()
        files.append(FileDays(file_span(calendar, first, last, local_times), days))
    return Coverage.of(calendar, files)


def end(connection: sa.Connection, system: System) -> int | None:
    """An instant no earlier than the start of the system's newest imported trip."""
    query = sa.select(sa.func.max(trip_minutes.c.midnight) + DAY)
    midnight: int | None = connection.scalar(query.where(trip_minutes.c.system_pk == system.pk))
    return midnight
