"""Apply a station list, from a file or a feed, to a system's racks."""

from dataclasses import asdict, dataclass, field
from typing import Any

import sqlalchemy as sa

from rackstock.ingest.records import Station, Stations
from rackstock.model.places import Place
from rackstock.operations.backend import Change
from rackstock.operations.imports.edits import Edit, Edits, columns_of, making, write_racks
from rackstock.operations.imports.report import SAMPLE_ROWS, Draft, Stored
from rackstock.operations.racks import inventory
from rackstock.operations.racks.inventory import racks_with_other_data
from rackstock.schemas.imports import Options
from rackstock.store import racks
from rackstock.store.racks import WITHDRAWAL_REASONS, Rack
from rackstock.store.systems import System

_FORMER_SITES = 5
_DESCRIPTION = ("name", "capacity", "lat", "lon", "aliases", "overflow", "provisional")


@dataclass
class ListEffects:
    """What a station list would do to a system's racks."""

    new: list[dict[str, Any]] = field(default_factory=list)
    given: list[tuple[Rack, dict[str, Any]]] = field(default_factory=list)
    replaced: list[Rack] = field(default_factory=list)
    """Racks that an import made from a label, which the list now gives to a proper one."""
    warnings: list[str] = field(default_factory=list)


class StationImport:
    """A station list that is ready to store, with the `outcome` to report."""

    def __init__(
        self, connection: sa.Connection, system: System, listed: Stations, options: Options
    ) -> None:
        self._listed, self._capacity = listed, options.capacity
        effects = effects_of_list(connection, system, listed, options.capacity)
        self.outcome = Draft.of(listed.report)
        self.outcome.racks_created = len(effects.new)
        self.outcome.warnings += effects.warnings
        self.outcome.sample = [asdict(station) for station in listed.stations[:SAMPLE_ROWS]]

    def store(self, change: Change, import_pk: int) -> Stored:
        """Apply the list to the racks as they are by now."""
        effects = effects_of_list(change.connection, change.system, self._listed, self._capacity)
        return Stored(None, apply_effects(change, effects))


def effects_of_list(
    connection: sa.Connection, system: System, listed: Stations, capacity: int | None = None
) -> ListEffects:
    """Work out, without writing, which racks a list creates, changes and replaces.

    A list only adds to what is known: a field that it lacks stays as it is. `capacity` is for
    new racks that it gives none.
    """
    known = {rack.id: rack for rack in racks.page(connection, system)}
    listed_ids = {station.id for station in listed.stations}
    unlisted = [rack for rack in known.values() if rack.id not in listed_ids]
    provisional = [rack for rack in unlisted if rack.provisional]
    in_use = racks_with_other_data(connection, system, provisional)
    stand_ins = {rack.id: rack for rack in provisional if rack.pk not in in_use}
    renumbered = {
        text: rack
        for rack in unlisted
        if rack.id not in stand_ins
        for text in (rack.id, *rack.aliases)
    }
    effects = ListEffects()
    claimed: set[int] = set()
    for station in listed.stations:
        texts = (*station.aliases, station.name or "")
        effects.replaced += [stand_ins.pop(text) for text in texts if text in stand_ins]
        rack = known.get(station.id) or _same_rack(station, renumbered, claimed)
        if rack is None:
            effects.new.append(_new_rack(station, listed.published, capacity))
            if station.excluded:
                effects.warnings.append(
                    f"Rack {station.id!r} gets no recommendation. "
                    f"{WITHDRAWAL_REASONS['at_origin']}"
                )
        else:
            values = _given(system, rack, station, listed.published)
            if "capacity" in values:
                values |= inventory.remember(connection, system, rack, values["capacity"])
            effects.given.append((rack, values))
            if "moved_at" in values and (values["moved_at"] or 0) < (rack.moved_at or 0):
                effects.warnings.append(
                    f"Rack {rack.id!r} is back where it stood before. Its days there count again."
                )
            elif "moved_at" in values:
                effects.warnings.append(
                    f"Rack {rack.id!r} has moved to another site. Only days since the move count."
                )
    if without := sum(row["capacity"] is None for row in effects.new):
        effects.warnings.append(
            f"New racks with no capacity: {without:,}. It is inferred from bikes + docks once "
            "they have readings."
        )
    return effects


def apply_effects(change: Change, effects: ListEffects) -> Edits:
    """Write the racks. Returns the edits, by which an import can be undone."""
    write_racks(change, effects.new, effects.given, effects.replaced)
    edits = {row["id"]: making(row) for row in effects.new}
    for rack in effects.replaced:
        edits[rack.id] = Edit(made=False, new={}, old=columns_of(rack, _DESCRIPTION), removed=True)
    for rack, values in effects.given:
        edits[rack.id] = Edit(made=False, new=values, old=columns_of(rack, values))
    return edits


def _same_rack(station: Station, renumbered: dict[str, Rack], claimed: set[int]) -> Rack | None:
    """The rack that a station is under a new id: they share an id or alias, and a name or site."""
    for text in (station.id, *station.aliases):
        rack = renumbered.get(text)
        if rack and rack.pk not in claimed:
            here, there = _place(rack), _place(station)
            near = here and there and not here.is_far_from(there)
            if text == station.id or near or (rack.name and rack.name == station.name):
                claimed.add(rack.pk)
                return rack
    return None


def _new_rack(station: Station, published: int | None, capacity: int | None) -> dict[str, Any]:
    return columns_of(station, ("id", "name", "lat", "lon", "aliases")) | {
        "capacity": station.capacity or capacity,
        "overflow": bool(station.overflow),
        "valet": station.valet,
        "withdrawn": "at_origin" if station.excluded else None,
        "listed_at": published,
    }


def _given(system: System, rack: Rack, station: Station, published: int | None) -> dict[str, Any]:
    outdated = bool(published and rack.listed_at and published < rack.listed_at)
    values = {
        name: value
        for name, value in columns_of(
            station, ("name", "capacity", "lat", "lon", "overflow")
        ).items()
        if value is not None and not (outdated and getattr(rack, name) is not None)
    }
    # The overflow that a valet brought ends with the first list that no longer shows one.
    if station.valet and values.get("overflow") and not rack.overflow:
        values["valet"] = True
    elif rack.valet and not (station.valet or outdated):
        values |= {"overflow": bool(station.overflow), "valet": False}
    aliases = dict.fromkeys([*rack.aliases, station.id, *station.aliases])
    values |= {"aliases": [alias for alias in aliases if alias != rack.id], "provisional": False}
    here, there = _place(rack), _place(station)
    if here and there and here.is_far_from(there) and not rack.provisional:
        # A list with no date is taken to be newer than all the days observed so far.
        undated = system.newest_day and system.calendar.start(system.next_day)
        if not outdated:
            values |= _move(rack, there, published or undated)
        elif rack.listed_at:
            values["moved_at"] = rack.listed_at
    if rack.withdrawn == "at_origin" and there:
        values["withdrawn"] = None
    if published and not outdated:
        values["listed_at"] = published
    return values


def _move(rack: Rack, there: Place, when: int | None) -> dict[str, Any]:
    """A rack that is back at a former site never left it: the lists between were wrong."""
    former = rack.former_sites or []
    for at, (lat, lon, moved_at) in enumerate(former):
        if not there.is_far_from(Place(0, lat, lon)):
            return {"moved_at": moved_at, "former_sites": former[:at] or None}
    if not when:
        return {}
    left = [rack.lat, rack.lon, rack.moved_at]
    return {"moved_at": when, "former_sites": [*former, left][-_FORMER_SITES:]}


def _place(of: Rack | Station) -> Place | None:
    return None if of.lat is None or of.lon is None else Place(0, of.lat, of.lon)
