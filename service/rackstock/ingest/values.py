"""Read single values, whether a table's cell or a feed's field. None means unreadable."""

import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta

from rackstock.limits import FIRST_YEAR, MAX_DAYS_AHEAD
from rackstock.model.calendar import to_millis
from rackstock.model.units import SECOND

FIRST_TIME = to_millis(datetime(FIRST_YEAR, 1, 1, tzinfo=UTC))
EPOCH_UNITS = (SECOND, 1, 1e-3, 1e-6)
"""The milliseconds in each unit that an epoch may count, from seconds to nanoseconds."""

BLANKS = frozenset(
    spelling
    for word in ("", "-", "--", "?", "\\N", "NaN", "NaT", "Null", "None", "NA", "N/A", "#N/A")
    for spelling in (word, word.lower(), word.upper())
) | {"<NA>", "(null)", "undefined"}

_YES = """1 true t yes y on x open opened active in_service operational operative online ok
    available enabled installed ja j wahr waar sant oui vrai ouvert ouverte si s sim verdadero
    vero verdadeiro abierta abierto opn kylla tosi tak prawda ano да истина"""
_NO = """0 false f no n off closed close inactive not_in_service out_of_service offline disabled
    unavailable maintenance planned removed end_of_life nein falsch nee onwaar nei nej non faux
    ferme fermee falso nao cerrada cerrado cls ei epatosi nie ne нет ложь"""
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_SPREADSHEET_TEXT = re.compile(r"""="(.*)"|'([0-9.]+)""")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]+")
_LOOKALIKES = (
    dict.fromkeys((0x200B, 0x2060, 0xFEFF), "")  # Invisible
    | dict.fromkeys((0xA0, 0x202F), " ")  # No-break spaces
    | {0xFF0E: ".", **{0xFF10 + digit: str(digit) for digit in range(10)}}  # Full width
)


def plain(text: str) -> str:
    """Lower case without accents, for comparing words.

    >>> plain("Fermée")
    'fermee'
    """
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def as_text(value: object) -> str:
    """An id or a name, trimmed; empty where it is blank or no single value.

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
    """A finite number, with a decimal point or comma."""
    if type(value) is int and abs(value) < 2**63:
        return float(value)
    text = as_text(value).replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def as_count(value: object) -> int | None:
    """A whole number from 0 to a thousand million."""
    number = as_number(value)
    return int(number) if number is not None and 0 <= number <= 1e9 and not number % 1 else None


def as_flag(value: object) -> bool | None:
    """Yes or no, as 1 and 0 or as a word in any of the vocabulary's languages.

    >>> [as_flag(value) for value in ("1", "Fermée", "perhaps")]
    [True, False, None]
    """
    if isinstance(value, bool):
        return value
    if (number := as_number(value)) is not None:
        return {0.0: False, 1.0: True}.get(number)
    return _FLAGS.get(re.sub("[ -]", "_", plain(as_text(value))))


def as_stamp(value: object) -> int | None:
    """A feed's time: an epoch, or RFC 3339. Placeholders such as 86400 are no time."""
    if (number := as_number(value)) is not None:
        times = (number * scale for scale in EPOCH_UNITS)
        return next((round(time) for time in times if FIRST_TIME <= time < 5 * FIRST_TIME), None)
    # CityBikes writes `+00:00Z`, and has trimmed seconds away as in `08:15:Z`.
    text = as_text(value).replace("+00:00Z", "Z").replace(":Z", ":00Z")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return to_millis(moment) if moment.tzinfo and moment.year >= FIRST_YEAR else None


def last_time(now: datetime) -> int:
    """The latest instant that a file read at `now` may hold. Later ones are absurd."""
    return to_millis(now + timedelta(days=MAX_DAYS_AHEAD))
