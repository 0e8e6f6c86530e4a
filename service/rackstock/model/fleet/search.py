"""Search for the routes of a shift, as a tournament of annealing runs.

Short runs end in many different places, and the best of them beat one long run. So several
attempts are annealed; then, round by round, the better half are warmed and annealed again for
twice as long. A large shift has work for only one attempt.
"""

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
# Beyond these, the search's arithmetic would overflow, and there is nothing worth a stop.
_LEAST_GAIN, _MOST_SECOND_COST = 1e-100, 1e100
_NEIGHBOURS = 40
_REWARDING_DRAWS = 4096
# Temperatures are shares of what an average stop saves. A short first run measures that, on the
# guess that it is a tenth of the largest gain.
_FIRST_RUN, _FIRST_TYPICAL = 0.02, 0.1
_HOT, _WARM = 0.14, 0.08
# A run ends at this share of its first temperature, which it reaches in steps.
_COOLING, _MOST_STEPS, _STEP_WORK = 0.07, 100, 50_000
# There are as many attempts as can each have this much work, times the square of the stops.
_RUN_WORK, _MOST_ROUNDS = 20_000, 7


def search_routes(problem: RouteProblem, effort: float = 1.0, seed: int = 0) -> RoutePlan:
    """The best routes found for a shift. The same arguments always give the same plan.

    A truck that cannot reach the depot in its time gets no stops. See `routes.plan_routes` for
    `effort` and `seed`.
    """
    gains = problem.gains()
    useful = np.flatnonzero((np.delete(gains, gains.shape[1] // 2, axis=1) > -np.inf).any(axis=1))
    if not problem.trucks or gains.max() < _LEAST_GAIN:
        return problem.schedule([[] for _ in problem.trucks])
    terms, geography = _terms(problem, gains), _geography(problem, gains, useful)
    share = len(useful) / _WORK_RACKS
    work = effort * _WORK * min(share, math.sqrt(share))
    stream = new_stream(seed)

    first = _Attempt(terms, geography)
    first.cool(stream, _FIRST_RUN * work, _HOT * _FIRST_TYPICAL)
    stops = int(first.best.stops.sum())
    typical = (first.value - _idle_values(terms, geography).sum()) / stops if stops else 1.0

    rounds = 1
    while rounds < _MOST_ROUNDS and work / (rounds + 1) / 2**rounds >= _RUN_WORK * stops**2:
        rounds += 1
    attempts = [first, *(_Attempt(terms, geography) for _ in range(2 ** (rounds - 1) - 1))]
    for heat in (_HOT, *[_WARM] * (rounds - 1)):
        for attempt in attempts:
            attempt.cool(stream, work / rounds / len(attempts), heat * typical)
        attempts.sort(key=lambda attempt: -attempt.value)
        del attempts[max(len(attempts) // 2, 1) :]

    best = attempts[0].best
    return problem.schedule(
        [
            list(zip((racks[:count] - 1).tolist(), (-amounts[:count]).tolist(), strict=True))
            for racks, amounts, count in zip(best.racks, best.amounts, best.stops, strict=True)
        ]
    )


def _terms(problem: RouteProblem, gains: Floats) -> Terms:
    """Values are in units of the largest gain, so that no scale of the curves matters."""
    unit = gains.max()
    true_gains = (
        np.where(gains > -np.inf, np.maximum(gains, -_forbidden(gains) * unit), gains) / unit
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
        min(problem.drive_cost / 3600 / float(unit), _MOST_SECOND_COST),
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


class _Attempt:
    """Routes that begin with every truck idle, and the best that annealing has made of them."""

    def __init__(self, terms: Terms, geography: Geography) -> None:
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
        self.best = Best(whole(trucks, room), whole(trucks, room), whole(trucks), value)
        self._state = terms, geography, orders, valuation, scratch, self.best

    @property
    def value(self) -> float:
        return float(self.best.value[0])

    def cool(self, stream: Words, work: float, temperature: float) -> None:
        """Anneal the present routes, from this temperature down."""
        steps = min(math.ceil(work / _STEP_WORK), _MOST_STEPS)
        for step in range(1, steps + 1):
            cooled = temperature * _COOLING ** (step / steps)
            anneal(*self._state, stream, math.ceil(work / steps), cooled)
