"""A day's levels beside the bikes that each rack holds: what a dispatcher works from.

`wanted` is the day, or None for the system's default date.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import sqlalchemy as sa

from rackstock.operations.answers.demand import outlook_of, rates_of
from rackstock.operations.answers.finding import many_answers, one_answer
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.answers.saving import curve_of, riders_saved
from rackstock.operations.backend import Backend
from rackstock.operations.racks.describing import describe_all, recent_bikes
from rackstock.operations.threads import read
from rackstock.schemas.recommendations import Outlook, Rates, RecommendationSummary
from rackstock.schemas.systems import Rack
from rackstock.store.recommendations import Answer


@dataclass(frozen=True)
class Row:
    """A rack that has a level."""

    rack: Rack
    recommendation: RecommendationSummary
    bikes: int | None
    """Now. None unless the rack was seen on the newest observed day or since."""
    riders_saved: float
    """Against `bikes` or, without them, against half full."""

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
    """A system's racks on one day. `pending` counts those that the worker has yet to answer."""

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
        """The racks that are outside their band."""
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
        """A row's warnings, less the common ones."""
        return [text for text in row.recommendation.warnings if text not in self.common_warnings]


@dataclass(frozen=True)
class Explanation:
    """One rack's row, and the reasons for its level."""

    row: Row
    curve: list[float]
    rates: Rates
    outlook: Outlook


async def load_board(backend: Backend, system_id: str, wanted: date | None) -> Board:
    """Every rack of a system, as far as the worker has got."""
    query, answers = await many_answers(backend, system_id, wanted, 0, curves=True)

    def load(connection: sa.Connection) -> Board:
        racks = describe_all(connection, query.system)
        # A rack may have been deleted since its answer was read.
        ready, skipped, pending = query.partition([each for each in answers if each.rack in racks])
        return Board(
            query.date,
            [_row(query, racks[answer.rack], answer) for answer in ready],
            [(racks[each.rack], each.reason) for each in skipped],
            pending,
        )

    return await read(backend, load)


async def explain_rack(
    backend: Backend, system_id: str, rack: Rack, wanted: date | None
) -> Explanation | None:
    """None until the worker has answered. Raises `ConflictError` if the rack gets no level."""
    query, answer = await one_answer(backend, system_id, rack.id, wanted, 0)
    if answer is None:
        return None

    def load(connection: sa.Connection) -> Explanation:
        return Explanation(
            _row(query, rack, answer),
            curve_of(answer).tolist(),
            rates_of(connection, query, answer),
            outlook_of(connection, query, answer, None),
        )

    return await read(backend, load)


def _row(query: AnswerQuery, rack: Rack, answer: Answer) -> Row:
    recommendation = query.summarise(answer)
    bikes = None if query.is_past else recent_bikes(query.system, rack)
    return Row(rack, recommendation, bikes, riders_saved(answer, bikes, recommendation.level))
