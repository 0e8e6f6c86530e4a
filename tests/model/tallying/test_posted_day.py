from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rackstock.model.calendar import Calendar
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.tallying.tally import tally
from rackstock.model.units import DROPOFF, PICKUP
from tests.model.histories import history_of

DAY = date(2026, 6, 1).toordinal()


def tallied(bins, posted_start=0, day_start=0, days=(DAY, DAY), bin_minutes=60, overflow=False):
    calendar = Calendar(ZoneInfo("UTC"), day_start)
    history = history_of(calendar, [PostedDay(DAY, posted_start, bins=bins)])
    return tally(history, calendar.grid(*days, bin_minutes), 10, overflow)


def numbered_hours():
    """The hour that begins n hours into the day has n pickups."""
    bins = np.zeros((24, 4))
    bins[:, PICKUP] = np.arange(24)
    return bins


def test_bins_keep_their_clock_time_when_the_day_start_has_moved_since():
    days = tallied(numbered_hours(), posted_start=240, days=(DAY, DAY + 1))

    assert days.counts[0, PICKUP].tolist() == [0, 0, 0, 0, *range(20)]
    assert days.counts[1, PICKUP].tolist() == [20, 21, 22, 23] + [0] * 20


def test_bins_from_before_the_days_being_tallied_are_left_out():
    day = tallied(numbered_hours(), day_start=240)

    assert day.counts[0, PICKUP].tolist() == [*range(4, 24), 0, 0, 0, 0]


def test_bins_that_began_more_than_the_whole_grid_earlier_add_nothing():
    assert not len(tallied(numbered_hours(), days=(DAY + 2, DAY + 2)).facts)


def test_a_posted_bin_is_shared_evenly_among_narrower_ones():
    day = tallied(numbered_hours(), bin_minutes=30)

    assert day.counts[0, PICKUP, 6:10].tolist() == [1.5, 1.5, 2, 2]


@pytest.mark.parametrize(("overflow", "open_to_dropoffs"), [(False, 0.5), (True, 1)])
def test_empty_and_full_minutes_are_taken_from_the_exposure(overflow, open_to_dropoffs):
    bins = np.tile([0.0, 0, 15, 30], (24, 1))

    day = tallied(bins, overflow=overflow)

    assert day.exposure[0, [PICKUP, DROPOFF], 9].tolist() == [0.75, open_to_dropoffs]
