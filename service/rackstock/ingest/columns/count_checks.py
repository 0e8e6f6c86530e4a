"""Simpler checks of the count columns, for when `count_search` finds no set that fits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rackstock.ingest.columns.count_roles import (
    EXPLICIT,
    NO_HINT,
    CountRole,
    CountRoles,
    RoleCosts,
    count_concepts,
    kind_of_bike,
)
from rackstock.ingest.columns.invariants import Invariants
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.vocabulary import UNKNOWN_WORD


class CountChecker:
    """Checks the roles that the headings suggest, when no set of columns fits the invariants.

    `column_costs` covers all the count columns. `given` holds the roles that the caller fixed.
    """

    def __init__(
        self, column_costs: Mapping[Column, RoleCosts], given: Collection[CountRole]
    ) -> None:
        self._costs = column_costs
        self._given = given

    def checked(self, guess: CountRoles, invariants: Invariants) -> CountRoles:
        """Return the guess, corrected or flagged where a check on fewer columns contradicts it."""
        if not guess.bikes:
            return guess
        roles = self._with_separate_kind(guess, invariants)
        if len(roles.capacity) == 1:
            roles = self._check_capacity(roles, invariants)
        if len(roles.docks) == 1 and roles.docks == guess.docks:
            roles = self._check_docks(roles, invariants)
        # In a single poll, the only unused count that falls as the bikes rise is the free docks.
        if not roles.docks and "docks" not in self._given and invariants.rows >= 20:
            rest = [c for c in self._costs if c not in (*roles.bikes, *roles.capacity)]
            rest = [
                c for c in rest if "docks" in self._costs[c] and not invariants.total_change([c])
            ]
            anticorrelated = [
                c
                for c in rest
                if invariants.correlation(roles.bikes, c) < -0.25 - invariants.rows**-0.5
            ]
            if (
                len(anticorrelated) == 1
                and not roles.capacity
                and not invariants.total_change(roles.bikes)
            ):
                roles = replace(roles, docks=(anticorrelated[0],))
        return roles

    def _with_separate_kind(self, roles: CountRoles, invariants: Invariants) -> CountRoles:
        """Add a column such as `ebikes` to `bikes` if it is often larger, so not a part of it."""
        (bikes, *more), kinds = roles.bikes, filter(kind_of_bike, self._costs)
        kinds_of_bike = [k for k in kinds if k is not bikes and self._cost(k, "bikes") < NO_HINT]
        if more or not kinds_of_bike or not invariants.exceeds(kinds_of_bike, bikes):
            return roles
        if len(kinds_of_bike) == 1 and invariants.excess(kinds_of_bike, bikes) > 0.05:
            return replace(roles, bikes=(bikes, *kinds_of_bike))
        return _with_violation(
            roles, f"{_titles(kinds_of_bike)} is at times more than {_titles([bikes])}"
        )

    def _check_capacity(self, roles: CountRoles, invariants: Invariants) -> CountRoles:
        """Check the capacity column, which must be constant and not below the bikes.

        A column that fails is reassigned to free docks, dropped, or kept with a warning.
        """
        bikes, (column,) = roles.bikes, roles.capacity
        steady, excess = invariants.is_constant(column, bikes), invariants.excess(bikes, column)
        anticorrelated = invariants.correlation(bikes, column) < -0.2
        is_explicit = self._cost(column, "capacity") == EXPLICIT
        if steady or (steady is None and excess <= (0.25 if is_explicit or roles.docks else 0.02)):
            is_proven = (
                steady
                or is_explicit
                or roles.docks
                or (invariants.rows >= 10 and not anticorrelated)
            )
            if is_proven or self._cost(column, "docks") > self._cost(column, "capacity"):
                return roles
            return _with_violation(
                roles, f"{_titles([column])} may be the free docks, not all of them"
            )
        violation = (
            "changes from row to row" if steady is False else f"is often below {_titles(bikes)}"
        )
        flagged = _with_violation(roles, f"{_titles([column])} {violation}, as no capacity does")
        if "capacity" in self._given:
            return flagged
        if steady is None and not anticorrelated and (is_explicit or excess < 0.25):
            return flagged
        balance = invariants.balance((*bikes, column))
        is_free = (
            balance.holds
            if balance
            else anticorrelated and (not is_explicit or invariants.rows >= 10)
        )
        if is_free and not roles.docks and "docks" not in self._given:
            return replace(flagged, docks=(column,), capacity=())
        return flagged if is_explicit and steady is None else replace(flagged, capacity=())

    def _check_docks(self, roles: CountRoles, invariants: Invariants) -> CountRoles:
        """Check the free docks column, and reassign it to capacity if it behaves as one.

        It does if it is constant, or if the bikes come close to it but never exceed it. A column
        that does not move against the bikes gets a warning.
        """
        bikes, (column,) = roles.bikes, roles.docks
        steady, balance = (
            invariants.is_constant(column, bikes),
            invariants.balance((*bikes, column)),
        )
        if "capacity" in self._costs[column] and not invariants.is_zero(column):
            holds_bikes = invariants.rows >= 10 and not invariants.excess(bikes, column)
            holds_bikes &= invariants.correlation(bikes, column) > -0.2
            if steady or (
                steady is None and holds_bikes and invariants.fullest(bikes, column) >= 0.8
            ):
                return replace(roles, docks=(), capacity=roles.capacity or (column,))
            if steady is None and holds_bikes:
                return _with_violation(
                    roles, f"{_titles([column])} may be all docks, not the free ones"
                )
        fill = (
            invariants.fill((*bikes, column), roles.capacity[0])
            if len(roles.capacity) == 1
            else None
        )
        if steady or not (fit := balance or fill) or not fit.is_broken:
            return roles
        violation = (
            "move against each other" if balance else f"add up to {_titles(roles.capacity)}"
        )
        flagged = _with_violation(
            roles, f"{_titles(bikes)} and {_titles([column])} do not {violation}"
        )
        is_guess = UNKNOWN_WORD in count_concepts(column) and "docks" not in self._given
        return replace(flagged, docks=()) if is_guess else flagged

    def _cost(self, column: Column, role: CountRole) -> float:
        return self._costs[column].get(role, float("inf"))


def _with_violation(roles: CountRoles, violation: str) -> CountRoles:
    return replace(roles, violations=(*roles.violations, violation))


def _titles(columns: Sequence[Column]) -> str:
    return " + ".join(repr(column.title) for column in columns)
