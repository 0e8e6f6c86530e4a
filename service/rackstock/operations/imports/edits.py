"""The record of an import's edits to racks, and how they are reverted."""

from collections.abc import Iterable, Sequence
from typing import Any, NotRequired, TypedDict, cast

from rackstock.operations.backend import Change
from rackstock.operations.racks import label_links
from rackstock.operations.racks.inventory import racks_with_other_data
from rackstock.store import racks
from rackstock.store.racks import ALL_DAYS, RackColumns, StoredRack

Columns = dict[str, Any]
"""Column values of a rack by name. Unlike `RackColumns`, it can be indexed by any string."""


class Edit(TypedDict):
    """The record of what one import did to one rack, from which it is undone. Stored as JSON."""

    made: bool
    new: Columns
    """Every column value that the import set, even if the rack already had that value."""
    old: Columns
    removed: NotRequired[bool]
    """Whether the import deleted the rack in favour of another. `old` can recreate it."""


Edits = dict[str, Edit]
"""An import's edits, by rack id."""

_DEFAULTS: Columns = {"aliases": [], "overflow": False, "valet": False, "provisional": False}


def creation_edit(row: Columns) -> Edit:
    """Return the undo record for a rack that an import creates from `row`."""
    new = {name: value for name, value in row.items() if name != "id"}
    return Edit(made=True, new=new, old={name: _DEFAULTS.get(name) for name in new})


def columns_of(subject: object, names: Iterable[str]) -> Columns:
    """Return the named attributes of a rack or a station as a dictionary."""
    return {name: getattr(subject, name) for name in names}


def write_racks(
    change: Change,
    new: Sequence[Columns] = (),
    given: Sequence[tuple[StoredRack, Columns]] = (),
    removed: Sequence[StoredRack] = (),
) -> None:
    """Create the `new` racks, update the `given` ones and delete the `removed` ones.

    Racks that are new or really change are marked for recomputing, and labels are matched to racks
    again.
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
    """Undo an import's edits to racks.

    If one of the `later` imports set the same column, its value stays and its undo record is
    updated in place. A value that was changed by hand also stays. A rack that the import created
    is deleted, unless a later import names it, it was changed by hand, or it has data from another
    source.
    """
    present = racks.by_id(change.connection, change.system, list(edits))
    in_use = racks_with_other_data(change.connection, change.system, list(present.values()))
    new, given, removed = [], [], []
    for rack_id, edit in edits.items():
        if not (rack := present.get(rack_id)):
            if edit.get("removed"):
                new.append({"id": rack_id, **edit["old"]})
            continue
        later_edits = [own[rack_id] for own in later if rack_id in own]
        restored, by_hand = {}, bool(rack.settings or rack.switched_off) or rack.pk in in_use
        for name, value in edit["new"].items():
            if later_edit := next(
                (later_edit for later_edit in later_edits if name in later_edit["new"]), None
            ):
                later_edit["old"][name] = edit["old"][name]
            elif getattr(rack, name) == value or name == "listed_at":
                restored[name] = edit["old"][name]
            else:
                by_hand = True
        if not edit["made"]:
            given.append((rack, restored))
        elif later_edits:
            later_edits[0]["made"] = True
            # A later file of trips or readings sets no columns, so the rack keeps its current
            # ones.
            given.append((rack, restored if later_edits[0]["new"] else {}))
        elif not by_hand:
            removed.append(rack)
    write_racks(change, new, given, removed)
