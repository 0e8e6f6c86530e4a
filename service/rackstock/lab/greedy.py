"""A greedy routing rule, such as a dispatcher might follow, as a baseline for the search."""

import numpy as np

from rackstock.model.fleet.route_problem import DEPOT, RoutePlan, RouteProblem


def greedy_routes(problem: RouteProblem) -> RoutePlan:
    """Build routes greedily: the next free truck takes the stop that gains most per second.

    Each stop's amount is chosen in the same way, and its gain is net of the cost of driving to it.
    A truck returns to the depot when no stop that it has time for has a positive gain.
    """
    gains, travel = problem.gains(), problem.travel_seconds
    amounts = np.arange(gains.shape[1]) - gains.shape[1] // 2
    gains[:, amounts == 0] = -np.inf
    handling = problem.stop_seconds + problem.bike_seconds * np.abs(amounts)
    trucks = dict(enumerate(problem.trucks))
    visits: list[list[tuple[int, int]]] = [[] for _ in trucks]
    while trucks:
        number = min(trucks, key=lambda each: problem.trucks[each].seconds - trucks[each].seconds)
        truck = trucks.pop(number)
        drive = travel[truck.place, :, np.newaxis]
        seconds, loads = drive + handling, truck.load + amounts
        possible = seconds + travel[:, DEPOT, np.newaxis] <= truck.seconds
        possible &= (loads >= 0) & (loads <= truck.capacity)
        net = np.where(possible, gains - problem.drive_cost * drive / 3600, -np.inf)
        rates = net / np.maximum(seconds, 1e-9)
        place, column = divmod(int(rates.argmax()), len(amounts))
        if net[place, column] > 0:
            gains[place] = -np.inf
            visits[number].append((place - 1, -int(amounts[column])))
            left = truck.seconds - seconds[place, column]
            trucks[number] = truck._replace(load=int(loads[column]), seconds=left, place=place)
    return problem.schedule(visits)
