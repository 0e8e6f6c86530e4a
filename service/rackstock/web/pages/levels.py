"""A system's levels: on a page, on a map and as CSV."""

import math
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response

from rackstock.api.http.routing import SystemId
from rackstock.api.http.service import backend_of
from rackstock.api.http.spreadsheets import board_csv
from rackstock.operations.answers.board import load_board
from rackstock.operations.systems import get_system
from rackstock.web.charts.rack_map import rack_map
from rackstock.web.links import system_link
from rackstock.web.rendering import csv_download, not_ready, render
from rackstock.web.routing import SYSTEM, ForDate, new_router
from rackstock.web.selection import Order, Show, is_found, select_rows

router = new_router()

_ROWS_A_PAGE = 25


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
    rows = select_rows(board, search, show, order)
    pages = max(math.ceil(len(rows) / _ROWS_A_PAGE), 1)
    page = min(page, pages)
    return render(
        request,
        "levels.html",
        system=get_system(backend_of(request), system),
        board=board,
        rows=rows[(page - 1) * _ROWS_A_PAGE : page * _ROWS_A_PAGE],
        found=len(rows),
        found_skipped=[each for each in board.skipped if search and is_found(each.rack, search)],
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
