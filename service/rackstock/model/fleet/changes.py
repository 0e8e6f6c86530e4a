"""The random changes that the search tries on its routes.

Every change begins at an anchor, a random stop or the start of a random truck, and brings a rack
that lies near it to be its neighbour in the route. Now and then the rack is instead one from
anywhere that has much to gain.
"""

from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import subroutine
from rackstock.model.kernels.random_bits import Words, draw
from rackstock.model.units import Floats, Ints

NONE = -1


class Orders(NamedTuple):
    """Which racks each truck visits, and in what order. Racks are numbered as places, from 1."""

    racks: Ints
    """Shape (trucks, room). A row counts as far as its `stops`."""
    stops: Ints
    truck_of: Ints
    """For each place, the truck that visits it, or NONE."""
    position: Ints
    """For each visited place, its position in that truck's row."""


class Geography(NamedTuple):
    """Where the racks are, as far as the search needs to know."""

    travel: Floats
    """Seconds from place to place, with the depot first."""
    near: Ints
    """For each place, some racks that are worth a stop, nearest first."""
    rewarding: Ints
    """Racks to draw from evenly: each stands here in proportion to what it could gain."""


@subroutine
def propose(
    orders: Orders, geography: Geography, starts: Ints, stream: Words, trial: Ints
) -> tuple[int, int, int, int]:
    """Write the changed routes of one or two trucks into the two rows of `trial`.

    Returns the first truck and its number of stops, then the second and its. A truck is NONE if
    there is no second, or if the draw made no change.
    """
    truck = draw(stream, len(starts))
    route, stops, out = orders.racks[truck], orders.stops[truck], trial[0]
    gap = draw(stream, stops + 1)
    kind = draw(stream, 100)
    if kind < 6:
        if gap == stops:
            # The whole route is driven the other way.
            return truck, _splice(route, stops, 0, stops, route, 0, stops, True, out), NONE, 0
        end = min(gap + _length(stream, stops), stops)
        return truck, _copy(route, end, stops, out, _copy(route, 0, gap, out, 0)), NONE, 0

    # The rack goes into the gap. It is near the place before the gap, or near that after it.
    follows = draw(stream, 2) == 0
    if kind < 20:
        rack = geography.rewarding[draw(stream, len(geography.rewarding))]
        if orders.truck_of[rack] != truck:
            gap = _cheapest_gap(geography.travel, starts[truck], route, stops, rack)
    else:
        anchor = route[gap] if gap < stops else 0
        if follows:
            anchor = route[gap - 1] if gap else starts[truck]
        rack = _near(geography.near, anchor, stream)
    other, at = orders.truck_of[rack], orders.position[rack]

    if other == truck:
        size = _reorder(route, stops, gap, at, follows, stream, out)
        return (truck if size else NONE), size, NONE, 0

    # So many stops beside the gap, from `first` up to `last`, make way for the newcomers.
    cut = _length(stream, stops) if draw(stream, 2) else 0
    if other == NONE:
        first, last = _run(gap, cut, stops, follows)
        size = _copy(route, 0, first, out, 0)
        out[size] = rack
        size += 1
        if draw(stream, 3) == 0:
            partner = _near(geography.near, rack, stream)
            if orders.truck_of[partner] == NONE and partner != rack:
                out[size] = partner
                if not follows:
                    out[size - 1], out[size] = partner, rack
                size += 1
        size = _copy(route, last, stops, out, size)
        if not cut and size > 1 and draw(stream, 2):
            # Time is made for them elsewhere on the route.
            gap = draw(stream, size)
            size = _copy(out, min(gap + 1 + draw(stream, 2), size), size, out, gap)
        return truck, size, NONE, 0

    donor, donor_stops = orders.racks[other], orders.stops[other]
    how, backward = draw(stream, 8), draw(stream, 2) == 0
    count = 1 + draw(stream, donor_stops) if how == 0 else _length(stream, donor_stops)
    if how == 0:
        # Long runs can only change places if they take about as long as each other.
        cut = count + draw(stream, 3) - 1
    elif how < 3:
        # The two routes swap all that lies on one side.
        count, cut = donor_stops, stops
    first, last = _run(gap, cut, stops, follows)
    low, high = _run(at + (follows == backward), count, donor_stops, follows != backward)
    size = _splice(route, stops, first, last, donor, low, high, backward, out)
    backward = backward != (draw(stream, 4) == 0)
    left = _splice(donor, donor_stops, low, high, route, first, last, backward, trial[1])
    return truck, size, other, left


@subroutine
def _reorder(
    route: Ints, stops: int, gap: int, at: int, follows: bool, stream: Words, out: Ints
) -> int:
    """Bring the stop at `at` to the gap, by a swap, a reversal or moving a run of stops."""
    how = draw(stream, 8)
    if how == 0:
        partner = gap if follows else gap - 1
        if partner == at or not 0 <= partner < stops:
            return 0
        _copy(route, 0, stops, out, 0)
        out[at], out[partner] = route[partner], route[at]
        return stops
    if how < 3:
        low, high = (gap, at + 1) if at >= gap else (at, gap)
        if high - low < 2:
            return 0
        return _splice(route, stops, low, high, route, low, high, True, out)

    count, backward = _length(stream, stops), draw(stream, 2) == 0
    low, high = _run(at + (follows == backward), count, stops, follows != backward)
    if gap < low:
        size = _splice(route, low, gap, gap, route, low, high, backward, out)
        return _copy(route, high, stops, out, size)
    if gap > high:
        size = _copy(route, high, gap, out, _copy(route, 0, low, out, 0))
        size += _splice(route[gap:], stops - gap, 0, 0, route, low, high, backward, out[size:])
        return size
    return 0


@subroutine
def _run(gap: int, count: int, stops: int, onward: bool) -> tuple[int, int]:
    """The ends of a run of up to `count` stops that begins at a gap, or that ends there."""
    return (gap, min(gap + count, stops)) if onward else (max(gap - count, 0), gap)


@subroutine
def _splice(
    route: Ints,
    stops: int,
    first: int,
    last: int,
    donor: Ints,
    low: int,
    high: int,
    backward: bool,
    out: Ints,
) -> int:
    """Write the route with donor[low:high] in place of route[first:last]. Return its length."""
    size = _copy(route, 0, first, out, 0)
    for step in range(high - low):
        out[size + step] = donor[high - 1 - step if backward else low + step]
    return _copy(route, last, stops, out, size + high - low)


@subroutine
def _copy(route: Ints, first: int, last: int, out: Ints, size: int) -> int:
    """Append route[first:last] to the `size` racks in `out`, and return how many that makes."""
    while first < last:
        out[np.uint64(size)] = route[np.uint64(first)]
        first, size = first + 1, size + 1
    return size


@subroutine
def _length(stream: Words, stops: int) -> int:
    """How many stops a change takes together: mostly one or two, sometimes up to all."""
    kind = draw(stream, 8)
    return 1 if kind < 4 else 2 + draw(stream, 2) if kind < 7 else 1 + draw(stream, stops + 1)


@subroutine
def _near(near: Ints, place: int, stream: Words) -> int:
    """A rack near a place; the nearer, the likelier."""
    rack: int = near[place, draw(stream, 1 + draw(stream, near.shape[1]))]
    return rack


@subroutine
def _cheapest_gap(travel: Floats, start: int, route: Ints, stops: int, rack: int) -> int:
    """Where in a route a rack adds least driving."""
    best, least, before = 0, np.inf, start
    for gap in range(stops + 1):
        after = route[gap] if gap < stops else 0
        detour = travel[before, rack] + travel[rack, after] - travel[before, after]
        if detour < least:
            best, least = gap, detour
        before = after
    return best
