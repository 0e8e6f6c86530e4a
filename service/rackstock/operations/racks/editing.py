"""Create, change and delete racks by hand."""

from typing import cast

from rackstock.errors import InvalidError
from rackstock.notices import Code
from rackstock.operations.backend import Backend
from rackstock.operations.change import Change
from rackstock.operations.racks import linking, resizing
from rackstock.operations.racks.describing import PLAIN_FIELDS, get_rack
from rackstock.operations.racks.removal import remove_rack
from rackstock.operations.systems import check_id_and_country
from rackstock.operations.waiting import (
    Steps,
    answers_ready,
    waitable,
)
from rackstock.schemas.systems import Rack, RackPatch, RackPut, RackSettings
from rackstock.store import racks
from rackstock.store.racks import RackColumns

SWITCHED_OFF = Code.SWITCHED_OFF.value


@waitable
def save_rack(backend: Backend, system_id: str, rack_id: str, body: RackPatch) -> Steps[Rack]:
    """Create or replace a rack from a `RackPut`, or change the fields that a `RackPatch` sets."""
    check_id_and_country(rack_id, body.id, body.country)
    with backend.change(system_id) as change:
        connection = change.connection
        old = racks.by_id(connection, change.system, [rack_id]).get(rack_id)
        if old is None and not isinstance(body, RackPut):
            raise racks.missing(system_id, rack_id)
        values = _columns(change, body, old)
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
    yield answers_ready(change.system, [pk])
    return get_rack(backend, system_id, rack_id)


def delete_rack(backend: Backend, system_id: str, rack_id: str) -> None:
    """Delete a rack with its posted days, events and recommendations. Imported rows stay."""
    with backend.change(system_id) as change:
        remove_rack(change, racks.get(change.connection, change.system, rack_id))
        linking.relink(change)
        change.touch([])
        change.recount_days()


def _columns(change: Change, body: RackPatch, old: racks.Rack | None) -> RackColumns:
    """The columns that a body sets."""
    sent = body.model_dump(mode="json", exclude_unset=not isinstance(body, RackPut))
    plain = {name: sent[name] for name in {"capacity", *PLAIN_FIELDS} & sent.keys()}
    values = cast("RackColumns", plain | {"provisional": False})
    settings = (old.settings if old else {}) | sent
    values["settings"] = {
        name: settings[name]
        for name in RackSettings.model_fields
        if settings.get(name) is not None
    }
    if "moved_on" in sent:
        calendar = change.system.calendar
        values["moved_at"] = calendar.start(body.moved_on.toordinal()) if body.moved_on else None
    # A valet's overflow that is only sent back with the whole rack is not the operator's choice.
    if (
        "overflow" in sent
        and old
        and old.valet
        and not (isinstance(body, RackPut) and body.overflow)
    ):
        values["valet"] = False
    # What a GET showed as inferred stays inferred, unless the caller has changed the number.
    if body.capacity_inferred and (old is None or body.capacity == old.inferred_capacity):
        values["capacity"] = None
    if old and "capacity" in values:
        values |= resizing.remember(change.connection, change.system, old, values["capacity"])
    if body.former_capacities is not None:
        former = sorted([at.last_date.toordinal(), at.capacity] for at in body.former_capacities)
        if former != ((old and old.former_capacities) or []):
            values["former_capacities"] = former or None
    return values | _state(body, old)


def _state(body: RackPatch, old: racks.Rack | None) -> RackColumns:
    """The columns that say whether the rack is in use."""
    is_whole, reason = isinstance(body, RackPut), body.inactive_reason
    is_told = "active" in body.model_fields_set
    stays_inactive = not (is_whole or is_told) and old is not None and old.inactive is not None
    if body.active and not stays_inactive:
        if reason and not is_told:
            raise InvalidError(
                "the rack is active; send active false too", field="inactive_reason"
            )
        return {"switched_off": None, "withdrawn": None} if is_whole or is_told else {}
    # The service's own reason, sent back from a GET or an export, is not the operator's choice.
    for cause, sentence in racks.WITHDRAWAL_REASONS.items():
        if reason == sentence:
            return {"switched_off": None, "withdrawn": cause}
    if not (is_told or reason):
        return {}
    return {"switched_off": reason or (old and not is_whole and old.switched_off) or SWITCHED_OFF}
