"""Turn a text file's bytes into UTF-8.

Statistical detectors misjudge short files, so an encoding is taken only from the caller, a
byte-order mark, or a header that makes sense in it. Other bytes that are not UTF-8 are read as
Windows-1252, with a warning, unless they are plainly another script.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress

from rackstock.ingest.findings import Findings
from rackstock.ingest.formats.unpacking import Member
from rackstock.ingest.records import UnreadableError, WrongKindError
from rackstock.ingest.vocabulary import UNKNOWN_WORD, concepts

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp949", "cp932", "gb18030", "cp950", "cp1251", "cp1250")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19]")
_FOREIGN_LETTER = re.compile(r"[^\W\x00-\x7f]")
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
_HIGH_BYTES = bytes(range(128, 256))
_HIGH_WORD = re.compile(rb"(?:[\x80-\xff][@-~]?){4,}")
_AS_WINDOWS = "rackstock-cp1252"


def _read_as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _read_as_windows)


class Text:
    """A member that holds text, in the given `encoding` or else the one that it shows."""

    def __init__(self, member: Member, encoding: str | None, findings: Findings) -> None:
        head = member.head()
        self._member = member
        self._findings = findings
        self._mended = False
        self._chosen = encoding is not None
        self.encoding = _marked(head) or _checked(encoding) or _declared(head) or _recognised(head)
        errors = _AS_WINDOWS if self.encoding == "utf-8" else "replace"
        self.head = head.decode(self.encoding, errors).lstrip("\ufeff")
        """The first part of the file, which may end within a line."""
        unpadded = self.head.rstrip("\0") or self.head
        if len(_CONTROLS.findall(unpadded)) > max(len(unpadded) / 200, 2):
            raise WrongKindError(
                "The file is binary, in no format that can be read. Send CSV, xlsx, Parquet or "
                "JSON; if it is text, name its `encoding`."
            )

    def chunks(self, size: int) -> Iterator[bytes]:
        """The text as UTF-8, but for stray bytes: pass what is used of it through `mend`."""
        if self.encoding == "utf-8":
            for index, chunk in enumerate(self._member.chunks(size)):
                yield chunk if index else chunk.removeprefix(codecs.BOM_UTF8)
            return
        errors = "replace" if self.encoding in _CODE_PAGES and not self._chosen else "strict"
        try:
            for text in codecs.iterdecode(self._member.chunks(size), self.encoding, errors):
                yield text.lstrip("\ufeff").encode()
        except UnicodeError:
            raise self._not_in_encoding() from None

    def mend(self, data: bytes) -> bytes:
        """Whole lines as valid UTF-8."""
        try:
            if not data.isascii():
                data.decode()
        except UnicodeDecodeError:
            if self._chosen:
                raise self._not_in_encoding() from None
            if _is_other_script(data):
                raise UnreadableError(
                    "The file is not UTF-8, and its names are not in Latin letters. Name its "
                    "`encoding` (such as cp1251, cp932, cp949 or gbk), or save it as UTF-8."
                ) from None
            self._findings.warn(
                "The file is not UTF-8, and was read as Windows-1252 (cp1252). "
                "If names look wrong, name its `encoding`."
            )
            self._mended = True
            return data.decode("utf-8", _AS_WINDOWS).encode()
        return data

    @property
    def encoding_used(self) -> str:
        """The encoding to report, which allows for what `mend` has met so far."""
        return "cp1252" if self._mended else self.encoding

    def _not_in_encoding(self) -> UnreadableError:
        return UnreadableError(
            f"The file is cut short, or is not {self.encoding} throughout. "
            "Name its true `encoding`, or save it as UTF-8."
        )


def _is_other_script(data: bytes) -> bool:
    """Accented letters stand among plain ones, whereas other scripts fill whole words."""
    high = len(data) - len(data.translate(None, _HIGH_BYTES))
    invalid = len(data) - len(data.decode(errors="ignore").encode())
    in_words = sum(map(len, _HIGH_WORD.findall(data)))
    return invalid > high / 4 and in_words > high / 2


def _marked(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _declared(head: bytes) -> str | None:
    """The encoding that XML declares, if it is one that Python knows and that fits the bytes."""
    if declared := _XML_ENCODING.match(head):
        with suppress(UnreadableError):
            name = _checked(declared[1].decode())
            return name if name and head[:5].decode(name, "replace") == "<?xml" else None
    return None


def _checked(encoding: str | None) -> str | None:
    """The standard name of an encoding that the caller chose."""
    if encoding is None:
        return None
    try:
        b"text".decode(encoding, "replace")
        return codecs.lookup(encoding).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise UnreadableError(
            f"`encoding` {encoding!r} is not known. Use a name such as utf-8, cp1252 or cp949."
        ) from None


def _recognised(head: bytes) -> str:
    """UTF-16 by its zero bytes, a code page by the words of the header, or else UTF-8."""
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if abs(even - odd) > min(len(head), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    top = b"\n".join(head[:4096].splitlines()[:10])
    # A tie goes to the first, so a code page needs a header word that only it makes sense of.
    return max(("utf-8", *_CODE_PAGES), key=lambda encoding: _known_cells(top, encoding))


def _known_cells(top: bytes, encoding: str) -> int:
    text = top.decode(encoding, _AS_WINDOWS if encoding == "utf-8" else "replace")
    cells = [cell for cell in re.split("[,;\t|\n]", text) if not cell.isascii()]
    # What a wrong code page leaves of a name is marks and stray letters, which prove nothing.
    cells = [cell for cell in cells if "\ufffd" not in cell and _FOREIGN_LETTER.search(cell)]
    return sum(bool(found) and UNKNOWN_WORD not in found for found in map(concepts, cells))
