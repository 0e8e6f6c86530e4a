"""Pagination. A cursor is the last position of a page, in hexadecimal so that it is URL-safe."""

import base64
from collections.abc import Callable, Sequence
from typing import TypeVar

from rackstock.errors import InvalidError

Row = TypeVar("Row")


def after(cursor: str | None) -> str:
    """Decode a cursor to the sort key that the page starts after. No cursor gives "".

    Raises `InvalidError` if the cursor is malformed.
    """
    try:
        position = base64.b16decode(cursor or "", casefold=True).decode()
    except ValueError:
        raise _bad_cursor() from None
    if "\0" in position:
        raise _bad_cursor()
    return position


def after_number(cursor: str | None) -> int | None:
    """Decode a cursor to the integer that the page starts after. No cursor gives None."""
    position = after(cursor)
    if position and not (position.isascii() and position.isdecimal() and len(position) < 18):
        raise _bad_cursor()
    return int(position) if position else None


def cut_page(
    rows: Sequence[Row], limit: int, position: Callable[[Row], object]
) -> tuple[Sequence[Row], str | None]:
    """Return the first `limit` rows, and the next page's cursor or None if there are no more rows.

    Pass at least `limit + 1` rows if they exist. `position` returns a row's sort key.
    """
    more = len(rows) > limit
    return rows[:limit], str(position(rows[limit - 1])).encode().hex() if more else None


def _bad_cursor() -> InvalidError:
    return InvalidError("pass the `next` value of the previous page, unchanged", field="cursor")
