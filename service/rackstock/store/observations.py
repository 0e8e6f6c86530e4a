"""The days that operators posted, one row for each rack and date."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

import sqlalchemy as sa
from zstandard import ZstdError

from rackstock.model.calendar import EPOCH_DAY
from rackstock.model.logs import Span
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.units import DAY
from rackstock.store import packing
from rackstock.store.database import upsert
from rackstock.store.racks import Days
from rackstock.store.sql.among import among
from rackstock.store.systems import StoredSystem
from rackstock.store.tables import observations


def _origin(day: int) -> int:
    """Return the instant that a day's stored times are relative to.

    It precedes the start of that day in every time zone.
    """
    return (day - EPOCH_DAY - 1) * DAY


def _row(rack_pk: int, day: PostedDay) -> dict[str, object]:
    """Pack a posted day into a row of `tables.observations`."""
    origin = _origin(day.day)
    row: dict[str, object] = dict.fromkeys(("events", "readings", "bins", "visits"))
    if day.events is not None:
        row["events"] = packing.compress(packing.pack_events(day.events, origin))
    if day.readings is not None:
        row["readings"] = packing.pack_readings(day.readings, origin)
    if day.bins is not None:
        row["bins"] = packing.pack_array(day.bins, "<f8")
    if day.visits is not None:
        row["visits"] = packing.pack_entries(day.visits, origin)
    row |= {"gaps": [[gap.start, gap.end] for gap in day.gaps] or None, "sent_at": day.sent_at}
    row |= {"poll_interval": day.poll_interval, "observed": day.observed}
    return row | {"rack_pk": rack_pk, "day": day.day, "day_start": day.day_start}


def save(connection: sa.Connection, days: Iterable[tuple[int, PostedDay]]) -> None:
    """Store (rack key, posted day) pairs, replacing any day with the same rack and date."""
    upsert(connection, observations, [_row(*each) for each in days])


def load(
    connection: sa.Connection, rack_pks: Sequence[int], days: Days
) -> dict[int, list[PostedDay]]:
    """Return each rack's posted days within a range of days, oldest first, by rack key."""
    query = sa.select(observations).where(
        among(observations.c.rack_pk, rack_pks), observations.c.day.between(*days)
    )
    posted = defaultdict(list)
    for row in connection.execute(query.order_by(observations.c.rack_pk, observations.c.day)):
        rack_pk, day, day_start, events, readings, bins, visits, gaps, sent_at = row[:9]
        origin = _origin(day)
        posted[rack_pk].append(
            PostedDay(
                day,
                day_start,
                events and packing.unpack_events(packing.decompress(events), origin),
                readings and packing.unpack_readings(readings, origin),
                bins and packing.unpack_array(bins, "<f8").astype(float).reshape(-1, 4),
                visits and packing.unpack_entries(visits, origin),
                tuple(Span(*gap) for gap in gaps or ()),
                sent_at,
                row.poll_interval,
                row.observed is not False,
            )
        )
    return posted


def count_readings(connection: sa.Connection, rack_pks: Sequence[int], day: int) -> dict[int, int]:
    """Count the readings posted for a day, by rack key. Racks with none are left out."""
    query = sa.select(observations.c.rack_pk, observations.c.readings).where(
        among(observations.c.rack_pk, rack_pks),
        observations.c.day == day,
        observations.c.readings.is_not(None),
    )
    counts = {}
    for pk, readings in connection.execute(query):
        # Ignore a corrupt row, since posting the day again is the way to repair it.
        with suppress(ZstdError, ValueError):
            counts[pk] = len(packing.unpack_readings(readings, _origin(day)))
    return counts


def unobserved(connection: sa.Connection, rack_pks: Sequence[int], day: int) -> set[int]:
    """Return the keys of the racks for which this day was posted with `observed` false."""
    query = sa.select(observations.c.rack_pk).where(
        observations.c.day == day, observations.c.observed.is_(False)
    )
    return set(connection.scalars(query.where(among(observations.c.rack_pk, rack_pks))))


def under_another_day_start(
    connection: sa.Connection, system: StoredSystem, rack_pks: Sequence[int], days: Days
) -> set[int]:
    """Return the keys of the racks with a day in this range posted under another `day_start`."""
    query = sa.select(observations.c.rack_pk).where(
        observations.c.day.between(*days), observations.c.day_start != system.day_start
    )
    return set(connection.scalars(query.where(among(observations.c.rack_pk, rack_pks))))


def delete(connection: sa.Connection, rack_pk: int, day: int) -> bool:
    """Delete a rack's posted day. Return whether it existed."""
    key = (observations.c.rack_pk == rack_pk) & (observations.c.day == day)
    return connection.execute(observations.delete().where(key)).rowcount > 0


def extents(connection: sa.Connection, rack_pks: Sequence[int], since: int = 0) -> dict[int, Days]:
    """Return each rack's first and last posted day, by rack key, ignoring days before `since`."""
    day, rack = observations.c.day, observations.c.rack_pk
    query = sa.select(rack, sa.func.min(day), sa.func.max(day)).group_by(rack)
    rows = connection.execute(query.where(among(rack, rack_pks), day >= since))
    return {pk: (first, last) for pk, first, last in rows}
