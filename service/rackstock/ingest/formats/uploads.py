"""Unpack the files in an upload: plain, gzip, bzip2, xz or zip, as detected from its bytes."""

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

ReadProgress = Callable[[float], None]

CHUNK_BYTES = 8 * 2**20
HEAD_BYTES = 256 * 2**10
_MAX_NESTING = 3
_MAX_MEMBERS = 10_000
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# `zipfile` also raises these for a password, an unknown method or a corrupt directory.
_ZIP_ERRORS = (*_DAMAGE_ERRORS, RuntimeError, ValueError)


@dataclass(frozen=True)
class Member:
    """One unpacked file, which can be read more than once."""

    name: str
    """Its path within a zip; empty for the upload itself."""
    chunks: Callable[[int], Iterator[bytes]]
    """Yields its bytes from the start, in chunks of the given size."""

    def head(self) -> bytes:
        """Return the first `HEAD_BYTES` bytes, from which the format is detected."""
        return next(self.chunks(HEAD_BYTES), b"")


class Upload:
    """An uploaded file. As it is read, `progress` is called with the fraction done."""

    def __init__(self, path: Path, progress: ReadProgress) -> None:
        self._path = path
        self._progress = progress
        self._fraction_done = 0.0
        self._unpacked_bytes = 0
        self._zip_bytes = 0

    def members(self) -> Iterator[Member]:
        """Yield each unpacked file. A member can be read only until the next one is requested."""
        return self._unpack(Member("", self._own_chunks), depth=0)

    @contextmanager
    def on_disk(self, member: Member) -> Iterator[Path]:
        """Provide a path to the member's contents, for formats that need random access."""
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
                self._report_progress(file.tell() / total)

    def _report_progress(self, fraction: float) -> None:
        if self._fraction_done < fraction <= 1:
            self._fraction_done = fraction
            self._progress(fraction)

    def _unpack(self, member: Member, depth: int) -> Iterator[Member]:
        """Yield the member itself if it is not compressed, or else the files inside it."""
        head = member.head()
        opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
        if not opener and not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield member
        elif depth == _MAX_NESTING:
            raise UnreadableError("The file is archives within archives. Unpack it first.")
        elif opener:
            inner = self._inner_member(
                member.name, lambda: opener(_ChunkStream(member.chunks(HEAD_BYTES)))
            )
            yield from self._unpack(inner, depth + 1)
        else:
            yield from self._unzip(member, depth)

    def _unzip(self, member: Member, depth: int) -> Iterator[Member]:
        """Yield the files in a zip in order of name, or the zip itself if it is a workbook."""
        with self.on_disk(member) as path, _opened(zipfile.ZipFile, path) as archive:
            entries = [entry for entry in archive.infolist() if not _is_ignored(entry.filename)]
            _check_size(sum(entry.file_size for entry in entries))
            if not depth:
                self._zip_bytes = sum(entry.file_size for entry in entries)
            if len(entries) > _MAX_MEMBERS:
                raise UnreadableError(f"The zip holds over {_MAX_MEMBERS:,} files. Split it.")
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                yield member
                return
            for entry in sorted(entries, key=lambda each: each.filename):
                inner = self._inner_member(entry.filename, partial(archive.open, entry))
                yield from self._unpack(inner, depth + 1)

    def _inner_member(self, name: str, open_stream: Callable[[], IO[bytes]]) -> Member:
        """Wrap a compressed stream as a member.

        Its bytes count towards the unpacked size limit only once, however often it is read.
        """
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
                    self._report_progress(
                        self._unpacked_bytes / self._zip_bytes if self._zip_bytes else 0
                    )

        return Member(name, chunks)


class _ChunkStream(io.RawIOBase):
    """A file object that reads from an iterator of chunks, for the decompressors."""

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
    except _ZIP_ERRORS:
        raise UnreadableError(
            "The zip is cut short, damaged, locked by a password or packed by an unusual method. "
            "Download it again, or unpack it and send its files."
        ) from None


def _read(stream: IO[bytes], size: int) -> bytes:
    try:
        return stream.read(size)
    except _DAMAGE_ERRORS:
        raise UnreadableError(
            "The compressed file is cut short or damaged. Download or pack it again."
        ) from None


def _check_size(unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise UnreadableError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
            "Split it."
        )


def _is_ignored(name: str) -> bool:
    """Return whether a zip entry is a folder, a hidden file or an operating system's metadata."""
    parts = PurePosixPath(name).parts
    hidden = any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in parts)
    return hidden or name.endswith(("/", "Thumbs.db", "desktop.ini"))
