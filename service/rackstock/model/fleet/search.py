"""The search for truck routes: simulated annealing with restarts and successive halving.

Short annealing runs end in many different local optima, and the best of them beats one long run.
So several attempts are annealed. Then, in each round, the better half are reheated and annealed
again for twice as long. For a large problem the budget allows only one attempt.
"""

import math

import numpy as np

from rackstock.model.fleet.annealing import BestRoutes, Scratch, SearchInputs, Valuation, anneal
from rackstock.model.fleet.proposals import NONE, Geography, StopOrders
from rackstock.model.fleet.route_problem import DEPOT, RoutePlan, RouteProblem
from rackstock.model.kernels.random_bits import Words, new_stream
from rackstock.model.units import Floats, Ints
from rackstock.shift_defaults import (
    EFFORT,
)

MAX_STOPS = 500
"""The maximum number of stops on one route."""

# The work at effort 1 is _WORK * min(x, sqrt(x)), where x = racks / _WORK_RACKS.
_WORK, _WORK_RACKS = 3_000_000_000, 250
# Beyond these limits the arithmetic would overflow, and no stop would be worthwhile anyway.
_MIN_GAIN, _MAX_SECOND_COST = 1e-100, 1e100
_NEIGHBOURS = 40
_REWARDING_DRAWS = 4096
# Temperatures are fractions of the mean gain of a stop. A pilot run with this share of the work
# measures that gain, and itself assumes that it is a tenth of the largest gain.
_PILOT_SHARE, _PILOT_MEAN_GAIN = 0.02, 0.1
_HOT, _WARM = 0.14, 0.08
# The temperature falls geometrically, in steps, to _COOLING times its starting value.
_COOLING, _MAX_STEPS, _STEP_WORK = 0.07, 100, 50_000
# The number of attempts is the largest that gives each run at least _RUN_WORK * stops^2 of work.
_RUN_WORK, _MAX_ROUNDS = 20_000, 7


def search_routes(problem: RouteProblem, effort: float = EFFORT, seed: int = 0) -> RoutePlan:
    """Search for the routes that maximise the gain minus the cost of driving.

    The same arguments always give the same plan. A truck that cannot reach the depot in time gets
    no stops. See `routes.plan_routes` for `effort` and `seed`.
    """
    gains = problem.gains()
    useful = np.flatnonzero((np.delete(gains, gains.shape[1] // 2, axis=1) > -np.inf).any(axis=1))
    if not problem.trucks or gains.max() < _MIN_GAIN:
        return problem.schedule([[] for _ in problem.trucks])
    inputs, geography = _search_inputs(problem, gains), _geography(problem, gains, useful)
    share = len(useful) / _WORK_RACKS
    work = effort * _WORK * min(share, math.sqrt(share))
    stream = new_stream(seed)

    first = _Attempt(inputs, geography)
    first.cool(stream, _PILOT_SHARE * work, _HOT * _PILOT_MEAN_GAIN)
    stops = int(first.best.stops.sum())
    mean_gain = (first.value - _idle_values(inputs, geography).sum()) / stops if stops else 1.0

    rounds = 1
    while rounds < _MAX_ROUNDS and work / (rounds + 1) / 2**rounds >= _RUN_WORK * stops**2:
        rounds += 1
    attempts = [first, *(_Attempt(inputs, geography) for _ in range(2 ** (rounds - 1) - 1))]
    for heat in (_HOT, *[_WARM] * (rounds - 1)):
        for attempt in attempts:
            attempt.cool(stream, work / rounds / len(attempts), heat * mean_gain)
        attempts.sort(key=lambda attempt: -attempt.value)
        del attempts[max(len(attempts) // 2, 1) :]

    best = attempts[0].best
    return problem.schedule(
        [
            list(zip((racks[:count] - 1).tolist(), (-amounts[:count]).tolist(), strict=True))
            for racks, amounts, count in zip(best.racks, best.amounts, best.stops, strict=True)
        ]
    )


def _search_inputs(problem: RouteProblem, gains: Floats) -> SearchInputs:
    """Convert a problem to arrays for the kernels, with values divided by the largest gain."""
    unit = gains.max()
    true_gains = (
        np.where(gains > -np.inf, np.maximum(gains, -_penalty(gains) * unit), gains) / unit
    )
    capacities, loads, seconds, starts = zip(*problem.trucks, strict=True)
    return SearchInputs(
        np.array([_concave_envelope(row, _penalty(gains)) for row in true_gains]),
        true_gains,
        np.array(starts, np.int64),
        np.array(capacities, np.int64),
        np.array(loads, np.int64),
        np.array(seconds, np.float64),
        float(problem.stop_seconds),
        float(problem.bike_seconds),
        min(problem.drive_cost / 3600 / float(unit), _MAX_SECOND_COST),
        1e-9,
    )


def _penalty(gains: Floats) -> float:
    """Return a penalty, in units of the largest gain, that exceeds any route's total gain."""
    return 2.0 * min(len(gains), MAX_STOPS)


def _concave_envelope(gains: Floats, penalty: float) -> Floats:
    """Return the upper concave envelope of a rack's gains, extended to include amount zero.

    If a rack is outside its bounds, small amounts are infeasible. They get a steep penalty.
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
    row[between] = row[nearest] - 2 * penalty * np.abs(between - nearest)
    return row


def _geography(problem: RouteProblem, gains: Floats, useful: Ints) -> Geography:
    """Build the lists of nearby and of high-gain racks from which proposals are drawn."""
    travel = np.ascontiguousarray(problem.travel_seconds, np.float64)
    near = np.empty((len(travel), min(_NEIGHBOURS, len(useful))), np.int64)
    for place in range(len(travel)):
        both_ways = travel[place, useful] + travel[useful, place]
        both_ways[useful == place] = np.inf
        near[place] = useful[both_ways.argsort(kind="stable")[: near.shape[1]]]
    reward = np.maximum(gains.max(axis=1), 0).cumsum()
    draws = (np.arange(_REWARDING_DRAWS) + 0.5) / _REWARDING_DRAWS * reward[-1]
    return Geography(travel, near, reward.searchsorted(draws))


def _idle_values(inputs: SearchInputs, geography: Geography) -> Floats:
    """Return each truck's value if it makes no stops: minus the cost of driving to the depot."""
    homeward = np.where(inputs.starts == DEPOT, 0, geography.travel[inputs.starts, DEPOT])
    return -inputs.second_cost * homeward


class _Attempt:
    """The state of one annealing chain, which starts with empty routes, and its best result."""

    def __init__(self, inputs: SearchInputs, geography: Geography) -> None:
        trucks, places = len(inputs.starts), len(geography.travel)
        max_stops, loads = min(places, MAX_STOPS), int(inputs.capacities.max()) + 2

        def integers(*shape: int) -> Ints:
            return np.zeros(shape, np.int64)

        orders = StopOrders(
            integers(trucks, max_stops),
            integers(trucks),
            integers(places) + NONE,
            integers(places),
        )
        valuation = Valuation(
            integers(trucks, max_stops),
            _idle_values(inputs, geography),
            np.full(trucks, inputs.min_price),
            np.zeros((trucks, max_stops + 1, loads)),
            np.zeros((trucks, max_stops + 1, loads)),
        )
        # A steep penalty rules out every starting load except the truck's actual one.
        load_error = np.abs(np.arange(loads) - inputs.loads[:, np.newaxis])
        valuation.so_far[:, 0] = -4 * _penalty(inputs.gains) * load_error
        scratch = Scratch(
            integers(2, 2 * max_stops + 2),
            integers(2, max_stops + 1),
            np.zeros((max_stops + 1, loads)),
        )
        value = np.array([valuation.values.sum()])
        self.best = BestRoutes(
            integers(trucks, max_stops), integers(trucks, max_stops), integers(trucks), value
        )
        self._state = inputs, geography, orders, valuation, scratch, self.best

    @property
    def value(self) -> float:
        return float(self.best.value[0])

    def cool(self, stream: Words, work: float, temperature: float) -> None:
        """Anneal the current routes for `work` steps, cooling from `temperature`."""
        steps = min(math.ceil(work / _STEP_WORK), _MAX_STEPS)
        for step in range(1, steps + 1):
            cooled = temperature * _COOLING ** (step / steps)
            anneal(*self._state, stream, math.ceil(work / steps), cooled)
