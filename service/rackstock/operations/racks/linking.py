"""Keep each label pointing at the rack that it means."""

from collections.abc import Iterable, Sequence

from rackstock.ingest.matching import Matcher, RackNames
from rackstock.ingest.records import Label
from rackstock.operations.change import Change
from rackstock.store import racks
from rackstock.store.files import imports, labels
from rackstock.store.files.labels import StoredLabel
from rackstock.store.racks import ALL_DAYS, Rack


def names_of(known: Iterable[Rack]) -> list[RackNames]:
    """All that each rack may be called in a file."""
    return [RackNames(rack.id, rack.name, tuple(rack.aliases)) for rack in known]


def relink(change: Change) -> None:
    """Match every label again, after racks came, went or were renamed."""
    stored = list(labels.of_system(change.connection, change.system).values())
    matched = _match(change, [Label(label.id, label.name) for label in stored])
    moved = [(label, pk) for label, pk in zip(stored, matched, strict=True) if pk != label.rack_pk]
    labels.link(change.connection, {label.pk: pk for label, pk in moved})
    affected = {pk for label, new in moved for pk in (label.rack_pk, new) if pk is not None}
    if affected:
        change.touch(affected, ALL_DAYS)
    # A file that has come to name a rack, or has ceased to, changes which days the others have.
    if stored and imports.update_matched_flags(change.connection, change.system):
        change.touch_all(ALL_DAYS)
        change.recount_days()


def register(change: Change, named: Sequence[Label]) -> list[StoredLabel]:
    """The stored label for each of a file's, adding those that are new."""
    stored = labels.of_system(change.connection, change.system)
    new = [label for label in dict.fromkeys(named) if (label.id, label.name) not in stored]
    if new:
        pairs = zip(new, _match(change, new), strict=True)
        labels.add(change.connection, change.system, [(at.id, at.name, pk) for at, pk in pairs])
        stored = labels.of_system(change.connection, change.system)
    return [stored[label.id, label.name] for label in named]


def _match(change: Change, named: Sequence[Label]) -> list[int | None]:
    if not named:
        return []
    known = racks.page(change.connection, change.system)
    matcher, pks = Matcher(names_of(known)), {rack.id: rack.pk for rack in known}
    return [pks[match.rack] if (match := matcher.match(label)) else None for label in named]
