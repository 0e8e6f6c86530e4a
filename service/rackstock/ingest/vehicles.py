"""Count only the bikes of a GBFS feed that has scooters, mopeds or cars as well."""

from collections.abc import Collection, Mapping
from typing import Any

from rackstock.ingest.formats.json_text import parse_json
from rackstock.ingest.formats.payloads import field_at
from rackstock.ingest.records import UnreadableError
from rackstock.ingest.values import as_count, as_text

# As GBFS names them. `other`, and any that it may add, could be a tandem and so still counts.
_NOT_BIKES = ("scooter", "moped", "car")


def read_other_vehicles(body: bytes) -> list[str]:
    """The ids of the types in `vehicle_types` that are not bikes.

    A system with no bikes at all gets none: whatever it rents out is what its racks must hold.
    """
    listed = field_at(parse_json(body), "data", "vehicle_types")
    if not isinstance(listed, list):
        raise UnreadableError("The answer lists nothing under data.vehicle_types.")
    others = [
        as_text(field_at(each, "vehicle_type_id"))
        for each in listed
        if as_text(field_at(each, "form_factor")).lower().partition("_")[0] in _NOT_BIKES
    ]
    return others if len(others) < len(listed) else []


def bikes_only(entry: Mapping[str, Any], others: Collection[str]) -> Mapping[str, Any]:
    """A station's status, less the vehicles of the `others` types and the docks only they fit.

    >>> counts = [{"vehicle_type_id": "kick", "count": 2}, {"vehicle_type_id": "city", "count": 3}]
    >>> status = {"num_bikes_available": 5, "vehicle_types_available": counts}
    >>> bikes_only(status, {"kick"})["num_bikes_available"]
    3
    """
    if not others:
        return entry
    entry = dict(entry)
    for by_type, totals in (
        ("vehicle_types_available", ("num_bikes_available", "num_vehicles_available")),
        ("vehicle_docks_available", ("num_docks_available",)),
    ):
        if not isinstance(parts := entry.get(by_type), list):
            continue
        entry[by_type] = [part for part in parts if not _is_for(part, others)]
        kept, whole = _sum(entry[by_type]), _sum(parts)
        for name in totals:
            # Some feeds leave the others out of their total already.
            if kept < whole and (total := as_count(entry.get(name))) is not None:
                entry[name] = total - (whole - kept) if total >= whole else min(total, kept)
    return entry


def _is_for(part: object, types: Collection[str]) -> bool:
    ids = field_at(part, "vehicle_type_ids") or [field_at(part, "vehicle_type_id")]
    return isinstance(ids, list) and all(as_text(each) in types for each in ids)


def _sum(parts: list[object]) -> int:
    return sum(as_count(field_at(part, "count")) or 0 for part in parts)
