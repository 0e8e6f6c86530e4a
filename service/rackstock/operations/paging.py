"""Lists in pages. A cursor is the last position shown, in hexadecimal so that it fits any URL."""

import base64
from collections.abc import Callable, Sequence
from typing import TypeVar

from rackstock.errors import InvalidError

Row = TypeVar("Row")


def after(cursor: str | None) -> str:
    """The position that a cursor stands for; empty for the first page."""
    try:
        position = base64.b16decode(cursor or "", casefold=True).decode()
    except ValueError:
        raise _bad_cursor() from None
    if "\0" in position:
        raise _bad_cursor()
    return position


def after_number(cursor: str | None) -> int | None:
    """`after`, for a list that is ordered by a number; None for the first page."""
    position = after(cursor)
    if position and not (position.isascii() and position.isdecimal() and len(position) < 18):
        raise _bad_cursor()
    return int(position) if position else None


def cut_page(
    rows: Sequence[Row], limit: int, position: Callable[[Row], object]
) -> tuple[Sequence[Row], str | None]:
    """From up to `limit + 1` rows: the page, and the cursor of the next."""
    more = len(rows) > limit
    return rows[:limit], str(position(rows[limit - 1])).encode().hex() if more else None


def _bad_cursor() -> InvalidError:
    return InvalidError("pass the `next` of the page before, unchanged", field="cursor")
