"""Check the headings' guess at the counts, where no set of columns keeps all the laws."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rackstock.ingest.columns.counting.laws import Laws
from rackstock.ingest.columns.counting.leanings import (
    SAID,
    UNSAID,
    Leaning,
    Role,
    kind_of_bike,
    words_of,
)
from rackstock.ingest.columns.counting.stock import Stock
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.vocabulary import UNKNOWN_WORD


class GuessChecker:
    """`leanings` are those of all the columns of counts. The `given` roles are the caller's."""

    def __init__(self, leanings: Mapping[Column, Leaning], given: Collection[Role]) -> None:
        self._leanings = leanings
        self._given = given

    def checked(self, guess: Stock, laws: Laws) -> Stock:
        """The headings' guess, mended where a law that needs fewer columns speaks against it."""
        if not guess.bikes:
            return guess
        stock = self._with_disjoint_kind(guess, laws)
        if len(stock.capacity) == 1:
            stock = self._check_capacity(stock, laws)
        if len(stock.docks) == 1 and stock.docks == guess.docks:
            stock = self._check_docks(stock, laws)
        # In a single poll, the one unread count that falls as the bikes rise is the free docks.
        if not stock.docks and "docks" not in self._given and laws.rows >= 20:
            rest = [c for c in self._leanings if c not in (*stock.bikes, *stock.capacity)]
            rest = [c for c in rest if "docks" in self._leanings[c] and not laws.motion([c])]
            against = [
                c for c in rest if laws.correlation(stock.bikes, c) < -0.25 - laws.rows**-0.5
            ]
            if len(against) == 1 and not stock.capacity and not laws.motion(stock.bikes):
                stock = replace(stock, docks=(against[0],))
        return stock

    def _with_disjoint_kind(self, stock: Stock, laws: Laws) -> Stock:
        """`ebikes` beside `bikes` is a part of them, unless it is often the larger."""
        (bikes, *more), kinds = stock.bikes, filter(kind_of_bike, self._leanings)
        kinds_of_bike = [k for k in kinds if k is not bikes and self._cost(k, "bikes") < UNSAID]
        if more or not kinds_of_bike or not laws.exceeds(kinds_of_bike, bikes):
            return stock
        if len(kinds_of_bike) == 1 and laws.excess(kinds_of_bike, bikes) > 0.05:
            return replace(stock, bikes=(bikes, *kinds_of_bike))
        return _breaking(stock, f"{_named(kinds_of_bike)} is at times more than {_named([bikes])}")

    def _check_capacity(self, stock: Stock, laws: Laws) -> Stock:
        """A capacity that moves, or is below the bikes, is the free docks or else nothing."""
        bikes, (column,) = stock.bikes, stock.capacity
        steady, excess = laws.is_steady(column, bikes), laws.excess(bikes, column)
        against = laws.correlation(bikes, column) < -0.2
        is_said = self._cost(column, "capacity") == SAID
        if steady or (steady is None and excess <= (0.25 if is_said or stock.docks else 0.02)):
            is_proven = steady or is_said or stock.docks or (laws.rows >= 10 and not against)
            if is_proven or self._cost(column, "docks") > self._cost(column, "capacity"):
                return stock
            return _breaking(stock, f"{_named([column])} may be the free docks, not all of them")
        law = "changes from row to row" if steady is False else f"is often below {_named(bikes)}"
        broken = _breaking(stock, f"{_named([column])} {law}, as no capacity does")
        if "capacity" in self._given:
            return broken
        if steady is None and not against and (is_said or excess < 0.25):
            return broken
        balance = laws.balance((*bikes, column))
        is_free = balance.holds if balance else against and (not is_said or laws.rows >= 10)
        if is_free and not stock.docks and "docks" not in self._given:
            return replace(broken, docks=(column,), capacity=())
        return broken if is_said and steady is None else replace(broken, capacity=())

    def _check_docks(self, stock: Stock, laws: Laws) -> Stock:
        """Free docks that stand still, or just hold the bikes, are all the docks."""
        bikes, (column,) = stock.bikes, stock.docks
        steady, balance = laws.is_steady(column, bikes), laws.balance((*bikes, column))
        if "capacity" in self._leanings[column] and not laws.is_zero(column):
            roomy = laws.rows >= 10 and not laws.excess(bikes, column)
            roomy &= laws.correlation(bikes, column) > -0.2
            if steady or (steady is None and roomy and laws.fullest(bikes, column) >= 0.8):
                return replace(stock, docks=(), capacity=stock.capacity or (column,))
            if steady is None and roomy:
                return _breaking(stock, f"{_named([column])} may be all docks, not the free ones")
        fill = laws.fill((*bikes, column), stock.capacity[0]) if len(stock.capacity) == 1 else None
        if steady or not (fit := balance or fill) or not fit.is_broken:
            return stock
        law = "move against each other" if balance else f"add up to {_named(stock.capacity)}"
        broken = _breaking(stock, f"{_named(bikes)} and {_named([column])} do not {law}")
        is_guess = UNKNOWN_WORD in words_of(column) and "docks" not in self._given
        return replace(broken, docks=()) if is_guess else broken

    def _cost(self, column: Column, role: Role) -> float:
        return self._leanings[column].get(role, float("inf"))


def _breaking(stock: Stock, law: str) -> Stock:
    return replace(stock, broken=(*stock.broken, law))


def _named(columns: Sequence[Column]) -> str:
    return " + ".join(repr(column.title) for column in columns)
