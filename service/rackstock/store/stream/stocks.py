"""Each rack's stock (its latest known bikes and docks) as of the worker's last tally."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from rackstock.model.reconciliation.stock import Stock
from rackstock.store.database import upsert
from rackstock.store.sql.among import among
from rackstock.store.tables import stocks


def load(connection: sa.Connection, rack_pks: Sequence[int]) -> dict[int, Stock]:
    """Return the stored stock of each of these racks that has one, by rack key."""
    query = sa.select(stocks.c.rack_pk, *stocks.c[Stock._fields])
    rows = connection.execute(query.where(among(stocks.c.rack_pk, rack_pks)))
    return {row[0]: Stock._make(row[1:]) for row in rows}


def save(connection: sa.Connection, found: Mapping[int, Stock | None]) -> None:
    """Store stocks by rack key. None deletes the stock of a rack that has no count of bikes."""
    rows = [{"rack_pk": pk, **stock._asdict()} for pk, stock in found.items() if stock]
    upsert(connection, stocks, rows)
    if uncounted := [pk for pk, stock in found.items() if stock is None]:
        connection.execute(stocks.delete().where(among(stocks.c.rack_pk, uncounted)))
