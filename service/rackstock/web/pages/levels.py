"""The Levels page, with its map and its CSV download."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response

from rackstock.api.http.routing import SystemId
from rackstock.api.http.service import backend_of
from rackstock.api.http.spreadsheets import board_csv
from rackstock.ingest.values import plain
from rackstock.operations.answers.board import Board, BoardRow, load_board
from rackstock.operations.systems import get_system
from rackstock.schemas.systems import Rack
from rackstock.web.charts.maps import rack_map
from rackstock.web.responses import csv_download, not_ready, render, system_link
from rackstock.web.route_classes import SYSTEM, ForDate, new_router

router = new_router()

_ROWS_A_PAGE = 25

Order = Literal["saved", "lost", "name"]
Show = Literal["all", "visits", "warnings"]

_ORDERS: dict[Order, Callable[[BoardRow], Any]] = {
    "saved": lambda row: -row.riders_saved,
    "lost": lambda row: -row.recommendation.expected_lost,
    "name": lambda row: plain(row.name),
}


@router.get(SYSTEM)
def levels_page(
    request: Request,
    system: SystemId,
    date: ForDate = "tomorrow",
    search: Annotated[str, Query(max_length=200)] = "",
    show: Show = "all",
    order: Order = "saved",
    page: Annotated[int, Query(ge=1)] = 1,
) -> Response:
    board = load_board(backend_of(request), system, date)
    rows = _select_rows(board, search, show, order)
    pages = max(math.ceil(len(rows) / _ROWS_A_PAGE), 1)
    page = min(page, pages)
    return render(
        request,
        "levels.html",
        system=get_system(backend_of(request), system),
        board=board,
        rows=rows[(page - 1) * _ROWS_A_PAGE : page * _ROWS_A_PAGE],
        found=len(rows),
        found_skipped=[each for each in board.skipped if search and _matches(each.rack, search)],
        page=page,
        pages=pages,
        date=date,
        search=search,
        show=show,
        order=order,
        here=partial(system_link, system, date=date, search=search, show=show, order=order),
    )


@router.get(SYSTEM + "/map")
def map_part(request: Request, system: SystemId, date: ForDate = "tomorrow") -> Response:
    board = load_board(backend_of(request), system, date)
    placed = [row for row in board.rows if None not in (row.rack.lat, row.rack.lon)]
    chart = rack_map(placed, partial(system_link, system, "racks", date=date)) if placed else None
    return render(request, "parts/map.html", chart=chart, unplaced=len(board.rows) - len(placed))


@router.get(SYSTEM + "/levels.csv")
def levels_csv(request: Request, system: SystemId, date: ForDate = "tomorrow") -> Response:
    board = load_board(backend_of(request), system, date)
    if board.pending:
        raise not_ready()
    return csv_download(board_csv(board), system, "levels", board.date)


def _select_rows(board: Board, search: str, show: Show, order: Order) -> list[BoardRow]:
    """Return the rows that pass the `show` filter and match `search`, sorted by `order`."""
    rows = board.rows
    if show == "visits":
        rows = [row for row in rows if row.move != 0]
    elif show == "warnings":
        rows = [row for row in rows if row.concerns]
    return sorted((row for row in rows if _matches(row.rack, search)), key=_ORDERS[order])


def _matches(rack: Rack, search: str) -> bool:
    """Return whether every word of `search` occurs in the rack's name, id or aliases."""
    if not search:
        return True
    names = plain(" ".join([rack.name or "", rack.id, *rack.aliases]))
    return all(word in names for word in plain(search).split())
