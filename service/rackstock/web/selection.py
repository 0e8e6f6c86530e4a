"""Search, filter and sort the rows of a board, and offer racks to choose from."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Literal

from rackstock.errors import InvalidError
from rackstock.ingest.values import plain
from rackstock.operations.answers.board import Board, BoardRow
from rackstock.operations.backend import Backend
from rackstock.operations.racks.inventory import list_racks
from rackstock.schemas.systems import Rack
from rackstock.web.wording import rack_title

Order = Literal["saved", "lost", "name"]
Show = Literal["all", "visits", "warnings"]

_MOST_CHOICES = 50_000

_ORDERS: dict[Order, Callable[[BoardRow], Any]] = {
    "saved": lambda row: -row.worth,
    "lost": lambda row: -row.recommendation.expected_lost,
    "name": lambda row: plain(row.name),
}


def select_rows(board: Board, search: str, show: Show, order: Order) -> list[BoardRow]:
    """The rows to `show` whose rack `is_found`, in `order`."""
    rows = board.rows
    if show == "visits":
        rows = [row for row in rows if row.move != 0]
    elif show == "warnings":
        rows = [row for row in rows if row.concerns]
    return sorted((row for row in rows if is_found(row.rack, search)), key=_ORDERS[order])


def is_found(rack: Rack, search: str) -> bool:
    """Whether a rack's name, id and aliases hold every word of `search`."""
    if not search:
        return True
    names = plain(" ".join([rack.name or "", rack.id, *rack.aliases]))
    return all(word in names for word in plain(search).split())


def every_rack(backend: Backend, system_id: str) -> dict[str, Rack]:
    """A system's racks in order, by their titles. Where two are alike, the ids are added."""
    racks = list_racks(backend, system_id, _MOST_CHOICES, None).items
    alike = Counter(map(rack_title, racks))
    titled = {
        rack_title(rack) + (f" · {rack.id}" if alike[rack_title(rack)] > 1 else ""): rack
        for rack in racks
    }
    return dict(sorted(titled.items(), key=lambda pair: plain(pair[0])))


def typed_rack(choices: Mapping[str, Rack], text: str) -> Rack:
    """The one of `every_rack` that has this title, or else this id, alias or name."""
    if text in choices:
        return choices[text]
    meant = [
        rack
        for rack in choices.values()
        if text.casefold() in map(str.casefold, (rack.id, rack.name or "", *rack.aliases))
    ]
    if len(meant) != 1:
        count = "several racks are" if meant else "no rack is"
        raise InvalidError(f"{count} called {text!r}; choose one from the list", field="rack")
    return meant[0]
