"""Parse untrusted JSON, enforcing the limits on size and nesting depth."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import numpy as np

from rackstock.ingest.records import UnreadableError
from rackstock.limits import MAX_JSON_BYTES, MAX_JSON_DEPTH

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_NOT_SPACE = re.compile(r"[^ \t\n\r]")
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")] = 1
_STEP[list(b"]}")] = -1
_BLOCK_BYTES = 2**20


def parse_json(body: bytes, *, allow_nan: bool = False) -> object:
    """Parse JSON, or raise `UnreadableError`. NaN and Infinity are refused unless allowed."""
    text = _checked_text(body)
    with _translated_errors():
        return json.loads(text) if allow_nan else _DECODER.decode(text)


def array_items(body: bytes) -> Iterator[object] | None:
    """Iterate over a JSON array, parsing each item on demand. Return None for other JSON.

    NaN and Infinity are accepted.

    >>> next(array_items(b'[{"a": 1}, and then no JSON'))
    {'a': 1}
    """
    text = _checked_text(body)
    start = _after_space(text, 0)
    return _items(text, _after_space(text, start + 1)) if text.startswith("[", start) else None


def _items(text: str, position: int) -> Iterator[object]:
    """Yield the items of the array whose first item, or closing bracket, is at `position`."""
    decode, has_more = json.JSONDecoder().raw_decode, not text.startswith("]", position)
    with _translated_errors():
        while has_more:
            item, position = decode(text, position)
            yield item
            position = _after_space(text, position)
            if has_more := text.startswith(",", position):
                position = _after_space(text, position + 1)
        if not text.startswith("]", position):
            raise json.JSONDecodeError("Expecting ',' delimiter", text, position)
        if (position := _after_space(text, position + 1)) < len(text):
            raise json.JSONDecodeError("Extra data", text, position)


def _after_space(text: str, position: int) -> int:
    found = _NOT_SPACE.search(text, position)
    return found.start() if found else len(text)


def _checked_text(body: bytes) -> str:
    """Decode JSON bytes to text, after checking the limits on size and depth."""
    check_size(len(body))
    try:
        text = body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise UnreadableError(
            f"The JSON is not UTF-8 (byte {error.start}). Save it as UTF-8."
        ) from None
    if text.count("[") + text.count("{") > MAX_JSON_DEPTH and _too_deep(text.encode()):
        raise UnreadableError(
            f"The JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels. Flatten it."
        )
    return text


@contextmanager
def _translated_errors() -> Iterator[None]:
    """Convert the errors of the `json` module into `UnreadableError`."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise UnreadableError(
            f"The JSON is broken or cut short at line {error.lineno}, column {error.colno} "
            f"({error.msg}). Correct it, or fetch it again."
        ) from None
    except UnreadableError:
        raise
    except ValueError:
        raise UnreadableError("The JSON holds a number that is too large. Remove it.") from None


def check_size(length_bytes: int) -> None:
    """Raise `UnreadableError` if a JSON text of this many bytes is over the size limit."""
    if length_bytes > MAX_JSON_BYTES:
        raise UnreadableError(
            f"The JSON is larger than the limit of {MAX_JSON_BYTES // 2**20} MiB. "
            "Send it in parts, or a file as JSON Lines or CSV."
        )


def _too_deep(body: bytes) -> bool:
    """Return whether brackets outside strings nest deeper than the limit, without parsing."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    steps = _STEP[marks[~in_string]]
    depth = 0
    for start in range(0, len(steps), _BLOCK_BYTES):
        depths = depth + steps[start : start + _BLOCK_BYTES].cumsum()
        if depths.max() > MAX_JSON_DEPTH:
            return True
        depth = depths[-1]
    return False


def _refuse_constant(name: str) -> NoReturn:
    raise UnreadableError(f"The JSON holds {name}, which is not a number. Use null instead.")


def _finite(text: str) -> float:
    if math.isinf(number := float(text)):
        raise ValueError(text)
    return number


_DECODER = json.JSONDecoder(parse_constant=_refuse_constant, parse_float=_finite)
