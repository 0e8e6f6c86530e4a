"""Parse single values from a table's cells or a feed's fields. None means unreadable."""

import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta

from rackstock.ingest.state_words import is_open, yes_or_no
from rackstock.limits import FIRST_YEAR, MAX_DAYS_AHEAD
from rackstock.model.calendar import to_millis
from rackstock.model.units import MINUTE, SECOND

FIRST_TIME = to_millis(datetime(FIRST_YEAR, 1, 1, tzinfo=UTC))
EPOCH_UNITS = (SECOND, 1, 1e-3, 1e-6)
"""Milliseconds per unit for Unix times in seconds, milliseconds, microseconds and nanoseconds."""
CLOCK_SKEW = 15 * MINUTE
"""How far the clock that wrote a file's times may be ahead of the service's clock."""

BLANKS = frozenset(
    spelling
    for word in ("", "-", "--", "?", "\\N", "NaN", "NaT", "Null", "None", "NA", "N/A", "#N/A")
    for spelling in (word, word.lower(), word.upper())
) | {"<NA>", "(null)", "undefined"}

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_CAPPED = re.compile(r"(?P<least>[0-9]{1,3}) ?\+|(?P<sign>>=?|≥) ?(?P<number>[0-9]{1,3})")
_SPREADSHEET_TEXT = re.compile(r"""="(.*)"|'([0-9.]+)""")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]+")
_LOOKALIKES = (
    dict.fromkeys((0x200B, 0x2060, 0xFEFF), "")  # Invisible
    | dict.fromkeys((0xA0, 0x202F), " ")  # No-break spaces
    | {0xFF0E: ".", **{0xFF10 + digit: str(digit) for digit in range(10)}}  # Full width
)


def plain(text: str) -> str:
    """Return the text in lower case and without accents, for comparing words.

    >>> plain("Fermée")
    'fermee'
    """
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def as_text(value: object) -> str:
    """Return a value as cleaned, trimmed text, or "" if it is blank or not a string or number.

    >>> [as_text(value) for value in (72.0, '="007"', " N/A ", [1])]
    ['72', '007', '', '']
    """
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return ""
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _UNPRINTABLE.sub(" ", text.translate(_LOOKALIKES)))
    text = text.strip()
    if guarded := _SPREADSHEET_TEXT.fullmatch(text):
        text = guarded[1] or guarded[2] or ""
    return "" if text in BLANKS else text


def as_number(value: object) -> float | None:
    """Parse a finite number, written with a decimal point or a decimal comma."""
    if type(value) is int and abs(value) < 2**63:
        return float(value)
    text = as_text(value).replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def as_count(value: object) -> int | None:
    """Parse a whole number from 0 to 10^9."""
    number = as_number(value)
    return int(number) if number is not None and 0 <= number <= 1e9 and not number % 1 else None


def as_lower_bound(value: object) -> int | None:
    """Parse a capped count such as `5+`, and return the smallest number that it allows.

    Return None for anything else, including an ordinary count.

    >>> [as_lower_bound(value) for value in ("5+", ">=5", "> 5", "5")]
    [5, 5, 6, None]
    """
    if not (capped := _CAPPED.fullmatch(as_text(value))):
        return None
    return int(capped["least"] or capped["number"]) + (capped["sign"] == ">")


def as_flag(value: object) -> bool | None:
    """Parse a boolean: 1 or 0, or a word for yes, no, open or closed in a known language.

    >>> [as_flag(value) for value in ("1", "Fermée", "perhaps")]
    [True, False, None]
    """
    if isinstance(value, bool):
        return value
    if (number := as_number(value)) is not None:
        return {0.0: False, 1.0: True}.get(number)
    answer = yes_or_no(plain(as_text(value)))
    return as_state(value) if answer is None else answer


def as_state(value: object) -> bool | None:
    """Parse a state such as `InService` or `Hors service`: True if open, False if closed."""
    text = as_text(value)
    state = is_open(plain(text))
    return is_open(plain(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))) if state is None else state


def as_timestamp(value: object) -> int | None:
    """Parse a Unix time or an RFC 3339 timestamp into milliseconds since 1970.

    Return None for implausible times, such as the placeholder 86400.
    """
    if (number := as_number(value)) is not None:
        times = (number * scale for scale in EPOCH_UNITS)
        return next((round(time) for time in times if FIRST_TIME <= time < 5 * FIRST_TIME), None)
    # CityBikes writes `+00:00Z`, and has been seen to omit the seconds, as in `08:15:Z`.
    text = as_text(value).replace("+00:00Z", "Z").replace(":Z", ":00Z")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return to_millis(moment) if moment.tzinfo and moment.year >= FIRST_YEAR else None


def latest_valid_time(now: datetime) -> int:
    """Return the latest plausible time in a file read at `now`, in milliseconds since 1970.

    A later time is reported as invalid, rather than as being in the future.
    """
    return to_millis(now + timedelta(days=MAX_DAYS_AHEAD))
