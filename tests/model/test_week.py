from datetime import date, timedelta

import numpy as np
import pytest

from rackstock.model.week import DaysOff, weekend_of
from rackstock.planner import Planner

MONDAY = date(2026, 6, 1)


@pytest.mark.parametrize(
    ("weekend", "days_off", "holiday_like"),
    [
        (["Saturday", "Sunday"], [2, 5, 6], 6),
        (["fri", "sat"], [2, 4, 5], 5),
        (["sunday", "monday"], [0, 2, 6], 0),
        ([], [2], 7),
    ],
)
def test_a_holiday_is_like_the_weekends_last_day(weekend, days_off, holiday_like):
    week = DaysOff(frozenset([MONDAY + timedelta(2)]), weekend_of(weekend))

    kinds = week.kinds(MONDAY.toordinal() + np.arange(7))

    assert np.flatnonzero(kinds.day_off).tolist() == days_off
    assert kinds.weekday.tolist() == [0, 1, holiday_like, 3, 4, 5, 6]


def test_a_week_that_is_shifted_by_a_day_gets_the_same_rates():
    random = np.random.default_rng(0)
    usual, israeli = Planner(40), Planner(40, weekend=["friday", "saturday"])
    for day in range(26):
        riders = random.uniform(7, 9, random.poisson(15)), random.uniform(16, 19, 9)
        riders = riders if day % 7 < 5 else riders[::-1]
        usual.observe(MONDAY + timedelta(day), 20, *riders)
        israeli.observe(MONDAY + timedelta(day - 1), 20, *riders)

    saturday, friday = usual.recommend(date(2026, 6, 27)), israeli.recommend(date(2026, 6, 26))

    assert friday.rates.rate == pytest.approx(saturday.rates.rate)
    assert friday.level < 20


@pytest.mark.parametrize("weekend", ["friday", ["freitag"], [4, 5], 5])
def test_a_bad_weekend_is_named(weekend):
    with pytest.raises(ValueError, match="weekend"):
        Planner(10, weekend=weekend)
