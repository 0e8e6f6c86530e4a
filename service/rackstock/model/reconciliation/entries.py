"""Streamed events in their stored form. An entry is a pickup, dropoff, reading or truck visit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rackstock.model.logs import OPEN, UNKNOWN
from rackstock.model.units import DROPOFF, MINUTE

# An entry's `kind` is PICKUP, DROPOFF or one of these. The numbers are stored.
READ, VISIT = 2, 3

# An entry's `flags` are stored too. The two lowest bits are a reading's RENTING and RETURNING.
REPORTED = 4
"""The visit comes from a crew's report of a stop, and not from the stream of events."""
_VERSION_SHIFT = 3
_MAX_VERSION = 2**15 - 1 >> _VERSION_SHIFT

CORRECTION_WINDOW = 5 * MINUTE
"""An event corrects an earlier one with the same id and kind if their times are this close."""


class Entry(NamedTuple):
    """One event at one rack."""

    time: int
    kind: int
    trip: int = 0
    """A hash of its id, computed as for a trip in a file; 0 if it has no id."""
    bikes: int = UNKNOWN
    """A reading's bikes, or the count after a visit."""
    docks: int = UNKNOWN
    flags: int = 0
    move: int = 0
    """The bikes that a visit added; negative if it removed some."""

    @property
    def version(self) -> int:
        """Of two entries with the same id and close times, the later to arrive has the higher."""
        return self.flags >> _VERSION_SHIFT

    def with_version(self, version: int) -> "Entry":
        """Return the same event with another version. An event as it was sent has version 0."""
        flags = self.flags & (OPEN | REPORTED) | min(version, _MAX_VERSION) << _VERSION_SHIFT
        return self if flags == self.flags else self._replace(flags=flags)


ENTRY = np.dtype(list(zip(Entry._fields, ("i8", "u1", "u4", "i2", "i2", "i2", "i2"), strict=True)))
Entries = NDArray[np.void]
NO_ENTRIES: Entries = np.zeros(0, ENTRY)


def merge_entries(parts: Sequence[Entries]) -> Entries:
    """Return each distinct entry once, sorted by time and then by its other fields.

    >>> late, early = (np.array([Entry(time, DROPOFF)], ENTRY) for time in (20, 10))
    >>> merge_entries([late, early, late])["time"].tolist()
    [10, 20]
    """
    entries = np.concatenate([NO_ENTRIES, *parts], dtype=ENTRY)
    entries = entries.take(np.lexsort([entries[name] for name in reversed(Entry._fields)]))
    is_new = np.ones(len(entries), bool)
    is_new[1:] = entries[1:] != entries[:-1]
    return entries[is_new]


def apply_corrections(entries: Entries) -> Entries:
    """Return a rack's entries, sorted by time, without those that a later version replaces.

    Entries are versions of one event if they have the same id and kind, and lie within
    `CORRECTION_WINDOW` of the first of them. Some operators use the bike's number as the id, so
    two pickups with a dropoff of that id between them are two riders, and the reverse. Readings at
    the same instant are versions of one reading, with or without an id.

    >>> first, again = Entry(10, DROPOFF, trip=7), Entry(5, DROPOFF, trip=7).with_version(1)
    >>> apply_corrections(np.array([again, first], ENTRY))["time"].tolist()
    [5]
    """
    read = np.flatnonzero(entries["kind"] == READ)
    if (is_repeated := np.diff(entries["time"][read]) == 0).any():
        read = read[np.lexsort((entries["flags"][read] >> _VERSION_SHIFT, entries["time"][read]))]
        entries = np.delete(entries, read[:-1][is_repeated])
    rows = np.flatnonzero(entries["trip"])
    if len(rows) < 2:
        return entries
    # Pickups and dropoffs share a sort key, so that one of them separates two of the other.
    key = entries["trip"][rows].astype(np.int64) * 4 + np.maximum(entries["kind"][rows], DROPOFF)
    order = key.argsort(kind="stable")
    rows, key = rows[order], key[order]
    time, kind = entries["time"][rows], entries["kind"][rows]
    follows = (np.diff(key) == 0) & (np.diff(kind) == 0) & (np.diff(time) <= CORRECTION_WINDOW)
    version = entries["flags"][rows] >> _VERSION_SHIFT

    replaced = []
    first = newest = previous = -1
    for position in (np.flatnonzero(follows) + 1).tolist():
        if position != previous + 1:
            first = newest = position - 1
        previous = position
        if time[position] - time[first] > CORRECTION_WINDOW:
            first = newest = position
        elif version[position] >= version[newest]:
            replaced.append(rows[newest])
            newest = position
        else:
            replaced.append(rows[position])
    return np.delete(entries, replaced) if replaced else entries
