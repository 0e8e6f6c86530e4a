"""Count only the bikes of a GBFS feed that has scooters, mopeds or cars as well."""

from collections.abc import Collection, Mapping
from typing import Any

from rackstock.ingest.formats.feed_entries import field_at
from rackstock.ingest.formats.json_text import parse_json
from rackstock.ingest.records import UnreadableError
from rackstock.ingest.values import as_count, as_text

# GBFS form factors. `other`, or one that GBFS adds later, could be a tandem and counts as a bike.
_NOT_BIKES = ("scooter", "moped", "car")


def read_other_vehicles(body: bytes) -> list[str]:
    """Return the ids of the types in a `vehicle_types` response that are not bikes.

    If the system has no bikes at all, return an empty list, so that the vehicles it does rent out
    are counted as its bikes.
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
    """Return a station's status without the vehicle types in `others` or docks only they can use.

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
        entry[by_type] = [part for part in parts if not _is_only_for(part, others)]
        kept, all_types = _total_count(entry[by_type]), _total_count(parts)
        for name in totals:
            # Some feeds' totals already exclude the other vehicles.
            if kept < all_types and (total := as_count(entry.get(name))) is not None:
                entry[name] = (
                    total - (all_types - kept) if total >= all_types else min(total, kept)
                )
    return entry


def _is_only_for(part: object, types: Collection[str]) -> bool:
    """Return whether an entry of a per-type list refers only to vehicle types in `types`."""
    ids = field_at(part, "vehicle_type_ids") or [field_at(part, "vehicle_type_id")]
    return isinstance(ids, list) and all(as_text(each) in types for each in ids)


def _total_count(parts: list[object]) -> int:
    return sum(as_count(field_at(part, "count")) or 0 for part in parts)
