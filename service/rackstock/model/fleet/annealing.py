"""Simulated annealing over the trucks' routes, with the best amounts found anew for each change.

For every route it keeps, at each gap between stops and for each load, the value of the stops
before the gap and of those after it (see `loading`). A change is first bounded from those, at the
cost of only the stops that it touches. Few pass that test and are worked out in full.
"""

import math
from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.fleet.changes import NONE, Geography, Orders, propose
from rackstock.model.fleet.loading import (
    BACKWARD,
    FORWARD,
    best_amount,
    pass_stop,
    settle_amounts,
)
from rackstock.model.kernels.random_bits import Words, draw
from rackstock.model.units import Floats, Ints

# Work is counted in steps of the dynamic programme. So many is what other things cost.
_TRY_WORK, _STOP_WORK, _SCAN_WORK = 60, 12, 2
_DRAWS = 2**30


class Terms(NamedTuple):
    """What the search is asked. Values are in units of a typical gain; see `search`."""

    gains: Floats
    """For each place and amount, concave. See `loading`."""
    true_gains: Floats
    """The same before they were made concave. Routes are valued by these."""
    starts: Ints
    capacities: Ints
    loads: Ints
    seconds: Floats
    """These four have an entry for each truck."""
    stop_seconds: float
    bike_seconds: float
    second_cost: float
    """Of driving."""
    least_price: float
    """A bike that gains less than this is not worth handling."""


class Valuation(NamedTuple):
    """What is known of the present routes. The first axis is the truck."""

    amounts: Ints
    values: Floats
    prices: Floats
    """What one more bike handled would gain."""
    so_far: Floats
    """Shape (trucks, gaps, loads): the best priced gain of the stops before each gap."""
    to_come: Floats
    """The same for the stops after it. Gaps count from the route's end."""


class Scratch(NamedTuple):
    """Room for one change: two routes with their amounts, and one table."""

    racks: Ints
    amounts: Ints
    table: Floats


class Best(NamedTuple):
    """The best routes met so far."""

    racks: Ints
    amounts: Ints
    stops: Ints
    value: Floats
    """One number."""


@in_place
def anneal(
    terms: Terms,
    geography: Geography,
    orders: Orders,
    valuation: Valuation,
    scratch: Scratch,
    best: Best,
    stream: Words,
    work: int,
    temperature: float,
) -> None:
    """Try changes at one temperature until `work` is spent, and keep the best routes met."""
    values = valuation.values
    total = 0.0
    for truck in range(len(values)):
        total += values[truck]
    while work > 0:
        truck, stops, other, other_stops = propose(
            orders, geography, terms.starts, stream, scratch.racks
        )
        work -= _TRY_WORK + stops + other_stops
        if truck == NONE or max(stops, other_stops) >= scratch.table.shape[0]:
            continue
        sides = 1 if other == NONE else 2
        before = values[truck] + (values[other] if other != NONE else 0.0)
        needed = before + temperature * math.log((1 + draw(stream, _DRAWS)) / _DRAWS)

        first = second = first_price = second_price = 0.0
        for side in range(sides):
            second = first
            first, spent = _bound(
                terms,
                geography.travel,
                orders,
                valuation,
                other if side else truck,
                scratch.racks[side],
                other_stops if side else stops,
                scratch.table,
            )
            work -= spent
        if sides == 2:
            first, second = second, first

        for side in range(sides):
            if first + second < needed:
                break
            changed = other if side else truck
            value, price, size, spent = _value(
                terms,
                geography.travel,
                changed,
                scratch.racks[side],
                scratch.amounts[side],
                other_stops if side else stops,
                valuation.prices[changed],
                scratch.table,
            )
            work -= spent
            if side:
                second, second_price, other_stops = value, price, size
            else:
                first, first_price, stops = value, price, size
        if first + second < needed:
            continue

        for side in range(sides):
            changed = other if side else truck
            for stop in range(orders.stops[changed]):
                orders.truck_of[orders.racks[changed, stop]] = NONE
        for side in range(sides):
            changed = other if side else truck
            orders.stops[changed] = other_stops if side else stops
            values[changed] = second if side else first
            valuation.prices[changed] = second_price if side else first_price
            work -= _adopt(
                terms, orders, valuation, changed, scratch.racks[side], scratch.amounts[side]
            )
        total += first + second - before
        if total > best.value[0] + terms.least_price:
            best.value[0] = total
            for truck in range(len(values)):
                best.stops[truck] = orders.stops[truck]
                for stop in range(orders.stops[truck]):
                    best.racks[truck, stop] = orders.racks[truck, stop]
                    best.amounts[truck, stop] = valuation.amounts[truck, stop]


@subroutine
def _drive(terms: Terms, travel: Floats, truck: int, racks: Ints, stops: int) -> tuple[float, int]:
    """What a route's driving costs, and how many bikes there is then time to handle.

    That number is negative if there is not even time for one at each stop.
    """
    seconds, place = 0.0, np.uint64(terms.starts[truck])
    for stop in range(stops):
        seconds += travel[place, np.uint64(racks[stop])]
        place = np.uint64(racks[stop])
    if place:
        seconds += travel[place, 0]
    left = terms.seconds[truck] - seconds - stops * terms.stop_seconds
    bikes = stops * terms.capacities[truck]
    if stops and left < stops * terms.bike_seconds:
        bikes = -1
    elif stops and left < bikes * terms.bike_seconds:
        bikes = np.int64(left / terms.bike_seconds)
    return seconds * terms.second_cost, bikes


@subroutine
def _bound(
    terms: Terms,
    travel: Floats,
    orders: Orders,
    valuation: Valuation,
    truck: int,
    racks: Ints,
    stops: int,
    table: Floats,
) -> tuple[float, int]:
    """The most that a truck's route could be worth with these stops, and the work done."""
    cost, bikes = _drive(terms, travel, truck, racks, stops)
    if bikes < 0:
        return -np.inf, 0
    old, old_stops = orders.racks[truck], orders.stops[truck]
    shared = min(stops, old_stops)
    head = tail = 0
    while head < shared and racks[head] == old[head]:
        head += 1
    while head + tail < shared and racks[stops - 1 - tail] == old[old_stops - 1 - tail]:
        tail += 1

    capacity, price = terms.capacities[truck], valuation.prices[truck]
    so_far, to_come = valuation.so_far[truck, head], valuation.to_come[truck, tail]
    for stop in range(head, stops - tail):
        pass_stop(terms.gains[racks[stop]], price, capacity, FORWARD, so_far, table[stop])
        so_far = table[stop]
    most = -np.inf
    for load in range(capacity + 1):
        most = max(most, so_far[load] + to_come[load])
    return most + price * bikes - cost, (stops - tail - head + 1) * (capacity + _STOP_WORK)


@subroutine
def _value(
    terms: Terms,
    travel: Floats,
    truck: int,
    racks: Ints,
    amounts: Ints,
    stops: int,
    price: float,
    table: Floats,
) -> tuple[float, float, int, int]:
    """Choose a route's amounts, and drop the stops at which no bike would move.

    Returns its value, its price, the stops that are left, and the work done.
    """
    capacity, work = terms.capacities[truck], 0
    cost, bikes = _drive(terms, travel, truck, racks, stops)
    while bikes >= 0:
        _fill_to_come(terms.gains, racks, stops, price, capacity, table)
        load, spare = terms.loads[truck], bikes
        for stop in range(stops):
            to_come = table[stops - 1 - stop]
            amounts[stop] = best_amount(terms.gains[racks[stop]], price, capacity, load, to_come)
            load += amounts[stop]
            spare -= abs(amounts[stop])
        price = settle_amounts(
            terms.gains,
            racks,
            amounts,
            stops,
            capacity,
            terms.loads[truck],
            spare,
            price,
            terms.least_price,
        )
        value, kept = -cost, 0
        for stop in range(stops):
            if amounts[stop]:
                racks[kept], amounts[kept] = racks[stop], amounts[stop]
                value += terms.true_gains[racks[kept], terms.gains.shape[1] // 2 + amounts[kept]]
                kept += 1
        work += stops * (capacity + 2 * _STOP_WORK + _SCAN_WORK * min(abs(spare), 4))
        if kept == stops:
            return value, price, stops, work
        stops = kept
        cost, bikes = _drive(terms, travel, truck, racks, stops)
    return -np.inf, price, stops, work


@subroutine
def _fill_to_come(
    gains: Floats, racks: Ints, stops: int, price: float, capacity: int, table: Floats
) -> None:
    for load in range(capacity + 1):
        table[0, load] = 0.0
    for behind in range(stops):
        row = gains[racks[stops - 1 - behind]]
        pass_stop(row, price, capacity, BACKWARD, table[behind], table[behind + 1])


@subroutine
def _adopt(
    terms: Terms, orders: Orders, valuation: Valuation, truck: int, racks: Ints, amounts: Ints
) -> int:
    """Make these a truck's stops, and work out its tables again. Return the work done."""
    stops, capacity = orders.stops[truck], terms.capacities[truck]
    price, so_far = valuation.prices[truck], valuation.so_far[truck]
    for stop in range(stops):
        rack = racks[stop]
        orders.racks[truck, stop], valuation.amounts[truck, stop] = rack, amounts[stop]
        orders.truck_of[rack], orders.position[rack] = truck, stop
        row = terms.gains[rack]
        pass_stop(row, price, capacity, FORWARD, so_far[stop], so_far[stop + 1])
    _fill_to_come(terms.gains, racks, stops, price, capacity, valuation.to_come[truck])
    work: int = 2 * stops * (capacity + _STOP_WORK)
    return work
