"""How files and feeds name racks, which rack each name means, and where it stood."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from rackstock.model.places import Place
from rackstock.store.among import among
from rackstock.store.systems import System
from rackstock.store.tables import labels, records, sites


class StoredLabel(NamedTuple):
    pk: int
    id: str
    name: str
    rack_pk: int | None
    first_trip: int | None


_SELECT = sa.select(labels.c.pk, labels.c.id, labels.c.name, labels.c.rack_pk, labels.c.first_trip)


def of_system(connection: sa.Connection, system: System) -> dict[tuple[str, str], StoredLabel]:
    """By id and name."""
    rows = connection.execute(_SELECT.where(labels.c.system_pk == system.pk))
    return {(row[1], row[2]): StoredLabel(*row) for row in rows}


def of_racks(connection: sa.Connection, rack_pks: Sequence[int]) -> dict[int, list[StoredLabel]]:
    found = defaultdict(list)
    for row in connection.execute(_SELECT.where(among(labels.c.rack_pk, rack_pks))).all():
        found[row.rack_pk].append(StoredLabel(*row))
    return found


def add(
    connection: sa.Connection, system: System, new: Sequence[tuple[str, str, int | None]]
) -> None:
    """Each is an id, a name and the key of its rack."""
    if new:
        rows = [dict(zip(("id", "name", "rack_pk"), label, strict=True)) for label in new]
        connection.execute(labels.insert().values(system_pk=system.pk), rows)


def link(connection: sa.Connection, rack_of_label: dict[int, int | None]) -> None:
    if rack_of_label:
        rows = [{"key": label, "rack_pk": rack} for label, rack in rack_of_label.items()]
        connection.execute(labels.update().where(labels.c.pk == sa.bindparam("key")), rows)


def find_first_trips(connection: sa.Connection, system: System) -> None:
    """Bring each label's `first_trip` in line with its records."""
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
    if places:
        rows = [
            {"label_pk": label, "since": place.since, "lat": place.lat, "lon": place.lon}
            for label, place in places
        ]
        connection.execute(sites.insert().values(import_pk=import_pk), rows)


def places(connection: sa.Connection, label_pks: Sequence[int]) -> dict[int, list[Place]]:
    """Each label's places, oldest first."""
    query = sa.select(sites.c.label_pk, sites.c.since, sites.c.lat, sites.c.lon)
    found = defaultdict(list)
    query = query.where(among(sites.c.label_pk, label_pks)).order_by(sites.c.since)
    for label, since, lat, lon in connection.execute(query).all():
        found[label].append(Place(since, lat, lon))
    return found
