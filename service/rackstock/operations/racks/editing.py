"""Create, change and delete racks by hand."""

from typing import Any, cast

from rackstock.operations.backend import Backend
from rackstock.operations.racks import linking
from rackstock.operations.racks.describing import PLAIN_FIELDS, get_rack
from rackstock.operations.systems import check_id_and_country
from rackstock.operations.threads import in_thread
from rackstock.operations.waiting import wait_for_answers
from rackstock.schemas.systems import Rack, RackPatch, RackPut, RackSettings
from rackstock.store import racks
from rackstock.store.systems import System

SWITCHED_OFF = "It is switched off. Set `active` to true to get recommendations again."


async def save_rack(
    backend: Backend, system_id: str, rack_id: str, body: RackPatch, wait: float = 0
) -> Rack:
    """Create or replace a rack from a `RackPut`, or change the fields that a `RackPatch` sets."""
    check_id_and_country(rack_id, body.id, body.country)
    system, pk = await _store(backend, system_id, rack_id, body)
    await wait_for_answers(backend, wait, system, [pk])
    return await get_rack(backend, system_id, rack_id)


@in_thread
def delete_rack(backend: Backend, system_id: str, rack_id: str) -> None:
    """Delete a rack with its posted days and recommendations. Imported rows stay, unmatched."""
    with backend.change(system_id) as change:
        racks.delete(change.connection, [racks.get(change.connection, change.system, rack_id).pk])
        linking.relink(change)
        change.touch([])
        change.recount_days()


@in_thread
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
            values["moved_at"] = (
                change.system.calendar.start(body.moved_on.toordinal()) if body.moved_on else None
            )
        if old is None:
            [pk] = racks.create(connection, change.system, [{"id": rack_id, **values}])
            changed = set(values)
        else:
            pk = old.pk
            changed = {name for name, value in values.items() if value != getattr(old, name)}
            racks.update(connection, {pk: values})
        if changed:
            old_width = old and old.settings.get("bin_minutes")
            rebinned = old_width != values["settings"].get("bin_minutes")
            change.touch_edited(pk, changed, rebinned=rebinned)
        if changed & {"name", "aliases"}:
            linking.relink(change)
    return change.system, pk


def _columns(sent: dict[str, Any], old: racks.Rack | None) -> racks.RackColumns:
    plain = {name: sent[name] for name in {"capacity", *PLAIN_FIELDS} & sent.keys()}
    values = cast("racks.RackColumns", plain | {"provisional": False})
    settings = (old.settings if old else {}) | sent
    values["settings"] = {
        name: settings[name]
        for name in RackSettings.model_fields
        if settings.get(name) is not None
    }
    if "active" in sent:
        values["inactive"] = None if sent["active"] else (old and old.inactive) or SWITCHED_OFF
    return values
