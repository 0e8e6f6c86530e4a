"""A day's levels beside the bikes that each rack holds: what a dispatcher works from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any, Literal

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from rackstock.api.answers import Asked, many_answers
from rackstock.api.parameters import service_of
from rackstock.api.racks import list_racks
from rackstock.ingest.values import plain
from rackstock.schemas.recommendations import RecommendationSummary
from rackstock.schemas.systems import Rack
from rackstock.store import packing
from rackstock.store.recommendations import Answer

Order = Literal["saved", "lost", "name"]
Show = Literal["all", "visits", "warnings"]

_EVERY_RACK = 10**9


@dataclass(frozen=True)
class Row:
    rack: Rack
    recommendation: RecommendationSummary
    bikes: int | None
    """Now. None unless the rack was seen on the newest observed day or since."""
    riders_saved: float
    """Against `bikes` or, without them, against half full."""

    @classmethod
    def of(cls, asked: Asked, rack: Rack, answer: Answer) -> "Row":
        recommendation = RecommendationSummary(**asked.fields(answer))
        bikes = None if asked.is_past else bikes_now(rack, date.fromordinal(asked.system.next_day))
        if bikes is None:
            return cls(rack, recommendation, None, recommendation.riders_saved)
        curve = packing.unpack_floats(answer.curve or b"")
        before, after = curve.take([bikes, recommendation.level], mode="clip")
        return cls(rack, recommendation, bikes, float(before - after))

    @property
    def name(self) -> str:
        return self.rack.name or self.rack.id

    @property
    def move(self) -> int | None:
        """Bikes to add, or to remove if negative. 0 within the band; None if not known."""
        if self.bikes is None:
            return None
        band = self.recommendation.band
        return 0 if band.low <= self.bikes <= band.high else self.recommendation.level - self.bikes


@dataclass(frozen=True)
class Board:
    date: date
    rows: list[Row]
    skipped: list[tuple[Rack, str]]
    """Racks that get no level, each with the reason."""
    pending: int

    @property
    def is_working(self) -> bool:
        """The worker will soon change it."""
        return bool(self.pending) or any(row.recommendation.stale for row in self.rows)

    @property
    def visits(self) -> list[Row]:
        return [row for row in self.rows if row.move]

    @cached_property
    def seen(self) -> int:
        """Racks whose bikes now are known."""
        return sum(row.bikes is not None for row in self.rows)

    @cached_property
    def common_warnings(self) -> dict[str, int]:
        """Those that most racks have, and how many do. They are said once, not on every row."""
        counts = Counter(text for row in self.rows for text in row.recommendation.warnings)
        return {text: count for text, count in counts.items() if count > len(self.rows) / 2}

    def own_warnings(self, row: Row) -> list[str]:
        return [text for text in row.recommendation.warnings if text not in self.common_warnings]

    def select(self, search: str, show: Show, order: Order) -> list[Row]:
        """The rows whose name, id or aliases hold every word of `search`."""
        rows = self.rows
        if show == "visits":
            rows = [row for row in rows if row.move != 0]
        elif show == "warnings":
            rows = [row for row in rows if self.own_warnings(row)]
        for word in plain(search).split():
            rows = [
                row
                for row in rows
                if word in plain(" ".join([row.name, row.rack.id, *row.rack.aliases]))
            ]
        return sorted(rows, key=_ORDERS[order])


_ORDERS: dict[Order, Callable[[Row], Any]] = {
    "saved": lambda row: -row.riders_saved,
    "lost": lambda row: -row.recommendation.expected_lost,
    "name": lambda row: plain(row.name),
}


async def load_board(request: Request, system_id: str, wanted: date | None) -> Board:
    asked, found = await many_answers(service_of(request), system_id, wanted, 0, curves=True)
    return await run_in_threadpool(_board, asked, found, await all_racks(request, system_id))


async def all_racks(request: Request, system_id: str) -> dict[str, Rack]:
    page = await run_in_threadpool(list_racks, request, system_id, _EVERY_RACK)
    return {rack.id: rack for rack in page.items}


def bikes_now(rack: Rack, next_date: date) -> int | None:
    """An older count says nothing of tonight."""
    is_recent = rack.bikes_date and rack.bikes_date >= next_date - timedelta(1)
    return rack.bikes if is_recent else None


def _board(asked: Asked, found: Sequence[Answer], racks: Mapping[str, Rack]) -> Board:
    # A rack may have been deleted since its answer was read.
    ready, skipped, pending = asked.sort([answer for answer in found if answer.rack in racks])
    return Board(
        date.fromordinal(asked.day),
        [Row.of(asked, racks[answer.rack], answer) for answer in ready],
        [(racks[each.rack], each.reason) for each in skipped],
        pending,
    )
