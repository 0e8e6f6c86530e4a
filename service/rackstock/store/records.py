"""Events and readings from files and feeds, in runs by label."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any, Literal

import numpy as np
import sqlalchemy as sa

from rackstock.model.cadence import Log
from rackstock.model.calendar import Calendar
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.evidence import merge_in_time
from rackstock.model.history import Ints
from rackstock.model.logs import DAY, MINUTE, Events, Span
from rackstock.store import packing
from rackstock.store.among import among
from rackstock.store.systems import System
from rackstock.store.tables import labels, records, trip_minutes

# Runs end at multiples of this, which bounds both a row's size and how far back a search looks.
RUN = 32 * DAY
assert RUN <= packing.LONGEST_RUN

Kind = Literal["events", "readings"]
Row = dict[str, Any]


@dataclass
class Filed:
    """What files and feeds hold of one rack, oldest source first."""

    files: list[Events] = field(default_factory=list)
    logs: list[Log] = field(default_factory=list)


def event_rows(label_pk: int, events: Events) -> Iterator[Row]:
    for run, row in _runs(label_pk, events):
        content = packing.pack_events(run, row["first"])
        yield row | {"kind": "events", "poll_interval": None, "log_end": None, "content": content}


def log_rows(label_pk: int, log: Log) -> Iterator[Row]:
    about = {"kind": "readings", "poll_interval": log.poll_interval, "log_end": log.end}
    for run, row in _runs(label_pk, log.readings):
        yield row | about | {"content": packing.pack_readings(run, row["first"])}


def _runs(label_pk: int, rows: Events) -> Iterator[tuple[Events, Row]]:
    time = rows["time"]
    if not len(time):
        return
    cuts = time.searchsorted(range((time[0] // RUN + 1) * RUN, time[-1] + 1, RUN)).tolist()
    for start, stop in pairwise([0, *cuts, len(time)]):
        if start < stop:
            about = {"label_pk": label_pk, "first": int(time[start]), "last": int(time[stop - 1])}
            yield rows[start:stop], about


def add(connection: sa.Connection, import_pk: int | None, rows: Iterable[Row]) -> None:
    rows = iter(rows)
    while some := list(islice(rows, 500)):
        connection.execute(records.insert().values(import_pk=import_pk), some)


def load(
    connection: sa.Connection,
    rack_of_label: dict[int, int],
    span: Span,
    *,
    only: Kind | None = None,
) -> dict[int, Filed]:
    """Everything within a span of time, by rack."""
    query = sa.select(records).where(
        among(records.c.label_pk, rack_of_label),
        records.c.first.between(span.start - RUN, span.end - 1),
        records.c.last >= span.start,
    )
    if only:
        query = query.where(records.c.kind == only)
    files: dict[tuple[int, int], list[Events]] = defaultdict(list)
    filed: dict[int, Filed] = defaultdict(Filed)
    for row in connection.execute(query.order_by(records.c.pk)).all() if rack_of_label else ():
        _, label_pk, import_pk, kind, first, _, poll_interval, log_end, content = row
        unpack = packing.unpack_events if kind == "events" else packing.unpack_readings
        run = unpack(content, first)
        run = run[slice(*run["time"].searchsorted((span.start, span.end)))]
        if not len(run):
            continue
        if kind == "events":
            files[rack_of_label[label_pk], import_pk].append(run)
        else:
            filed[rack_of_label[label_pk]].logs.append(Log(run, poll_interval, log_end))
    for (rack_pk, _), runs in files.items():
        filed[rack_pk].files.append(merge_in_time(runs))
    return filed


def extents(connection: sa.Connection, rack_pks: Sequence[int]) -> dict[int, tuple[int, int]]:
    """The first and last instant on record, for each rack that has any."""
    query = (
        sa.select(labels.c.rack_pk, sa.func.min(records.c.first), sa.func.max(records.c.last))
        .join_from(labels, records)
        .where(among(labels.c.rack_pk, rack_pks))
        .group_by(labels.c.rack_pk)
    )
    return {pk: (first, last) for pk, first, last in connection.execute(query)}


def import_span(connection: sa.Connection, import_pk: int) -> Span | None:
    """The time that an import says anything of."""
    midnight = trip_minutes.c.midnight
    ends = [
        end
        for first, last, owner in (
            (records.c.first, records.c.last, records.c.import_pk),
            (midnight, midnight + DAY, trip_minutes.c.import_pk),
        )
        for end in connection.execute(
            sa.select(sa.func.min(first), sa.func.max(last)).where(owner == import_pk)
        ).one()
        if end is not None
    ]
    return Span(min(ends), max(ends) + 1) if ends else None


def add_trip_minutes(
    connection: sa.Connection, system: System, import_pk: int, times: Ints
) -> None:
    """Note the minutes in which an import's trips start."""
    origin = int(times.min()) // DAY * DAY
    busy = np.zeros(((int(times.max()) - origin) // DAY + 1, MINUTES_PER_DAY), bool)
    busy.ravel()[(times - origin) // MINUTE] = True
    rows = [
        {"midnight": origin + int(day) * DAY, "minutes": np.packbits(busy[day]).tobytes()}
        for day in np.flatnonzero(busy.any(axis=1))
    ]
    connection.execute(
        trip_minutes.insert().values(system_pk=system.pk, import_pk=import_pk), rows
    )


def trip_days(connection: sa.Connection, system: System, span: Span) -> frozenset[int]:
    """The service days about a span on which any imported trip starts."""
    query = sa.select(trip_minutes.c.midnight, trip_minutes.c.minutes).where(
        trip_minutes.c.system_pk == system.pk,
        trip_minutes.c.midnight.between(span.start - 2 * DAY, span.end + DAY),
    )
    return frozenset(
        day
        for midnight, minutes in connection.execute(query)
        for day in _days(system.calendar, midnight, minutes)
    )


def _days(calendar: Calendar, midnight: int, minutes: bytes) -> set[int]:
    busy = np.flatnonzero(np.unpackbits(np.frombuffer(minutes, np.uint8)))
    return set(np.unique(calendar.days_of(midnight + busy * MINUTE)).tolist())


def last_trip(connection: sa.Connection, system: System) -> int | None:
    """An instant no earlier than the start of the system's newest imported trip."""
    query = sa.select(sa.func.max(trip_minutes.c.midnight) + DAY)
    found: int | None = connection.scalar(query.where(trip_minutes.c.system_pk == system.pk))
    return found
