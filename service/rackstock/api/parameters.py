"""Parameters that many routes take, and the paging of lists."""

import base64
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, TypeVar

from fastapi import Path, Query, Request

from rackstock.api.state import Service
from rackstock.errors import InvalidError
from rackstock.schemas.common import Day, Id
from rackstock.store.keys import Key

Row = TypeVar("Row")

SystemId = Annotated[Id, Path(description="The system's id.", examples=["oslo"])]
RackId = Annotated[Id, Path(description="The rack's id.", examples=["harbour"])]
Wait = Annotated[
    float, Query(ge=0, le=120, description="Seconds to hold the call until the worker is done.")
]
ForDate = Annotated[
    Day | None, Query(description="By default, the day after the system's newest observed day.")
]
Limit = Annotated[int, Query(ge=1, le=5000)]
Cursor = Annotated[str | None, Query(description="The `next` of the page before.")]
Format = Annotated[Literal["json", "csv"], Query(alias="format")]

DEFAULT_LIMIT = 1000


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def caller_of(request: Request) -> Key:
    key: Key = request.scope["caller"]
    return key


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
