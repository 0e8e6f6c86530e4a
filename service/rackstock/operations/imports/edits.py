"""What an import did to racks, and how to take that back without harming later imports."""

from collections.abc import Iterable, Sequence
from typing import Any, NotRequired, TypedDict, cast

from rackstock.operations.backend import Change
from rackstock.operations.racks import label_links
from rackstock.operations.racks.inventory import racks_with_other_data
from rackstock.store import racks
from rackstock.store.racks import ALL_DAYS, Rack, RackColumns

Columns = dict[str, Any]
"""`RackColumns` as an edit keeps them in JSON, where they are looked up by any name."""


class Edit(TypedDict):
    """What one import did to one rack. Stored as JSON."""

    made: bool
    new: Columns
    """Every column that the import gave, whether or not that changed it."""
    old: Columns
    removed: NotRequired[bool]
    """The rack gave way to another, and `old` is enough to make it again."""


Edits = dict[str, Edit]
"""By the rack's id."""

_BLANK: Columns = {"aliases": [], "overflow": False, "valet": False, "provisional": False}


def making(row: Columns) -> Edit:
    """The edit of a rack that an import creates from `row`."""
    new = {name: value for name, value in row.items() if name != "id"}
    return Edit(made=True, new=new, old={name: _BLANK.get(name) for name in new})


def columns_of(subject: object, names: Iterable[str]) -> Columns:
    """The named attributes of a rack or a station."""
    return {name: getattr(subject, name) for name in names}


def write_racks(
    change: Change,
    new: Sequence[Columns] = (),
    given: Sequence[tuple[Rack, Columns]] = (),
    removed: Sequence[Rack] = (),
) -> None:
    """Create the `new` racks, set the `given` columns of others, and delete the `removed`.

    Only racks whose columns really change are worked out again.
    """
    changed = {
        rack.pk: differences
        for rack, values in given
        if (differences := {k: v for k, v in values.items() if v != getattr(rack, k)})
    }
    racks.update(change.connection, cast("dict[int, RackColumns]", changed))
    changed = {pk: values for pk, values in changed.items() if values.keys() != {"listed_at"}}
    if not (new or changed or removed):
        return
    racks.delete(change.connection, [rack.pk for rack in removed])
    created = racks.create(change.connection, change.system, cast("Sequence[RackColumns]", new))
    change.touch(created, ALL_DAYS)
    for pk, values in changed.items():
        change.touch_edited(pk, values)
    label_links.relink(change)


def revert(change: Change, edits: Edits, later: Sequence[Edits]) -> None:
    """Undo edits. What one of the `later` imports also gave is handed on to it, in place.

    A value that has been changed by hand since stays, and so does a rack that has been changed
    by hand or has data from another source.
    """
    present = racks.by_id(change.connection, change.system, list(edits))
    in_use = racks_with_other_data(change.connection, change.system, list(present.values()))
    new, given, removed = [], [], []
    for rack_id, edit in edits.items():
        if not (rack := present.get(rack_id)):
            if edit.get("removed"):
                new.append({"id": rack_id, **edit["old"]})
            continue
        heirs = [own[rack_id] for own in later if rack_id in own]
        back, by_hand = {}, bool(rack.settings or rack.switched_off) or rack.pk in in_use
        for name, value in edit["new"].items():
            if heir := next((heir for heir in heirs if name in heir["new"]), None):
                heir["old"][name] = edit["old"][name]
            elif getattr(rack, name) == value or name == "listed_at":
                back[name] = edit["old"][name]
            else:
                by_hand = True
        if not edit["made"]:
            given.append((rack, back))
        elif heirs:
            heirs[0]["made"] = True
            # A file of trips or readings describes no rack, so what it stands on is left.
            given.append((rack, back if heirs[0]["new"] else {}))
        elif not by_hand:
            removed.append(rack)
    write_racks(change, new, given, removed)
