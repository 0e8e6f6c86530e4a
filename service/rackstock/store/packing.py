"""The binary formats of stored arrays. All numbers are little-endian.

Existing databases hold these formats, so never change one. Add a new format instead.
"""

import threading

import numpy as np
import zstandard
from numpy.typing import DTypeLike, NDArray

from rackstock.model.logs import EVENT, Events, Readings, make_readings
from rackstock.model.reconciliation.entries import ENTRY, Entries
from rackstock.model.units import Floats

LONGEST_RUN = 2**32 - 1
"""The most milliseconds from a blob's origin to its last time: a little over 49 days."""

_STORED_EVENT = np.dtype(
    [("offset", "<u4"), ("kind", "u1"), ("trip", "<u4"), ("other_end", "<u4")]
)
_ENTRY_FIELDS = ("kind", "trip", "bikes", "docks", "flags", "move")


class _Codecs(threading.local):
    """Each thread's compressor and decompressor, which are slow to create and not thread-safe."""

    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1)
        self.decompressor = zstandard.ZstdDecompressor()


_CODECS = _Codecs()


def compress(content: bytes) -> bytes:
    """Compress bytes to one Zstandard frame, favouring speed over size."""
    return _CODECS.compressor.compress(content)


def decompress(blob: bytes) -> bytes:
    return _CODECS.decompressor.decompress(blob)


def pack_events(events: Events, origin: int) -> bytes:
    """Encode events in 13 bytes each, with times relative to `origin`.

    The result is not compressed, since most of its bytes are hashes.
    """
    stored = np.empty(len(events), _STORED_EVENT)
    stored["offset"] = events["time"] - origin
    for name in ("kind", "trip", "other_end"):
        stored[name] = events[name]
    return stored.tobytes()


def unpack_events(blob: bytes, origin: int) -> Events:
    """Decode the result of `pack_events`, given the same origin."""
    events: Events = np.frombuffer(blob, _STORED_EVENT).astype(EVENT)
    events["time"] += origin
    return events


def pack_readings(readings: Readings, origin: int) -> bytes:
    """Encode readings as compressed, delta-encoded columns, with times relative to `origin`.

    The columns are time, bikes, bikes + docks and flags. Most of their differences are zero.
    """
    bikes = readings["bikes"]
    columns = [readings["time"] - origin, bikes, bikes + readings["docks"], readings["flags"]]
    return pack_array(np.diff(columns, prepend=0), "<u4")


def unpack_readings(blob: bytes, origin: int) -> Readings:
    """Decode the result of `pack_readings`, given the same origin."""
    steps = unpack_array(blob, "<u4").reshape(4, -1)
    columns = steps.cumsum(axis=1, dtype=np.uint32)
    _, bikes, size, flags = columns.view(np.int32)
    return make_readings(columns[0].astype(np.int64) + origin, bikes, size - bikes, flags)


def pack_entries(entries: Entries, origin: int) -> bytes:
    """Encode entries as compressed 32-bit columns, with times delta-encoded from `origin`."""
    steps = np.diff(entries["time"], prepend=origin)
    return pack_array(np.array([steps, *(entries[name] for name in _ENTRY_FIELDS)]), "<u4")


def unpack_entries(blob: bytes, origin: int) -> Entries:
    """Decode the result of `pack_entries`, given the same origin."""
    steps, *columns = unpack_array(blob, "<u4").reshape(1 + len(_ENTRY_FIELDS), -1)
    entries = np.empty(len(steps), ENTRY)
    entries["time"] = steps.cumsum(dtype=np.int64) + origin
    for name, column in zip(_ENTRY_FIELDS, columns, strict=True):
        entries[name] = column
    return entries


def pack_array(values: NDArray[np.generic], dtype: DTypeLike) -> bytes:
    """Convert an array to `dtype`, shuffle its bytes and compress it.

    Shuffling puts every number's first byte first, then every second byte, and so on.
    """
    flat = np.ascontiguousarray(values.astype(dtype)).reshape(-1, 1)
    return compress(flat.view(np.uint8).T.tobytes())


def unpack_array(blob: bytes, dtype: DTypeLike) -> NDArray[np.generic]:
    """Decode the result of `pack_array` as a flat array, since the shape is not stored."""
    planes = np.frombuffer(decompress(blob), np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return planes.T.copy().view(dtype).ravel()


def pack_floats(values: Floats) -> bytes:
    """Encode an array as uncompressed doubles, which suits a short array that is read often."""
    return values.astype("<f8").tobytes()


def unpack_floats(blob: bytes) -> Floats:
    return np.frombuffer(blob, "<f8")
