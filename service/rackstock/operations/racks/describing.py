"""Racks as callers see them, each with the bikes that it holds."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import sqlalchemy as sa

from rackstock.model.calendar import from_millis
from rackstock.model.reconciliation.stock import Stock
from rackstock.operations import paging
from rackstock.operations.backend import Backend
from rackstock.operations.history.stocks import stock_now
from rackstock.schemas.common import Page
from rackstock.schemas.systems import Rack
from rackstock.store import racks, systems
from rackstock.store.systems import System

PLAIN_FIELDS = ("name", "lat", "lon", "aliases", "overflow")
"""Those that are stored just as they are sent and shown."""


def list_racks(backend: Backend, system_id: str, limit: int, cursor: str | None) -> Page[Rack]:
    """A system's racks, by id."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rows = racks.page(connection, system, after=paging.after(cursor), limit=limit + 1)
        page, next_cursor = paging.cut_page(rows, limit, lambda rack: rack.id)
        return Page(items=_describe(connection, system, page), next=next_cursor)


def get_rack(backend: Backend, system_id: str, rack_id: str) -> Rack:
    """One rack."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        return _describe(connection, system, [racks.get(connection, system, rack_id)])[0]


def as_given(system: System, rack: racks.Rack) -> dict[str, Any]:
    """The body of a PUT that would make this rack again."""
    return {
        **{name: getattr(rack, name) for name in ("id", "capacity", *PLAIN_FIELDS)},
        "active": rack.inactive is None,
        "inactive_reason": rack.inactive,
        "moved_on": rack.moved_at and date.fromordinal(system.calendar.day_of(rack.moved_at)),
        "former_capacities": [
            {"last_date": date.fromordinal(last_day), "capacity": capacity}
            for last_day, capacity in rack.former_capacities or ()
        ],
        **rack.settings,
    }


def describe_rack(system: System, rack: racks.Rack, stock: Stock | None) -> Rack:
    """Return a rack and its stock as callers see them."""
    calendar = system.calendar
    return Rack(
        **as_given(system, rack) | {"capacity": rack.capacity or rack.inferred_capacity},
        capacity_inferred=rack.capacity is None and rack.inferred_capacity is not None,
        bikes=stock and stock.bikes,
        bikes_date=stock and date.fromordinal(calendar.day_of(stock.known_at)),
        counted_at=stock and from_millis(stock.counted_at).astimezone(calendar.zone),
        closed=bool(stock and stock.closed),
    )


def _describe(connection: sa.Connection, system: System, rows: Sequence[racks.Rack]) -> list[Rack]:
    stocks = stock_now(connection, system, rows)
    return [describe_rack(system, rack, stocks.get(rack.pk)) for rack in rows]
