"""Search, filter and sort the rows of a board."""

from collections.abc import Callable
from typing import Any, Literal

from rackstock.ingest.values import plain
from rackstock.operations.answers.board import Board, Row

Order = Literal["saved", "lost", "name"]
Show = Literal["all", "visits", "warnings"]

_ORDERS: dict[Order, Callable[[Row], Any]] = {
    "saved": lambda row: -row.riders_saved,
    "lost": lambda row: -row.recommendation.expected_lost,
    "name": lambda row: plain(row.name),
}


def select_rows(board: Board, search: str, show: Show, order: Order) -> list[Row]:
    """The rows whose name, id or aliases hold every word of `search`."""
    rows = board.rows
    if show == "visits":
        rows = [row for row in rows if row.move != 0]
    elif show == "warnings":
        rows = [row for row in rows if board.own_warnings(row)]
    for word in plain(search).split():
        rows = [
            row
            for row in rows
            if word in plain(" ".join([row.name, row.rack.id, *row.rack.aliases]))
        ]
    return sorted(rows, key=_ORDERS[order])
