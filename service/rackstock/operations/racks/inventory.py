"""The reading, creation, editing and deletion of racks."""

from collections.abc import Sequence
from datetime import date
from typing import Any, cast

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.errors import InvalidError
from rackstock.model.calendar import from_millis
from rackstock.model.logs import Span
from rackstock.model.reconciliation.stock import Stock
from rackstock.model.units import DAY
from rackstock.notices import Code
from rackstock.operations import paging
from rackstock.operations.backend import Backend, Change
from rackstock.operations.events.stream import delete_events, forget_local_times_if_none_left
from rackstock.operations.history.loader import load_histories, observed_days
from rackstock.operations.history.stocks import stock_now
from rackstock.operations.history.tallies import tally_rack
from rackstock.operations.racks import label_links
from rackstock.operations.systems import check_id_and_country
from rackstock.operations.waits import Steps, answers_ready, waitable
from rackstock.schemas.common import Page
from rackstock.schemas.systems import Rack, RackPatch, RackPut, RackSettings
from rackstock.store import observations, overrides, racks, systems
from rackstock.store.files import records
from rackstock.store.racks import RackColumns, StoredRack
from rackstock.store.stream import packed_entries, unpacked_entries
from rackstock.store.systems import StoredSystem

_PLAIN_FIELDS = ("name", "lat", "lon", "aliases", "overflow")
"""The fields of a rack that have the same form in the API and in the database."""

SWITCHED_OFF = Code.SWITCHED_OFF.value


def list_racks(backend: Backend, system_id: str, limit: int, cursor: str | None) -> Page[Rack]:
    """Return a page of a system's racks in order of id, each with its current bikes."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rows = racks.page(connection, system, after=paging.after(cursor), limit=limit + 1)
        page, next_cursor = paging.cut_page(rows, limit, lambda rack: rack.id)
        return Page(items=_describe_with_stocks(connection, system, page), next=next_cursor)


def get_rack(backend: Backend, system_id: str, rack_id: str) -> Rack:
    """Return a rack with its current bikes."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        return _describe_with_stocks(connection, system, [racks.get(connection, system, rack_id)])[
            0
        ]


def as_given(system: StoredSystem, rack: StoredRack) -> dict[str, Any]:
    """Return the body of a PUT request that would recreate this rack."""
    return {
        **{name: getattr(rack, name) for name in ("id", "capacity", *_PLAIN_FIELDS)},
        "active": rack.inactive is None,
        "inactive_reason": rack.inactive,
        "moved_on": rack.moved_at and date.fromordinal(system.calendar.day_of(rack.moved_at)),
        "former_capacities": [
            {"last_date": date.fromordinal(last_day), "capacity": capacity}
            for last_day, capacity in rack.former_capacities or ()
        ],
        **rack.settings,
    }


def describe_rack(system: StoredSystem, rack: StoredRack, stock: Stock | None) -> Rack:
    """Convert a stored rack and its current stock of bikes to the rack's form in the API."""
    calendar = system.calendar
    return Rack(
        **as_given(system, rack) | {"capacity": rack.capacity or rack.inferred_capacity},
        capacity_inferred=rack.capacity is None and rack.inferred_capacity is not None,
        bikes=stock and stock.bikes,
        bikes_date=stock and date.fromordinal(calendar.day_of(stock.known_at)),
        counted_at=stock and from_millis(stock.counted_at).astimezone(calendar.zone),
        closed=bool(stock and stock.closed),
    )


def _describe_with_stocks(
    connection: sa.Connection, system: StoredSystem, rows: Sequence[StoredRack]
) -> list[Rack]:
    stocks = stock_now(connection, system, rows)
    return [describe_rack(system, rack, stocks.get(rack.pk)) for rack in rows]


@waitable
def save_rack(backend: Backend, system_id: str, rack_id: str, body: RackPatch) -> Steps[Rack]:
    """Create or replace a rack from a `RackPut`, or change the fields that a `RackPatch` sets.

    Returns the rack. The tallies and recommendations that depend on changed fields are recomputed.
    """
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
            label_links.relink(change)
    yield answers_ready(change.system, [pk])
    return get_rack(backend, system_id, rack_id)


def delete_rack(backend: Backend, system_id: str, rack_id: str) -> None:
    """Delete a rack with its posted days, events and recommendations, and take it off overrides.

    Rows from files and the feed stay, since they are stored under the file's own label.
    """
    with backend.change(system_id) as change:
        rack = racks.get(change.connection, change.system, rack_id)
        # Events count toward the days that the stream covers, so they are removed first.
        delete_events(change, rack.pk, Span(0, now() + DAY))
        overrides.remove_rack(change.connection, change.system, rack.id)
        racks.delete(change.connection, [rack.pk])
        forget_local_times_if_none_left(change)
        label_links.relink(change)
        change.touch([])
        change.recount_days()


def _columns(change: Change, body: RackPatch, old: StoredRack | None) -> RackColumns:
    """Return the column values that a PUT or PATCH body sets. `old` is the rack, if it exists."""
    sent = body.model_dump(mode="json", exclude_unset=not isinstance(body, RackPut))
    plain = {name: sent[name] for name in {"capacity", *_PLAIN_FIELDS} & sent.keys()}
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
    # Overflow that came from a valet service becomes the operator's own setting, unless a PUT
    # merely repeats it.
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
        values |= capacity_history(change.connection, change.system, old, values["capacity"])
    if body.former_capacities is not None:
        former = sorted([at.last_date.toordinal(), at.capacity] for at in body.former_capacities)
        if former != ((old and old.former_capacities) or []):
            values["former_capacities"] = former or None
    return values | _activity_columns(body, old)


def _activity_columns(body: RackPatch, old: StoredRack | None) -> RackColumns:
    """Return the column values that make a rack active or inactive, as a body requests."""
    is_put, reason = isinstance(body, RackPut), body.inactive_reason
    sets_active = "active" in body.model_fields_set
    stays_inactive = not (is_put or sets_active) and old is not None and old.inactive is not None
    if body.active and not stays_inactive:
        if reason and not sets_active:
            raise InvalidError(
                "the rack is active; send active false too", field="inactive_reason"
            )
        return {"switched_off": None, "withdrawn": None} if is_put or sets_active else {}
    # A reason that the service wrote, sent back from a GET or an export, keeps its meaning.
    for cause, sentence in racks.WITHDRAWAL_REASONS.items():
        if reason == sentence:
            return {"switched_off": None, "withdrawn": cause}
    if not (sets_active or reason):
        return {}
    return {"switched_off": reason or (old and not is_put and old.switched_off) or SWITCHED_OFF}


def racks_with_other_data(
    connection: sa.Connection, system: StoredSystem, candidates: Sequence[StoredRack]
) -> set[int]:
    """Return the keys of the `candidates` that have data which did not come from a file.

    That is a posted day, an event, a stop report, a day of the feed, or an override that names the
    rack. Neither undoing an import nor importing a station list may delete such a rack.
    """
    if not candidates:
        return set()
    pks = [rack.pk for rack in candidates]
    named = {
        rack_id
        for override in overrides.of_system(connection, system).rows
        for rack_id in override.racks or ()
    }
    return {
        *observations.extents(connection, pks),
        *packed_entries.extents(connection, pks),
        *unpacked_entries.oldest(connection, system, pks),
        *records.racks_in_feed(connection, pks),
        *(rack.pk for rack in candidates if rack.id in named),
    }


def capacity_history(
    connection: sa.Connection, system: StoredSystem, rack: StoredRack, capacity: int | None
) -> RackColumns:
    """Return the update to `former_capacities` that a new `capacity` needs, or {} if none.

    A lower capacity may mean a rebuilt rack or a corrected mistake. The old capacity is kept for
    past days up to the last one on which the rack held more bikes than the new capacity allows.
    """
    if capacity == rack.capacity:
        return {}
    before = rack.former_capacities or []
    former = [pair for pair in before if capacity and pair[1] > capacity]
    if capacity and rack.capacity and capacity < rack.capacity and not rack.overflow:
        last_day = _last_day_above(connection, system, rack, capacity)
        if last_day and not (former and last_day <= former[-1][0]):
            former.append([last_day, rack.capacity])
    return {} if former == before else {"former_capacities": former or None}


def _last_day_above(
    connection: sa.Connection, system: StoredSystem, rack: StoredRack, level: int
) -> int | None:
    """Return the last day on which a rack held more than `level` bikes, or None if none."""
    if not (days := observed_days(connection, system, [rack.pk]).get(rack.pk)):
        return None
    [history] = load_histories(connection, system, [rack.pk], days)
    facts = tally_rack(system, rack, history, days).facts
    return int(facts["day"][facts["peak_level"] > level].max(initial=0)) or None
