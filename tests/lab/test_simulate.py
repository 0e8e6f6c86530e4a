from datetime import date

import numpy as np
import pytest

from rackstock.lab.city import simulate_city
from rackstock.lab.paper_rack import CAPACITY, paper_rates, true_curve
from rackstock.lab.simulation import Demand, draw_demand, lost_by_level, play_day, spread_counts

MONDAY = date(2026, 3, 2)


def test_riders_are_lost_at_an_empty_rack_and_at_a_full_one():
    demand = Demand(pickups=np.array([1.0, 2.0, 9.0]), dropoffs=np.array([3.0, 4.0, 5.0, 6.0]))

    played = play_day(2, 1, demand)

    assert (played.pickups.tolist(), played.dropoffs.tolist()) == ([1, 9], [3, 4])
    assert (played.lost_pickups, played.lost_dropoffs, played.end_level) == (1, 2, 1)
    assert lost_by_level(2, demand).tolist() == [4, 3, 2]


def test_a_bike_returned_at_the_same_instant_can_be_taken():
    assert play_day(1, 0, Demand(np.array([8.0]), np.array([8.0]))).lost == 0


def test_counts_stay_in_their_bins():
    demand = spread_counts(np.array([[0, 30, 0], [2, 0, 5]]), np.random.default_rng(0))

    assert np.histogram(demand.pickups, [0, 8, 16, 24])[0].tolist() == [0, 30, 0]
    assert np.histogram(demand.dropoffs, [0, 8, 16, 24])[0].tolist() == [2, 0, 5]


def test_played_days_average_to_the_exact_curve():
    rates, random = paper_rates(24), np.random.default_rng(0)

    lost = np.array([lost_by_level(CAPACITY, draw_demand(rates, random)) for _ in range(1000)])

    error = lost.std(axis=0) / np.sqrt(len(lost))
    assert (np.abs(lost.mean(axis=0) - true_curve(rates)) < 4 * error).all()


def test_the_papers_rates_are_the_printed_ones():
    hours = (np.arange(1440) + 0.5) / 60

    pickups, dropoffs = paper_rates()

    assert pickups == pytest.approx(8 + 200 / (np.pi * (hours - 17) ** 2 + 4 * np.pi), rel=1e-4)
    assert dropoffs == pytest.approx(7 + 180 / (np.pi * (hours - 7) ** 2 + 4 * np.pi), rel=1e-4)


def test_a_larger_or_longer_city_keeps_the_days_of_a_smaller_one():
    small, large = simulate_city(3, MONDAY, 5, seed=7), simulate_city(6, MONDAY, 9, seed=7)

    for rack, same in zip(small, large, strict=False):
        assert (rack.id, rack.capacity) == (same.id, same.capacity)
        for day, played in rack.days.items():
            assert played.pickups.tolist() == same.days[day].pickups.tolist()


def test_every_rack_has_its_own_id_name_and_place():
    racks = list(simulate_city(300, MONDAY, 0, seed=0))

    assert len({rack.id for rack in racks}) == len({rack.name for rack in racks}) == 300
    assert len({(rack.lat, rack.lon) for rack in racks}) == 300


def test_offices_are_quiet_at_weekends_and_parks_are_busy():
    def weekend_share(rack):
        riders = np.array([len(day.pickups) for day in rack.days.values()]).reshape(-1, 7)
        return riders[:, 5:].mean() / riders[:, :5].mean()

    racks = {rack.kind: rack for rack in simulate_city(4, MONDAY, 56, seed=0)}

    assert weekend_share(racks["offices"]) < 0.5
    assert weekend_share(racks["park"]) > 1.5
