"""Racks."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import sqlalchemy as sa
from fastapi import Request
from starlette.concurrency import run_in_threadpool

from rackstock.api import parameters as given
from rackstock.api.parameters import (
    DEFAULT_LIMIT,
    Cursor,
    Limit,
    RackId,
    SystemId,
    Wait,
    service_of,
)
from rackstock.api.routing import RACK, SYSTEM, new_router
from rackstock.api.systems import check_body
from rackstock.api.waiting import read, wait_for_answers
from rackstock.jobs import linking
from rackstock.jobs.backend import Backend
from rackstock.schemas.common import Page
from rackstock.schemas.systems import Rack, RackPatch, RackPut, RackSettings
from rackstock.store import feeds, racks, systems
from rackstock.store.racks import ALL_DAYS
from rackstock.store.systems import System

router = new_router("racks")

SWITCHED_OFF = "It is switched off. Set `active` to true to get recommendations again."
_COLUMNS = {"capacity", "name", "lat", "lon", "aliases", "overflow"}


@router.get(SYSTEM + "/racks")
def list_racks(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Rack]:
    """A system's racks, by id."""
    with service_of(request).database.read() as connection:
        owner = systems.get(connection, system)
        found = racks.page(connection, owner, after=given.after(cursor), limit=limit + 1)
        page, next_cursor = given.cut_page(found, limit, lambda rack: rack.id)
        return Page(items=describe(connection, owner, page), next=next_cursor)


@router.put(RACK)
async def put_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPut, wait: Wait = 0
) -> Rack:
    """Create a rack, or replace its description. Its data stays."""
    return await _write(request, system, rack, body, wait)


@router.patch(RACK)
async def patch_rack(
    request: Request, system: SystemId, rack: RackId, body: RackPatch, wait: Wait = 0
) -> Rack:
    """Change some fields of a rack."""
    return await _write(request, system, rack, body, wait)


@router.get(RACK)
def get_rack(request: Request, system: SystemId, rack: RackId) -> Rack:
    """A rack, with its level when last seen."""
    with service_of(request).database.read() as connection:
        return _one(connection, system, rack)


@router.delete(RACK, status_code=204)
def delete_rack(request: Request, system: SystemId, rack: RackId) -> None:
    """Delete a rack with its posted days and recommendations. Imported rows stay, unmatched."""
    with service_of(request).backend.change(system) as change:
        racks.delete(change.connection, [racks.get(change.connection, change.system, rack).pk])
        linking.relink(change)
        change.touch([])
        change.recount_days()


def describe(connection: sa.Connection, system: System, some: Sequence[racks.Rack]) -> list[Rack]:
    live = feeds.live_levels(connection, system)
    described = []
    for rack in some:
        bikes, day = rack.bikes, rack.bikes_day
        if rack.pk in live and live[rack.pk][1] >= (day or 0):
            bikes, day = live[rack.pk]
        described.append(
            Rack(
                **{name: getattr(rack, name) for name in ("id", *_COLUMNS - {"capacity"})},
                **rack.settings,
                capacity=rack.capacity or rack.inferred_capacity,
                capacity_inferred=rack.capacity is None and rack.inferred_capacity is not None,
                active=rack.inactive is None,
                inactive_reason=rack.inactive,
                moved_on=rack.moved_at and date.fromordinal(system.calendar.day_of(rack.moved_at)),
                bikes=bikes,
                bikes_date=date.fromordinal(day) if day else None,
            )
        )
    return described


def _one(connection: sa.Connection, system_id: str, rack_id: str) -> Rack:
    system = systems.get(connection, system_id)
    return describe(connection, system, [racks.get(connection, system, rack_id)])[0]


async def _write(request: Request, system: str, rack: str, body: RackPatch, wait: float) -> Rack:
    service = service_of(request)
    check_body(rack, body.id, body.country)
    owner, pk = await run_in_threadpool(_store, service.backend, system, rack, body)
    await wait_for_answers(service, wait, owner, [pk])
    return await read(service, lambda connection: _one(connection, system, rack))


def _store(backend: Backend, system_id: str, rack_id: str, body: RackPatch) -> tuple[System, int]:
    whole = isinstance(body, RackPut)
    sent = body.model_dump(mode="json", exclude_unset=not whole)
    with backend.change(system_id) as change:
        connection = change.connection
        old = racks.by_id(connection, change.system, [rack_id]).get(rack_id)
        if old is None and not whole:
            raise racks.missing(system_id, rack_id)
        values = _columns(sent, old)
        if "moved_on" in sent:
            values["moved_at"] = body.moved_on and change.system.calendar.start(
                body.moved_on.toordinal()
            )
        if old is None:
            [pk] = racks.create(connection, change.system, [{"id": rack_id, **values}])
            changed = set(values)
        else:
            pk, changed = old.pk, {name for name in values if values[name] != getattr(old, name)}
            racks.update(connection, {pk: values})
        if changed:
            rebinned = old and old.settings.get("bin_minutes") != values["settings"].get(
                "bin_minutes"
            )
            change.touch(
                [pk], ALL_DAYS if rebinned or changed & {"capacity", "overflow"} else None
            )
        if changed & {"name", "aliases"}:
            linking.relink(change)
    return change.system, pk


def _columns(sent: dict[str, Any], old: racks.Rack | None) -> dict[str, Any]:
    values = {name: sent[name] for name in _COLUMNS & sent.keys()} | {"provisional": False}
    settings = (old.settings if old else {}) | sent
    values["settings"] = {
        name: settings[name]
        for name in RackSettings.model_fields
        if settings.get(name) is not None
    }
    if "active" in sent:
        values["inactive"] = None if sent["active"] else (old and old.inactive) or SWITCHED_OFF
    return values
