"""The search for routes at its default effort: its scores, and how its time grows."""

import os
import time
from pathlib import Path

import numpy as np

from rackstock import plan_routes
from rackstock.lab.greedy import greedy_routes
from rackstock.model.fleet.route_problem import RouteProblem, TruckState
from rackstock.model.fleet.travel_times import estimate_seconds
from rackstock.model.kernels.exact import exact_lost
from tests.benchmarks.rows import at_least, at_most
from tests.model.fleet.route_checks import checked_score, instances


def city(racks, trucks):
    """Commuter racks at random levels, five to a square kilometre, with the depot amid them."""
    random, hours = np.random.default_rng(racks), np.arange(24)
    curves = []
    for capacity in random.integers(12, 41, racks):
        peaks = random.permutation([8, 17])[:, np.newaxis]
        shape = 0.1 + np.exp(-(((hours - peaks) / 1.5) ** 2))
        curves.append(exact_lost(capacity, capacity * random.lognormal(-2, 0.6) * shape).sum(0))
    kilometres = np.sqrt(racks / 5) * random.uniform(-0.5, 0.5, (racks, 2))
    return {
        "curves": curves,
        "levels": [int(random.integers(len(curve))) for curve in curves],
        "travel_seconds": estimate_seconds(np.vstack([[0, 0], kilometres / 111])),
        "trucks": [(25, 10)] * trucks,
    }


def _searched(arguments):
    start = time.process_time()
    plan = plan_routes(**arguments)
    taken = time.process_time() - start
    return checked_score(arguments, plan), taken


def _greedy_score(arguments):
    trucks = [TruckState(*truck, 300 * 60) for truck in arguments["trucks"]]
    return checked_score(arguments, greedy_routes(RouteProblem(**arguments | {"trucks": trucks})))


def measure():
    plan_routes(**city(5, 1), effort=0.01)
    rows, seconds = [], []
    for racks, trucks in ((250, 3), (2500, 30)):
        arguments, work = city(racks, trucks), f"Routes for {racks:,} racks and {trucks} trucks"
        score, taken = _searched(arguments)
        rows.append(
            at_least(work, "the greedy rule", score, _greedy_score(arguments), "riders", 1)
        )
        seconds.append(taken)
    rows.append(at_most(work, "250 racks and 3 trucks", seconds[1], seconds[0], "s", 12))

    data = os.environ.get("RACKSTOCK_TEST_DATA")
    for known in instances(Path(data), "washington") if data else ():
        score, taken = _searched(known["arguments"])
        work = f"Routes for {known['name']}, in {taken:.1f} s"
        for name, floor in (("best", 0.98), ("ortools", 1), ("greedy", 1.08)):
            rows.append(
                at_least(work, f"{name}_score", score, known[f"{name}_score"], "riders", floor)
            )
    return rows
