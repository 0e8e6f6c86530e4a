"""The state of a rack, as levels, plans, shifts and pages all use it.

This module alone decides whether a rack is closed, whether its count is recent, how many of its
docks are usable, and how many bikes it is expected to hold at a later time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from rackstock.model.fleet.visit_curve import DayForecast, RackForecast
from rackstock.model.reconciliation.stock import Stock
from rackstock.operations.answers.recommendations import unweighted_curve, usable_curve
from rackstock.operations.history.stocks import stock_now
from rackstock.operations.racks.settings import settings_of
from rackstock.store import overrides, recommendations
from rackstock.store.racks import StoredRack
from rackstock.store.recommendations import StoredAnswer
from rackstock.store.systems import StoredSystem

_CLOSED_DAY = DayForecast(np.zeros((2, 24)), np.zeros(2))


@dataclass(frozen=True)
class RackState:
    """What is known of a rack now, for the purpose of sending a crew to it."""

    rack: StoredRack
    stock: Stock | None
    is_recent: bool
    """Whether its count is recent enough to act on."""
    given_bikes: int | None
    """The number of bikes that the request gives for the rack, if any."""

    @property
    def is_closed(self) -> bool:
        """Whether the newest reading shows the rack closed, unless `given_bikes` replaces it.

        `given_bikes` replaces a reading only if that reading is not recent.
        """
        is_replaced = self.given_bikes is not None and not self.is_recent
        return bool(self.stock and self.stock.closed) and not is_replaced

    @property
    def bikes(self) -> int | None:
        """The bikes that the request gives, or else those of a recent count, or else None."""
        if self.given_bikes is not None:
            return self.given_bikes
        return self.stock.bikes if self.stock and self.is_recent else None

    def usable_docks(self, answer: StoredAnswer) -> int:
        """Return how many docks a crew can fill, by a recent reading or else by `answer`."""
        assert answer.summary
        stock = self.stock if self.is_recent else None
        return usable_docks(
            self.rack, answer.summary["capacity"], stock, answer.summary["usable_docks"]
        )


def rack_states(
    connection: sa.Connection,
    system: StoredSystem,
    racks: Sequence[StoredRack],
    day: int,
    given_bikes: Mapping[str, int] | None = None,
) -> dict[str, RackState]:
    """Return each rack's count of bikes and whether it is closed, by the rack's id.

    A count is judged recent or not for work on the service day `day`. `given_bikes` has the levels
    that a request supplies in place of counts, by rack id.
    """
    stocks, states = stock_now(connection, system, racks), {}
    for rack in racks:
        stock = stocks.get(rack.pk)
        recent = stock is not None and is_recent(system, stock, day)
        states[rack.id] = RackState(rack, stock, recent, (given_bikes or {}).get(rack.id))
    return states


def is_recent(system: StoredSystem, stock: Stock, day: int) -> bool:
    """Return whether a rack's bikes were counted yesterday or later, so crews can rely on it.

    For a `day` in the past, as when old data is replayed, the count may be from the day before
    `day`.
    """
    return stock.counted_at >= system.calendar.start(min(system.today, day) - 1)


def usable_docks(rack: StoredRack, capacity: int, stock: Stock | None, earlier: int | None) -> int:
    """Return how many of a rack's docks can hold a bike.

    That is bikes + free docks at the reading behind `stock`, unless the rack was closed then.
    Otherwise it is the `earlier` figure, if there is one. It is never more than `capacity`, and
    equals it for a rack that allows overflow.
    """
    if rack.overflow:
        return capacity
    seen = stock.usable_docks if stock and not stock.closed else None
    return min(seen or earlier or capacity, capacity)


class Forecasts:
    """Racks' recommendations for some days, from which a level at any time can be predicted."""

    def __init__(
        self,
        connection: sa.Connection,
        system: StoredSystem,
        days: Iterable[int],
        only: Sequence[int] | None = None,
    ) -> None:
        """Load the recommendations for `days`, for all racks or `only` those with these keys.

        List the most important day first: a rack's usable docks are taken from it.
        """
        self._system = system
        self.answers = {
            day: {
                answer.rack: answer
                for answer in recommendations.page(connection, system, day, only=only, curves=True)
            }
            for day in days
        }
        """The recommendations, by day and then by rack id."""
        self.overrides = overrides.of_system(connection, system)
        self._rates = {
            day: recommendations.mean_rates(connection, system, day, only) for day in self.answers
        }

    def with_levels(self, rack: StoredRack) -> dict[int, StoredAnswer]:
        """Return a rack's loaded recommendations by day, leaving out days that have no level."""
        answers = {day: by_rack[rack.id] for day, by_rack in self.answers.items()}
        return {day: answer for day, answer in answers.items() if answer.level is not None}

    def of_rack(self, state: RackState, bikes: int, known_at: int) -> RackForecast:
        """Return the forecast of a rack's level, given that it held `bikes` at `known_at`.

        The rack must have a recommended level on at least one of the loaded days.
        """
        rack, answers = state.rack, self.with_levels(state.rack)
        days = {
            day: DayForecast(
                self._rates[day][rack.pk], usable_curve(answer), unweighted_curve(answer)
            )
            for day, answer in answers.items()
        }
        days |= {
            day: _CLOSED_DAY for day in self.answers if self.overrides.on(rack.id, day).closed
        }
        docks = state.usable_docks(next(iter(answers.values())))
        settings = settings_of(self._system, rack)
        return RackForecast(self._system.calendar, days, settings, docks, bikes, known_at)
