"""Labels (the ids and names that files and feeds use for racks), their racks and coordinates."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from rackstock.model.logs import Span
from rackstock.model.places import Place
from rackstock.store.sql.among import among
from rackstock.store.systems import StoredSystem
from rackstock.store.tables import labels, records, sites


class StoredLabel(NamedTuple):
    """A row of `tables.labels`. `rack_pk` is None while the label matches no rack."""

    pk: int
    id: str
    name: str
    rack_pk: int | None
    first_trip: int | None
    silent_from: int | None
    silent_until: int | None


_SELECT = sa.select(*(labels.c[name] for name in StoredLabel._fields))
_CELLS_A_DEGREE = 1000


def of_system(
    connection: sa.Connection, system: StoredSystem
) -> dict[tuple[str, str], StoredLabel]:
    """Return all of a system's labels, by (id, name)."""
    rows = connection.execute(_SELECT.where(labels.c.system_pk == system.pk))
    return {(row[1], row[2]): StoredLabel(*row) for row in rows}


def of_racks(connection: sa.Connection, rack_pks: Sequence[int]) -> dict[int, list[StoredLabel]]:
    """Return the labels that are matched to each of these racks, by rack key."""
    rack_labels = defaultdict(list)
    for row in connection.execute(_SELECT.where(among(labels.c.rack_pk, rack_pks))).all():
        rack_labels[row.rack_pk].append(StoredLabel(*row))
    return rack_labels


def add(
    connection: sa.Connection, system: StoredSystem, new: Sequence[tuple[str, str, int | None]]
) -> None:
    """Insert labels, each given as (id, name, rack key or None)."""
    if new:
        rows = [dict(zip(("id", "name", "rack_pk"), label, strict=True)) for label in new]
        connection.execute(labels.insert().values(system_pk=system.pk), rows)


def link(connection: sa.Connection, rack_of_label: dict[int, int | None]) -> None:
    """Set the rack of each label. `rack_of_label` maps a label's key to a rack's key or None."""
    if rack_of_label:
        rows = [{"key": label, "rack_pk": rack} for label, rack in rack_of_label.items()]
        connection.execute(labels.update().where(labels.c.pk == sa.bindparam("key")), rows)


def update_first_trips(connection: sa.Connection, system: StoredSystem) -> None:
    """Recompute the time of each label's first trip from its records."""
    first = (
        sa.select(records.c.first)
        .where(records.c.label_pk == labels.c.pk, records.c.kind == "events")
        .order_by(records.c.first)
        .limit(1)
    )
    connection.execute(
        labels.update()
        .where(labels.c.system_pk == system.pk)
        .values(first_trip=first.scalar_subquery())
    )


def add_places(
    connection: sa.Connection, import_pk: int, places: Sequence[tuple[int, Place]]
) -> None:
    """Store the coordinates that an import's trips give, as (label key, place) pairs."""
    if places:
        rows = [
            {"label_pk": label, "since": place.since, "lat": place.lat, "lon": place.lon}
            for label, place in places
        ]
        connection.execute(sites.insert().values(import_pk=import_pk), rows)


def places(connection: sa.Connection, label_pks: Sequence[int]) -> dict[int, list[Place]]:
    """Return the coordinates that trip files gave each label, by label key.

    Nightly files repeat them, so only the first and last in each 0.001-degree cell are returned.
    """
    query = (
        sa.select(
            sites.c.label_pk,
            sa.func.min(sites.c.since),
            sa.func.max(sites.c.since),
            sa.func.min(sites.c.lat),
            sa.func.min(sites.c.lon),
        )
        .where(among(sites.c.label_pk, label_pks))
        .group_by(
            sites.c.label_pk,
            *(sa.func.round(at * _CELLS_A_DEGREE) for at in sites.c["lat", "lon"]),
        )
    )
    sightings: dict[int, list[Place]] = defaultdict(list)
    for label, first, last, lat, lon in connection.execute(query).all():
        sightings[label] += [Place(first, lat, lon), Place(last, lat, lon)]
    return sightings


def record_silences(connection: sa.Connection, silences: dict[int, Span]) -> None:
    """Extend each label's stored span of silences to include a new span, by label key.

    A silence is a long gap between readings in a log that lists only changes.
    """
    if silences:
        start, end = (
            sa.bindparam("start", type_=sa.BigInteger),
            sa.bindparam("end", type_=sa.BigInteger),
        )
        since, until = labels.c.silent_from, labels.c.silent_until
        widen = labels.update().values(
            silent_from=sa.case((since < start, since), else_=start),
            silent_until=sa.case((until > end, until), else_=end),
        )
        rows = [{"key": pk, **vars(span)} for pk, span in silences.items()]
        connection.execute(widen.where(labels.c.pk == sa.bindparam("key")), rows)
