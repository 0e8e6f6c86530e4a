"""The stored form of arrays. Released data is in these forms: never change one, add another.

All numbers are little-endian.
"""

import threading

import numpy as np
import zstandard
from numpy.typing import DTypeLike, NDArray

from rackstock.model.logs import EVENT, Events, Readings, make_readings
from rackstock.model.reconciliation.entries import ENTRY, Entries
from rackstock.model.units import Floats

LONGEST_RUN = 2**32 - 1
"""Milliseconds from a blob's origin to its last time: a little over 49 days."""

_STORED_EVENT = np.dtype(
    [("offset", "<u4"), ("kind", "u1"), ("trip", "<u4"), ("other_end", "<u4")]
)
_ENTRY_FIELDS = ("kind", "trip", "bikes", "docks", "flags", "move")


class _Codecs(threading.local):
    """Making one costs more than a small blob does, and threads cannot share one."""

    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1)
        self.decompressor = zstandard.ZstdDecompressor()


_CODECS = _Codecs()


def compress(content: bytes) -> bytes:
    """Compress to one Zstandard frame, quickly rather than tightly."""
    return _CODECS.compressor.compress(content)


def decompress(blob: bytes) -> bytes:
    return _CODECS.decompressor.decompress(blob)


def pack_events(events: Events, origin: int) -> bytes:
    """13 bytes an event, timed from `origin`. Not compressed, since most of them are hashes."""
    stored = np.empty(len(events), _STORED_EVENT)
    stored["offset"] = events["time"] - origin
    for name in ("kind", "trip", "other_end"):
        stored[name] = events[name]
    return stored.tobytes()


def unpack_events(blob: bytes, origin: int) -> Events:
    """The inverse of `pack_events`, given the same origin."""
    events: Events = np.frombuffer(blob, _STORED_EVENT).astype(EVENT)
    events["time"] += origin
    return events


def pack_readings(readings: Readings, origin: int) -> bytes:
    """Time from `origin`, bikes, bikes + docks and flags, each as its steps: most are zero."""
    bikes = readings["bikes"]
    columns = [readings["time"] - origin, bikes, bikes + readings["docks"], readings["flags"]]
    return pack_array(np.diff(columns, prepend=0), "<u4")


def unpack_readings(blob: bytes, origin: int) -> Readings:
    """The inverse of `pack_readings`, given the same origin."""
    steps = unpack_array(blob, "<u4").reshape(4, -1)
    columns = steps.cumsum(axis=1, dtype=np.uint32)
    _, bikes, size, flags = columns.view(np.int32)
    return make_readings(columns[0].astype(np.int64) + origin, bikes, size - bikes, flags)


def pack_entries(entries: Entries, origin: int) -> bytes:
    """Time from `origin` as its steps, then each other field, as columns of 32 bits."""
    steps = np.diff(entries["time"], prepend=origin)
    return pack_array(np.array([steps, *(entries[name] for name in _ENTRY_FIELDS)]), "<u4")


def unpack_entries(blob: bytes, origin: int) -> Entries:
    """The inverse of `pack_entries`, given the same origin."""
    steps, *columns = unpack_array(blob, "<u4").reshape(1 + len(_ENTRY_FIELDS), -1)
    entries = np.empty(len(steps), ENTRY)
    entries["time"] = steps.cumsum(dtype=np.int64) + origin
    for name, column in zip(_ENTRY_FIELDS, columns, strict=True):
        entries[name] = column
    return entries


def pack_array(values: NDArray[np.generic], dtype: DTypeLike) -> bytes:
    """Numbers as `dtype`: all their first bytes, then all second bytes and so on, compressed."""
    flat = np.ascontiguousarray(values.astype(dtype)).reshape(-1, 1)
    return compress(flat.view(np.uint8).T.tobytes())


def unpack_array(blob: bytes, dtype: DTypeLike) -> NDArray[np.generic]:
    """The inverse of `pack_array`, but flat: the shape is not stored."""
    planes = np.frombuffer(decompress(blob), np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return planes.T.copy().view(dtype).ravel()


def pack_floats(values: Floats) -> bytes:
    """Plain doubles, for a short array that is read often."""
    return values.astype("<f8").tobytes()


def unpack_floats(blob: bytes) -> Floats:
    return np.frombuffer(blob, "<f8")
