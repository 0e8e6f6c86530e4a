"""Decide which columns count a rack's bikes, its free docks and all its docks.

The headings make a first guess (`by_headings`). Then the numbers are heard (`by_numbers`): the
set of columns that best keeps the `laws` wins, less a little for each heading that it strains.
Where no set keeps them, the guess stands as far as it breaks none.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from rackstock.ingest.columns import samples
from rackstock.ingest.columns.counting.checks import GuessChecker
from rackstock.ingest.columns.counting.laws import HOLDS, Fit, Laws
from rackstock.ingest.columns.counting.leanings import (
    SAID,
    SUGGESTED,
    UNSAID,
    Leaning,
    Role,
    kind_of_bike,
    leaning_of,
)
from rackstock.ingest.columns.counting.stock import Parts, Stock
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.shapes import DOCKS

_MOST_COLUMNS, _MOST_PARTS = 10, 4
# What a set of columns loses from its score: for each step of strain on a heading, for each column
# past two, and for not being the headings' own guess.
_PER_STRAIN, _PER_PART, _PER_CHANGE = 0.005, 0.015, 0.02


@dataclass(frozen=True)
class _Balance:
    """Columns that behave as a rack's bikes and free docks do."""

    parts: Parts
    capacity: Column | None
    score: float


class StockFinder:
    """Chooses among the `free` columns. `given` is what the caller has fixed, or switched off.

    In a list of stations (`is_list`), a column headed just "docks" is more likely all of them.
    """

    def __init__(
        self, free: Sequence[Column], given: Mapping[Role, Parts], *, is_list: bool
    ) -> None:
        self._given = given
        self._roles: tuple[Role, ...] = (
            ("capacity", "bikes", "docks") if is_list else ("bikes", "docks", "capacity")
        )
        leanings = {column: self._open_leaning(column) for column in free}
        likeliest = sorted(filter(leanings.get, free), key=lambda at: min(leanings[at].values()))
        self._leanings: dict[Column, Leaning] = {
            **{column: {role: SAID} for role, parts in given.items() for column in parts},
            **{column: leanings[column] for column in likeliest[:_MOST_COLUMNS]},
        }

    @property
    def candidates(self) -> list[Column]:
        """The columns whose numbers `by_numbers` needs."""
        return list(self._leanings)

    def by_headings(self) -> Stock:
        """Each role goes to the heading that suits it best, with its other kinds."""
        claims = [
            (self._cost(column, role), rank, column.position, role, column)
            for rank, role in enumerate(self._roles)
            for column in self._leanings
            if self._cost(column, role) < UNSAID
        ]
        found = dict(self._given)
        for *_, role, column in sorted(claims, key=lambda claim: claim[:3]):
            if role not in found and not any(column in parts for parts in found.values()):
                found[role] = self._with_other_kinds(column, role)
        stock = Stock(found.get("bikes", ()), found.get("docks", ()), found.get("capacity", ()))
        # Electric bikes alone are rather a part of some count than all of it.
        if "bikes" not in self._given and [*map(kind_of_bike, stock.bikes)] == ["electric"]:
            return replace(stock, bikes=())
        return stock

    def by_numbers(self, laws: Laws) -> Stock:
        """The roles that the numbers bear out."""
        kinds = self._drop_kinds(laws)
        guess = self.by_headings()
        balances = list(self._balances(laws, guess))
        # A total of bikes is the sum of its kinds, as a capacity is of bikes and free docks.
        parts = {part for balance in balances for part in balance.parts}
        outermost = [balance for balance in balances if balance.capacity not in parts]
        if best := max(outermost or balances, key=lambda each: each.score, default=None):
            stock = self._split(best, laws, guess)
        else:
            stock = GuessChecker(self._leanings, self._given).checked(guess, laws)
        return replace(self._unless_partial(stock, laws), kinds=kinds)

    def _unless_partial(self, stock: Stock, laws: Laws) -> Stock:
        """One kind of bike is not all of them, while an unread count might be the other."""
        if "bikes" in self._given or len(stock.bikes) != 1 or not kind_of_bike(stock.bikes[0]):
            return stock
        unread = set(self._leanings) - {*stock.bikes, *stock.docks, *stock.capacity}
        if any(
            "bikes" in self._leanings[column] and not laws.is_zero(column) for column in unread
        ):
            return replace(stock, bikes=())
        return stock

    def _open_leaning(self, column: Column) -> Leaning:
        leaning = {r: cost for r, cost in leaning_of(column).items() if r not in self._given}
        # Under a plain heading, bad values are reported in their rows.
        is_plain = column.is_understood and min(leaning.values(), default=UNSAID) <= SUGGESTED
        if is_plain and ("bikes" not in leaning or leaning["bikes"] == SAID):
            return leaning
        counts = samples.counts(column) if is_plain else False
        return leaning if leaning and (counts or samples.rack_counts(column)) else {}

    def _cost(self, column: Column, role: Role) -> float:
        return self._leanings[column].get(role, float("inf"))

    def _with_other_kinds(self, column: Column, role: Role) -> Parts:
        if not (kind := kind_of_bike(column)):
            return (column,)
        others = (
            other
            for other in self._leanings
            if kind_of_bike(other) not in (None, kind) and self._cost(other, role) < UNSAID
        )
        return (column, *list(others)[:1])

    def _drop_kinds(self, laws: Laws) -> Parts:
        """Set aside the columns whose total is there too, which takes over their heading."""
        dropped: list[Column] = []
        for whole in self.candidates:
            others = [column for column in self._leanings if column is not whole]
            for kinds in (*combinations(others, 2), *combinations(others, 3)):
                role = self._shared_role(whole, kinds) if whole in self._leanings else None
                if role and role not in self._given and laws.is_total(whole, kinds):
                    costs = [self._cost(column, role) for column in (whole, *kinds)]
                    self._leanings[whole] = {role: min(costs)}
                    dropped += kinds
                    self._leanings = {
                        c: self._leanings[c] for c in self._leanings if c not in kinds
                    }
                    break
        return tuple(dropped)

    def _shared_role(self, whole: Column, kinds: Parts) -> Role | None:
        """The role that a total's heading, or those of all its kinds, give to them all."""
        for role in ("bikes", "docks", "capacity"):
            own, *costs = (self._cost(column, role) for column in (whole, *kinds))
            says_so = own < UNSAID and len(self._leanings[whole]) == 1 and role != "capacity"
            # A named kind and one other column, or they might be two kinds and the free docks.
            is_kind_and_rest = (
                len(kinds) == 2 and any(map(kind_of_bike, kinds)) and role == "bikes"
            )
            if max(own, *costs) <= UNSAID and (says_so or max(costs) < UNSAID or is_kind_and_rest):
                return role
        return None

    def _balances(self, laws: Laws, guess: Stock) -> Iterator[_Balance]:
        """Each set of columns that keeps a law, and in which every column helps to keep it."""
        guessed = {*guess.bikes, *guess.docks}
        usable = [c for c in self._contenders(laws, guess) if not laws.is_zero(c)]
        for size in range(2, _MOST_PARTS + 1):
            for parts in combinations(usable, size):
                if not (splits := self._splits(parts)):
                    continue
                balance = laws.balance(parts)
                capacity, fill = self._best_capacity(parts, laws)
                fits = [fit for fit in (balance, fill) if fit]
                capacity = capacity if fill and fill.holds else None
                if any(fit.holds for fit in fits) and _all_help(parts, capacity, laws):
                    score = (balance.score if balance else 0) + max(fill.score if fill else 0, 0.5)
                    score -= _PER_STRAIN * min(map(self._strain, splits)) + _PER_PART * size
                    score -= _PER_CHANGE * (not set(parts) <= guessed)
                    yield _Balance(parts, capacity, score)

    def _contenders(self, laws: Laws, guess: Stock) -> list[Column]:
        """The columns that may be bikes or free docks.

        Broken bikes complete the sum just as a kind of bike would. So where the headings' guess
        already keeps the laws, no column joins it whose heading is less clear.
        """
        columns = [c for c, leaning in self._leanings.items() if leaning.keys() - {"capacity"}]
        parts = (*guess.bikes, *guess.docks)
        if not guess.bikes or not guess.docks or [*map(kind_of_bike, guess.bikes)] == ["classic"]:
            return columns
        strain = max(
            self._strain(guess) / len(parts), *(min(self._leanings[p].values()) for p in parts)
        )
        fit = laws.balance(parts) or (self._best_capacity(parts, laws)[1] if strain else None)
        if fit and fit.score < HOLDS:
            return columns
        return [c for c in columns if c.is_understood or min(self._leanings[c].values()) <= strain]

    def _best_capacity(self, parts: Parts, laws: Laws) -> tuple[Column | None, Fit | None]:
        fills = {
            column: fill
            for column, leaning in self._leanings.items()
            if "capacity" in leaning
            and column not in parts
            and laws.is_steady(column, parts) is not False
            and (fill := laws.fill(parts, column))
        }
        best = max(
            fills, key=lambda c: fills[c].score - 0.05 * self._cost(c, "capacity"), default=None
        )
        return best, fills[best] if best else None

    def _splits(self, parts: Parts) -> list[Stock]:
        """The ways to part a set into bikes and free docks that the headings allow."""
        splits = (
            Stock(bikes, tuple(part for part in parts if part not in bikes))
            for size in range(1, len(parts))
            for bikes in combinations(parts, size)
        )
        return [
            split
            for split in splits
            if self._strain(split) < float("inf")
            and all(
                set(self._given.get(r, split.of(r))) == set(split.of(r))
                for r in ("bikes", "docks")
            )
        ]

    def _strain(self, stock: Stock) -> float:
        return sum(self._cost(part, r) for r in ("bikes", "docks") for part in stock.of(r))

    def _split(self, balance: _Balance, laws: Laws, guess: Stock) -> Stock:
        """Headings tell bikes from docks. Of kinds that they leave open, movement tells the side.

        Kinds of bike move against the docks, not against each other, so their sum moves most.
        """
        splits = self._splits(balance.parts)
        least = min(map(self._strain, splits))
        splits = [split for split in splits if self._strain(split) < least + 0.5]
        most = max(laws.motion(split.bikes) for split in splits)
        splits = [split for split in splits if laws.motion(split.bikes) >= 0.9 * most]
        capacity = guess.capacity
        if "capacity" not in self._given and not self._can_be_capacity(capacity, balance, laws):
            capacity = (balance.capacity,) if balance.capacity else ()
        if len(splits) > 1:
            return Stock(capacity=capacity, undecided=balance.parts)
        stock = replace(splits[0], capacity=capacity)
        for role in ("bikes", "docks"):
            # A kind that the sample has none of may come later in the file.
            strain = max(self._cost(part, role) for part in stock.of(role))
            idle = [c for c in self._leanings if laws.is_zero(c) and c not in capacity]
            idle = [c for c in idle if c.is_understood and self._cost(c, role) <= strain < UNSAID]
            stock = stock.with_role(role, (*stock.of(role), *idle)[: len(DOCKS)])
        return stock

    def _can_be_capacity(self, capacity: Parts, balance: _Balance, laws: Laws) -> bool:
        if not capacity or set(capacity) & set(balance.parts):
            return False
        if any(laws.is_steady(part, balance.parts) is False for part in capacity):
            return False
        is_said = self._cost(capacity[0], "capacity") == SAID
        return is_said or len(capacity) > 1 or balance.capacity in (None, *capacity)


def _all_help(parts: Parts, capacity: Column | None, laws: Laws) -> bool:
    """Whether leaving out any one column would keep a law worse, and none is rather a capacity."""

    def score(some: Sequence[Column]) -> float:
        fits = (laws.balance(some), laws.fill(some, capacity) if capacity else None)
        return sum(fit.score for fit in fits if fit)

    if any(laws.is_steady(part, parts) and laws.is_never_zero(part) for part in parts):
        return False
    return all(score(fewer) < score(parts) - 0.01 for fewer in combinations(parts, len(parts) - 1))
