"""Plain answers about routes, which share no code with the search."""

import gzip
import itertools
import json

import numpy as np
import pytest

DEFAULTS = {"shift_minutes": 300, "stop_seconds": 120, "bike_seconds": 60, "drive_cost": 4.0}


def instances(folder, name):
    with gzip.open(folder / f"routes/{name}.jsonl.gz") as lines:
        return [json.loads(line) for line in lines]


def drive(arguments, truck, pairs):
    """The riders saved and seconds driven on one route, or None if it breaks a rule."""
    arguments = DEFAULTS | arguments
    capacity, load = truck
    saved = driven = stood = here = 0
    for rack, move in pairs:
        curve, level = arguments["curves"][rack], arguments["levels"][rack]
        load -= move
        if not (move and 0 <= load <= capacity and 0 <= level + move < len(curve)):
            return None
        saved += curve[level] - curve[level + move]
        driven += arguments["travel_seconds"][here][rack + 1]
        stood += arguments["stop_seconds"] + arguments["bike_seconds"] * abs(move)
        here = rack + 1
    driven += arguments["travel_seconds"][here][0] if pairs else 0
    return (saved, driven) if driven + stood <= 60 * arguments["shift_minutes"] + 1e-9 else None


def checked_score(arguments, plan):
    """Fail unless the plan can be driven and says truly what it saves. Return its score."""
    routes = [[(stop.rack, stop.move) for stop in route] for route in plan.routes]
    racks = [rack for route in routes for rack, _ in route]
    assert len(set(racks)) == len(racks)
    assert all(0 <= rack < len(arguments["curves"]) for rack in racks)
    driven = [drive(arguments, *pair) for pair in zip(arguments["trucks"], routes, strict=True)]
    assert None not in driven
    saved, seconds = np.sum(driven, axis=0)
    assert plan.riders_saved == pytest.approx(saved)
    return saved - (DEFAULTS | arguments)["drive_cost"] * seconds / 3600


def best_score_of_one_truck(arguments):
    """By trying every order of every set of racks, with every move at each."""
    levels, best = arguments["levels"], 0
    moves = [
        range(-level, len(curve) - level)
        for curve, level in zip(arguments["curves"], levels, strict=True)
    ]
    for size in range(1, len(levels) + 1):
        for order in itertools.permutations(range(len(levels)), size):
            for chosen in itertools.product(*(moves[rack] for rack in order)):
                pairs = list(zip(order, chosen, strict=True))
                if result := drive(arguments, arguments["trucks"][0], pairs):
                    cost = (DEFAULTS | arguments)["drive_cost"] * result[1] / 3600
                    best = max(best, result[0] - cost)
    return best
