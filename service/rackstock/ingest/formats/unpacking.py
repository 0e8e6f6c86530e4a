"""Find the files inside an upload, by their bytes: plain, gzipped or zipped."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import NamedTemporaryFile
from typing import IO, Any

from rackstock.ingest.records import UnreadableError
from rackstock.limits import MAX_UNPACKED_BYTES

Progress = Callable[[float], None]

CHUNK_BYTES = 8 * 2**20
HEAD_BYTES = 256 * 2**10
_MAX_NESTING = 3
_MAX_MEMBERS = 10_000
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# What `zipfile` raises besides, for a password, an unknown method or a garbled directory.
_ZIP_FAULTS = (*_DAMAGE, RuntimeError, ValueError)


@dataclass(frozen=True)
class Member:
    """One unpacked file, which can be read more than once."""

    name: str
    """Its path within a zip; empty for the upload itself."""
    chunks: Callable[[int], Iterator[bytes]]
    """Its bytes from the start, in pieces of the given size."""

    def head(self) -> bytes:
        """The first bytes, by which a format is recognised."""
        return next(self.chunks(HEAD_BYTES), b"")


class Upload:
    """An uploaded file. Reading it tells `progress` how far it has come, from 0 to 1."""

    def __init__(self, path: Path, progress: Progress) -> None:
        self._path = path
        self._progress = progress
        self._reached = 0.0
        self._unpacked_bytes = 0
        self._zip_bytes = 0

    def members(self) -> Iterator[Member]:
        """Each file in turn. One is readable until the next is asked for."""
        return self._unpack(Member("", self._own_chunks), depth=0)

    @contextmanager
    def on_disk(self, member: Member) -> Iterator[Path]:
        """The member as a file, for formats that are not read from front to back."""
        if member.chunks == self._own_chunks:
            yield self._path
            return
        with NamedTemporaryFile(prefix="rackstock-") as copy:
            copy.writelines(member.chunks(CHUNK_BYTES))
            copy.flush()
            yield Path(copy.name)

    def _own_chunks(self, size: int) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            total = self._path.stat().st_size
            while chunk := file.read(size):
                yield chunk
                self._reach(file.tell() / total)

    def _reach(self, fraction: float) -> None:
        if self._reached < fraction <= 1:
            self._reached = fraction
            self._progress(fraction)

    def _unpack(self, member: Member, depth: int) -> Iterator[Member]:
        head = member.head()
        opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
        if not opener and not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield member
        elif depth == _MAX_NESTING:
            raise UnreadableError("The file is archives within archives. Unpack it first.")
        elif opener:
            inner = self._inner(member.name, lambda: opener(_Stream(member.chunks(HEAD_BYTES))))
            yield from self._unpack(inner, depth + 1)
        else:
            yield from self._unzip(member, depth)

    def _unzip(self, member: Member, depth: int) -> Iterator[Member]:
        with self.on_disk(member) as path, _opened(zipfile.ZipFile, path) as archive:
            entries = [entry for entry in archive.infolist() if not _is_litter(entry.filename)]
            _check_size(sum(entry.file_size for entry in entries))
            if not depth:
                self._zip_bytes = sum(entry.file_size for entry in entries)
            if len(entries) > _MAX_MEMBERS:
                raise UnreadableError(f"The zip holds over {_MAX_MEMBERS:,} files. Split it.")
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                yield member
                return
            for entry in sorted(entries, key=lambda each: each.filename):
                inner = self._inner(entry.filename, partial(archive.open, entry))
                yield from self._unpack(inner, depth + 1)

    def _inner(self, name: str, open_stream: Callable[[], IO[bytes]]) -> Member:
        """A member inside a packed one, whose bytes count towards the limit once."""
        counted = 0

        def chunks(size: int) -> Iterator[bytes]:
            nonlocal counted
            position = 0
            with _opened(open_stream) as stream:
                while chunk := _read(stream, size):
                    position += len(chunk)
                    self._unpacked_bytes += max(position - counted, 0)
                    counted = max(position, counted)
                    _check_size(self._unpacked_bytes)
                    yield chunk
                    self._reach(self._unpacked_bytes / self._zip_bytes if self._zip_bytes else 0)

        return Member(name, chunks)


class _Stream(io.RawIOBase):
    """Chunks as a file object, for the decompressors."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._current = io.BytesIO()

    def read(self, size: int = -1) -> bytes:
        data = self._current.read(size)
        while len(data) < size and (chunk := next(self._chunks, b"")):
            self._current = io.BytesIO(chunk)
            data += self._current.read(size - len(data))
        return data


def _opened(opener: Callable[..., Any], *arguments: object) -> Any:
    try:
        return opener(*arguments)
    except _ZIP_FAULTS:
        raise UnreadableError(
            "The zip is cut short, damaged, locked by a password or packed by an unusual method. "
            "Download it again, or unpack it and send its files."
        ) from None


def _read(stream: IO[bytes], size: int) -> bytes:
    try:
        return stream.read(size)
    except _DAMAGE:
        raise UnreadableError(
            "The compressed file is cut short or damaged. Download or pack it again."
        ) from None


def _check_size(unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise UnreadableError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
            "Split it."
        )


def _is_litter(name: str) -> bool:
    """Whether a zip's entry is a folder, or a file that an operating system left there."""
    parts = PurePosixPath(name).parts
    hidden = any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in parts)
    return hidden or name.endswith(("/", "Thumbs.db", "desktop.ini"))
