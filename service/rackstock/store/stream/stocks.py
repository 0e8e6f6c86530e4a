"""Each rack's stock as the worker last found it, from all that had been filed."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from rackstock.model.reconciliation.stock import Stock
from rackstock.store.database import upsert
from rackstock.store.sql.among import among
from rackstock.store.tables import stocks


def load(connection: sa.Connection, rack_pks: Sequence[int]) -> dict[int, Stock]:
    """Of each of the racks that has been counted, by its key."""
    query = sa.select(stocks.c.rack_pk, *stocks.c[Stock._fields])
    rows = connection.execute(query.where(among(stocks.c.rack_pk, rack_pks)))
    return {row[0]: Stock._make(row[1:]) for row in rows}


def save(connection: sa.Connection, found: Mapping[int, Stock | None]) -> None:
    """Store racks' stocks by their keys. None says that nothing has counted a rack."""
    rows = [{"rack_pk": pk, **stock._asdict()} for pk, stock in found.items() if stock]
    upsert(connection, stocks, rows)
    if uncounted := [pk for pk, stock in found.items() if stock is None]:
        connection.execute(stocks.delete().where(among(stocks.c.rack_pk, uncounted)))
