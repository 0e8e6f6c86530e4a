from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import rackstock
from rackstock.model.calendar import Calendar, to_millis
from rackstock.model.decision import PolicySettings
from rackstock.model.fleet.visit_curve import DayForecast, RackForecast
from rackstock.model.units import DAY, HOUR

OSLO = Calendar(ZoneInfo("Europe/Oslo"), day_start=5 * 60)
MONDAY = date(2026, 6, 1).toordinal()
PLAIN = PolicySettings()


def hourly(pickups=(), dropoffs=()):
    """Rates by hour of the service day, from {hour of the clock: rate}."""
    rates = np.zeros((2, 24))
    for side, by_hour in enumerate((pickups, dropoffs)):
        for hour, rate in dict(by_hour).items():
            rates[side, (hour - 5) % 24] = rate
    return rates


def day_of(rates, docks=20, **costs):
    curves = (rackstock.solve(docks, *rates, **weights).curve for weights in (costs, {}))
    return DayForecast(rates, *map(np.array, curves))


def at(hour, day=MONDAY):
    return OSLO.start(day) + round((hour - 5) * HOUR)


def forecast(days, bikes, counted_at, settings=PLAIN, docks=20):
    return RackForecast(OSLO, days, settings, docks, bikes, counted_at)


def test_at_the_start_of_a_day_the_curve_is_the_recommendations_own():
    rates = hourly({8: 9, 12: 2}, {17: 8})
    own = 0.6 * day_of(rates).curve + 0.01 * (np.arange(21) - 9) ** 2
    rack = forecast({MONDAY: DayForecast(rates, own)}, 4, at(5))

    visit = rack.at_visit(at(5), at(5) + DAY)

    assert visit.level == 4
    assert visit.riders - visit.riders[0] == pytest.approx(own - own[0])


def test_the_day_that_follows_a_visit_spans_two_service_days():
    days = {MONDAY: day_of(hourly({8: 50, 18: 3})), MONDAY + 1: day_of(hourly({8: 4, 18: 50}))}

    riders = forecast(days, 0, at(12)).at_visit(at(12), at(12) + DAY).riders

    assert riders[0] - riders[20] == pytest.approx(3 + 4, abs=0.01)


def test_moves_save_what_riders_played_one_by_one_show():
    """An evening's count, a visit three hours later, and the loss until the next evening."""
    rates = hourly({19: 3, 20: 2, 23: 1, 8: 9}, {21: 1.5, 17: 6})
    chance, paths = np.random.default_rng(0), 40_000

    def play(levels, hours):
        lost = np.zeros(paths)
        for hour in hours:
            pickups, dropoffs = rates[:, (hour - 5) % 24]
            riders = chance.poisson(pickups + dropoffs, paths)
            for rider in range(riders.max()):
                step = np.where(chance.random(paths) * (pickups + dropoffs) < pickups, -1, 1)
                wanted = levels + step * (rider < riders)
                levels = wanted.clip(0, 20)
                lost += wanted != levels
        return levels, lost.mean()

    found, _ = play(np.full(paths, 7), range(19, 22))
    visit = forecast({MONDAY: day_of(rates)}, 7, at(19)).at_visit(at(22), at(22) + DAY)

    assert visit.level == round(found.mean()) == 4
    left_alone = play(found, range(22, 46))[1]
    for move in (-2, 5, 12):
        saved = left_alone - play((found + move).clip(0, 20), range(22, 46))[1]
        assert visit.riders[4] - visit.riders[4 + move] == pytest.approx(saved, abs=0.1)


def test_an_hour_that_the_clocks_repeat_is_ridden_twice():
    saturday = date(2026, 10, 24).toordinal()
    midnight = to_millis(datetime(2026, 10, 25, tzinfo=OSLO.zone))
    rack = forecast({saturday: day_of(hourly({2: 3}))}, 18, midnight)

    assert rack.at_visit(midnight + 5 * HOUR, midnight + DAY).level == 12


def test_costs_steer_the_level_but_riders_are_counted_plainly():
    rates = hourly({8: 14}, {6: 14})

    def visit(**costs):
        rack = forecast({MONDAY: day_of(rates, **costs)}, 10, at(5), PolicySettings(**costs))
        return rack.at_visit(at(5), at(5) + DAY)

    plain, dear = visit(), visit(pickup_cost=50, dropoff_cost=50)
    uneven = visit(pickup_cost=9, dropoff_cost=1)

    assert dear.costs == pytest.approx(plain.costs)
    assert dear.riders == pytest.approx(plain.riders)
    assert uneven.riders == pytest.approx(plain.riders)
    assert uneven.costs.argmin() > plain.costs.argmin()


def test_a_rack_that_overflows_fills_past_its_docks_and_loses_no_return():
    day = DayForecast(hourly({}, {20: 15}), np.zeros(21))
    rack = forecast({MONDAY: day}, 18, at(19), PolicySettings(overflow=True))

    visit = rack.at_visit(at(22), at(22) + DAY)

    assert (visit.level, len(visit.riders), np.ptp(visit.riders)) == (33, 34, 0)


def test_a_count_from_after_the_visit_is_taken_as_it_is():
    rack = forecast({MONDAY: day_of(hourly({8: 9}))}, 11, at(10))

    assert rack.at_visit(at(7), at(7) + DAY).level == 11
