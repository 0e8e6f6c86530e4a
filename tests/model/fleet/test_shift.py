import numpy as np
import pytest

from rackstock.model.decision import LevelRange
from rackstock.model.fleet.route_problem import TruckState
from rackstock.model.fleet.shift import ShiftProblem
from rackstock.model.fleet.travel_times import estimate_seconds
from rackstock.model.units import HOUR, SECOND
from tests.model.fleet.test_visit_curve import MONDAY, at, day_of, forecast, hourly


def test_estimates_follow_the_distance_even_across_the_date_line():
    places = np.array([[-16.8, 179.99], [-16.8, -179.99], [-16.8, 179.99]])
    kilometres = 0.02 * 111.195 * np.cos(np.radians(16.8))

    seconds = estimate_seconds(places)

    assert seconds[0].tolist() == pytest.approx([0, 1.2 * (150 + 96 * kilometres), 0])


def test_a_stop_is_fitted_to_the_rack_as_it_is_when_the_truck_arrives():
    """By the middle of the shift the rush has emptied the rack; the truck comes before it."""
    rack = forecast({MONDAY: day_of(hourly({7: 25, 12: 25}))}, 12, at(6))
    shift = ShiftProblem(
        [rack], [LevelRange(0, 20)], np.array([[0, 300.0], [300, 0]]), at(6), at(12)
    )

    [route] = shift.plan([TruckState(25, 25, 6 * 3600)], effort=0.05)

    [stop] = route.stops
    assert (stop.arrival, stop.move, stop.level) == (at(6) + 300 * SECOND, 8, 20)
    assert stop.riders_saved == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_every_route_can_be_driven_from_wherever_its_truck_is(seed):
    chance, count = np.random.default_rng(seed), 14
    start = at(chance.uniform(5, 29))
    racks = [
        forecast({MONDAY: day_of(chance.gamma(0.3, 6, (2, 24)))}, int(bikes), start - HOUR)
        for bikes in chance.integers(0, 21, count)
    ]
    bounds = [LevelRange(*sorted(chance.integers(0, 21, 2).tolist())) for _ in racks]
    travel = chance.uniform(60, 600, (count + 2, count + 2))
    trucks = [TruckState(20, 5, 7200), TruckState(8, 8, 4000, place=count + 1)]
    shift = ShiftProblem(racks, bounds, travel, start, start + 2 * HOUR)

    routes = shift.plan(trucks, effort=0.05, seed=seed)

    visited = [stop.rack for route in routes for stop in route.stops]
    assert len(visited) == len(set(visited)) > 2
    for truck, route in zip(trucks, routes, strict=True):
        place, load, time = truck.place, truck.load, shift.end - truck.seconds * SECOND
        for stop in route.stops:
            time += travel[place, stop.rack + 1] * SECOND
            assert stop.arrival == pytest.approx(time, abs=2)
            place, load = stop.rack + 1, load - stop.move
            time += (120 + 60 * abs(stop.move)) * SECOND
            assert 0 <= load <= truck.capacity
            assert 0 <= stop.level - stop.move <= 20
            assert bounds[stop.rack].low <= stop.level <= bounds[stop.rack].high
        if route.stops:
            assert route.back_at == pytest.approx(time + travel[place, 0] * SECOND, abs=2)
        assert route.back_at <= shift.end


def test_racks_are_filled_before_a_rush_that_is_over_by_the_middle_of_the_shift():
    early, late = (forecast({MONDAY: day_of(hourly({hour: 10}))}, 0, at(5)) for hour in (7, 17))
    travel = np.full((4, 4), 1200.0)
    shift = ShiftProblem([late, early, late], [LevelRange(0, 20)] * 3, travel, at(5), at(13))

    [route] = shift.plan([TruckState(45, 45, 8 * 3600)], effort=0.2)

    arrivals = {stop.rack: stop.arrival for stop in route.stops}
    assert arrivals.keys() == {0, 1, 2}
    assert arrivals[1] < at(7)
    assert sum(stop.riders_saved for stop in route.stops) == pytest.approx(30, abs=0.5)
