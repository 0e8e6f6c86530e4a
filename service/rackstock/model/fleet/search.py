"""Search for the routes of a problem: prepare the arrays, and cool the annealing step by step."""

import math

import numpy as np

from rackstock.model.fleet.annealing import Best, Scratch, Terms, Valuation, anneal
from rackstock.model.fleet.changes import NONE, Geography, Orders
from rackstock.model.fleet.route_problem import DEPOT, RoutePlan, RouteProblem
from rackstock.model.kernels.random_bits import Words, new_stream
from rackstock.model.units import Floats, Ints

MOST_STOPS = 500
"""On one route."""

# The work at effort 1 grows with the racks up to so many, and beyond with their square root.
_WORK, _WORK_RACKS = 3_000_000_000, 250
_NEIGHBOURS = 40
_REWARDING_DRAWS = 4096
# Temperatures are shares of what an average stop saves. A short first run measures that.
_FIRST_RUN = 0.02
_HOT, _COLD = 0.16, 0.008
_COOLING_STEPS = 40
_RUN_WORK = 100_000


def search_routes(problem: RouteProblem, effort: float = 1.0, seed: int = 0) -> RoutePlan:
    """The best routes found for a shift. The same arguments always give the same plan.

    A truck that cannot reach the depot in its time gets no stops. See `routes.plan_routes` for
    `effort` and `seed`.
    """
    gains = problem.gains()
    useful = np.flatnonzero((np.delete(gains, gains.shape[1] // 2, axis=1) > -np.inf).any(axis=1))
    if not problem.trucks or gains.max() <= 0:
        return problem.schedule([[] for _ in problem.trucks])
    terms, geography = _terms(problem, gains), _geography(problem, gains, useful)
    share = len(useful) / _WORK_RACKS
    work = effort * _WORK * min(share, math.sqrt(share))
    stream = new_stream(seed)

    best = _cool(terms, geography, stream, _FIRST_RUN * work, 0.1)
    stops = int(best.stops.sum())
    typical = max(best.value[0] - _idle_values(terms, geography).sum(), 0) / stops if stops else 1
    runs = max(int(work / (_RUN_WORK * max(stops, 5) ** 2)), 1)
    for _ in range(runs):
        found = _cool(terms, geography, stream, work / runs, typical)
        if found.value[0] > best.value[0]:
            best = found
    return problem.schedule(
        [
            list(zip((racks[:count] - 1).tolist(), (-amounts[:count]).tolist(), strict=True))
            for racks, amounts, count in zip(best.racks, best.amounts, best.stops, strict=True)
        ]
    )


def _terms(problem: RouteProblem, gains: Floats) -> Terms:
    """Values are in units of the largest gain, so that no scale of the curves matters."""
    unit = gains.max()
    true_gains = np.maximum(
        gains / unit, -_forbidden(gains), where=gains > -np.inf, out=gains.copy()
    )
    capacities, loads, seconds, starts = zip(*problem.trucks, strict=True)
    return Terms(
        np.array([_concave(row, _forbidden(gains)) for row in true_gains]),
        true_gains,
        np.array(starts, np.int64),
        np.array(capacities, np.int64),
        np.array(loads, np.int64),
        np.array(seconds, np.float64),
        float(problem.stop_seconds),
        float(problem.bike_seconds),
        float(problem.drive_cost / 3600 / unit),
        1e-9,
    )


def _forbidden(gains: Floats) -> float:
    """A loss, in units of the largest gain, that all other stops together cannot make up for."""
    return 2.0 * min(len(gains), MOST_STOPS)


def _concave(gains: Floats, forbidden: float) -> Floats:
    """The least concave row that is nowhere below a rack's gains, and reaches amount zero.

    A rack that is outside its bounds has no gain for small amounts. They get a steep loss.
    """
    middle, row = len(gains) // 2, gains.copy()
    possible = np.flatnonzero(gains > -np.inf)
    if not len(possible):
        row[middle] = 0
        return row
    if (np.diff(gains[possible], 2) > 1e-12).any():
        corners: list[int] = []
        for at in possible.tolist():
            while len(corners) > 1 and gains[corners[-1]] <= np.interp(
                corners[-1], (corners[-2], at), gains[[corners[-2], at]]
            ):
                corners.pop()
            corners.append(at)
        row[possible] = np.interp(possible, corners, gains[corners])
    nearest = min(max(middle, possible[0]), possible[-1])
    between = np.arange(min(nearest, middle), max(nearest, middle) + 1)
    row[between] = row[nearest] - 2 * forbidden * np.abs(between - nearest)
    return row


def _geography(problem: RouteProblem, gains: Floats, useful: Ints) -> Geography:
    travel = np.ascontiguousarray(problem.travel_seconds, np.float64)
    near = np.empty((len(travel), min(_NEIGHBOURS, len(useful))), np.int64)
    for place in range(len(travel)):
        both_ways = travel[place, useful] + travel[useful, place]
        both_ways[useful == place] = np.inf
        near[place] = useful[both_ways.argsort(kind="stable")[: near.shape[1]]]
    reward = np.maximum(gains.max(axis=1), 0).cumsum()
    draws = (np.arange(_REWARDING_DRAWS) + 0.5) / _REWARDING_DRAWS * reward[-1]
    return Geography(travel, near, reward.searchsorted(draws))


def _idle_values(terms: Terms, geography: Geography) -> Floats:
    """What it costs each truck to drive straight home."""
    homeward = np.where(terms.starts == DEPOT, 0, geography.travel[terms.starts, DEPOT])
    return -terms.second_cost * homeward


def _cool(terms: Terms, geography: Geography, stream: Words, work: float, typical: float) -> Best:
    """Anneal once, from idle trucks, at temperatures in proportion to a `typical` stop's worth."""
    trucks, places = len(terms.starts), len(geography.travel)
    room, loads = min(places, MOST_STOPS), int(terms.capacities.max()) + 2

    def whole(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    orders = Orders(whole(trucks, room), whole(trucks), whole(places) + NONE, whole(places))
    valuation = Valuation(
        whole(trucks, room),
        _idle_values(terms, geography),
        np.full(trucks, terms.least_price),
        np.zeros((trucks, room + 1, loads)),
        np.zeros((trucks, room + 1, loads)),
    )
    # A truck sets out with the load that it has: any other is ruled out by a steep loss.
    astray = np.abs(np.arange(loads) - terms.loads[:, np.newaxis])
    valuation.so_far[:, 0] = -4 * _forbidden(terms.gains) * astray
    scratch = Scratch(whole(2, 2 * room + 2), whole(2, room + 1), np.zeros((room + 1, loads)))
    value = np.array([valuation.values.sum()])
    best = Best(whole(trucks, room), whole(trucks, room), whole(trucks), value)
    step_work = math.ceil(work / _COOLING_STEPS)
    for heat in np.geomspace(_HOT, _COLD, _COOLING_STEPS):
        anneal(
            terms, geography, orders, valuation, scratch, best, stream, step_work, heat * typical
        )
    return best
