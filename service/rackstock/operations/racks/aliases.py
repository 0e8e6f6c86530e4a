"""Stations that files name and no rack answers to, and the aliases that settle them."""

from collections import Counter

from rackstock.errors import ConflictError
from rackstock.ingest.matching import Matcher
from rackstock.ingest.records import Label
from rackstock.operations.backend import Backend
from rackstock.operations.racks import linking
from rackstock.schemas.imports import Unmatched
from rackstock.schemas.systems import RackPatch
from rackstock.store import racks, systems
from rackstock.store.files import imports

_IMPORTS_READ = 100


def unknown_stations(backend: Backend, system_id: str) -> list[Unmatched]:
    """Those that the newest imports reported and that are still unknown, the most named first."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rows: Counter[Label] = Counter()
        for sent in imports.page(connection, system, limit=_IMPORTS_READ):
            if sent.state == "done" and sent.result and not sent.options["dry_run"]:
                for station in sent.result["unmatched"]:
                    rows[Label(station["id"], station["name"])] += station["rows"]
        matcher = Matcher(linking.names_of(racks.page(connection, system) if rows else []))
    return [
        Unmatched(id=label.id, name=label.name, rows=count)
        for label, count in rows.most_common()
        if not matcher.match(label)
    ]


def add_alias(backend: Backend, system_id: str, rack_id: str, alias: str) -> None:
    """Have the rows that name `alias` count for a rack, those already imported included.

    Raises `ConflictError` if it is another rack's id or alias, since it would then mean neither.
    """
    with backend.change(system_id) as change:
        rack = racks.get(change.connection, change.system, rack_id)
        for other in racks.page(change.connection, change.system):
            if other.pk != rack.pk and alias in (other.id, *other.aliases):
                raise ConflictError(
                    f"{alias!r} already means the rack {other.name or other.id!r}."
                )
        if alias not in rack.aliases:
            aliases = RackPatch(aliases=[*rack.aliases, alias]).aliases
            racks.update(change.connection, {rack.pk: {"aliases": aliases, "provisional": False}})
            linking.relink(change)
