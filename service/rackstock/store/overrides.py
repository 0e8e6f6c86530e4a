"""Stored overrides, and their combined effect on a rack and day."""

import math
import secrets
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from rackstock.clock import now
from rackstock.limits import MAX_CAPACITY, MAX_DEMAND_FACTOR
from rackstock.model.steering import UNSTEERED, Steering
from rackstock.model.units import Ints, Mask
from rackstock.schemas.overrides import OverrideEffects
from rackstock.store.racks import ALL_DAYS, Days
from rackstock.store.systems import StoredSystem
from rackstock.store.tables import overrides


class StoredOverride(NamedTuple):
    """A row of `tables.overrides`."""

    pk: int
    id: str
    racks: list[str] | None
    first_day: int
    last_day: int | None
    closed: bool
    min_level: int | None
    max_level: int | None
    demand_factor: float | None
    ignore: bool
    note: str | None
    created_at: int

    @property
    def days(self) -> Days:
        """Return the override's first and last day. With no end, the last is the largest date."""
        return self.first_day, self.last_day or ALL_DAYS[1]


class Overrides:
    """All of a system's overrides, indexed by rack. `rows` lists them oldest first."""

    def __init__(self, rows: Sequence[StoredOverride]) -> None:
        self.rows = rows
        self._of_every_rack = [row for row in rows if row.racks is None]
        self._by_rack: dict[str, list[StoredOverride]] = defaultdict(list)
        for row in rows:
            for rack_id in row.racks or ():
                self._by_rack[rack_id].append(row)

    def on(self, rack_id: str, day: int) -> Steering:
        """Return the combined effect of the overrides that apply to a rack on a day."""
        rows = [row for row in self._of_rack(rack_id) if row.days[0] <= day <= row.days[1]]
        if not rows:
            return UNSTEERED
        factors = sorted(row.demand_factor for row in rows if row.demand_factor is not None)
        return Steering(
            closed=any(row.closed for row in rows),
            min_level=max(row.min_level or 0 for row in rows),
            max_level=min(
                MAX_CAPACITY if row.max_level is None else row.max_level for row in rows
            ),
            demand_factor=min(math.prod(factors), MAX_DEMAND_FACTOR),
            notes=tuple(dict.fromkeys(row.note for row in rows if row.note)),
        )

    def learnt_from(self, rack_id: str, days: Ints) -> Mask:
        """Return a mask of the `days` on which no override closes the rack or ignores its data."""
        kept = np.ones(len(days), bool)
        for row in self._of_rack(rack_id):
            if row.closed or row.ignore:
                kept &= (days < row.days[0]) | (days > row.days[1])
        return kept

    def _of_rack(self, rack_id: str) -> list[StoredOverride]:
        return self._of_every_rack + self._by_rack.get(rack_id, [])


_COLUMNS = [overrides.c[name] for name in StoredOverride._fields]


def of_system(connection: sa.Connection, system: StoredSystem) -> Overrides:
    """Return all of a system's overrides, including those that have ended."""
    query = sa.select(*_COLUMNS).where(overrides.c.system_pk == system.pk).order_by(overrides.c.pk)
    return Overrides([StoredOverride(*row) for row in connection.execute(query)])


def create(
    connection: sa.Connection,
    system: StoredSystem,
    racks: list[str] | None,
    first_day: int,
    last_day: int | None,
    effects: OverrideEffects,
) -> StoredOverride:
    """Store an override and return it. `racks` lists ids, or is None for every rack.

    If `last_day` is None, the override has no end.
    """
    insert = overrides.insert().values(
        system_pk=system.pk,
        id=secrets.token_hex(8),
        racks=racks,
        first_day=first_day,
        last_day=last_day,
        created_at=now(),
        **effects.model_dump(include=set(OverrideEffects.model_fields)),
    )
    return StoredOverride(*connection.execute(insert.returning(*_COLUMNS)).one())


def delete(
    connection: sa.Connection, system: StoredSystem, override_id: str
) -> StoredOverride | None:
    """Delete an override and return it, or return None if the system has none with this id."""
    which = (overrides.c.system_pk == system.pk) & (overrides.c.id == override_id)
    row = connection.execute(overrides.delete().where(which).returning(*_COLUMNS)).first()
    return StoredOverride(*row) if row else None


def remove_rack(connection: sa.Connection, system: StoredSystem, rack_id: str) -> None:
    """Remove a rack from every override that lists it. Delete any that listed only this rack."""
    for override in of_system(connection, system).rows:
        if override.racks and rack_id in override.racks:
            others = [other for other in override.racks if other != rack_id]
            change = overrides.update().values(racks=others) if others else overrides.delete()
            connection.execute(change.where(overrides.c.pk == override.pk))
