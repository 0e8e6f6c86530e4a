from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rackstock.model.calendar import Calendar
from rackstock.model.logs import EVENT, by_time
from rackstock.model.reconciliation.trip_files import already_held
from rackstock.model.units import DAY, MINUTE
from tests.model.histories import history_of

Trip = st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(1, 2))


UTC = Calendar(ZoneInfo("UTC"))


def merge_events(files):
    return history_of(UTC, files=files).riders


def file(*trips):
    """Each is a minute, a kind, a far end and perhaps an id."""
    rows = [(minute * MINUTE, kind, *(ids or [0]), far) for minute, kind, far, *ids in trips]
    return by_time(np.array(rows, EVENT))


def contents(events):
    return Counter((time // MINUTE, kind, far) for time, kind, _, far in events.tolist())


@given(st.lists(st.lists(Trip, max_size=8), min_size=1, max_size=4))
def test_without_ids_a_trip_counts_as_often_as_the_file_that_has_most_of_it(files):
    expected = Counter()
    for trips in files:
        expected |= Counter(trips)

    assert contents(merge_events([file(*trips) for trips in files])) == expected


@given(st.lists(st.tuples(st.lists(Trip, max_size=6), st.booleans()), min_size=2, max_size=4))
def test_a_file_adds_just_the_trips_that_are_not_already_held_with_ids_or_without(files):
    def with_ids(trips):
        """A trip has one id in every file; its nth twin has another."""
        twins = [trips[:row].count(trip) for row, trip in enumerate(trips)]
        return [(*t, 1 + hash((t, n)) % 2**31) for t, n in zip(trips, twins, strict=True)]

    *earlier, new = [file(*(with_ids(trips) if named else trips)) for trips, named in files]

    added = len(merge_events([*earlier, new])) - len(merge_events(earlier))

    assert np.sum(~already_held(UTC, new, earlier)) == added


def test_identical_trips_with_different_ids_are_two_riders_across_files_too():
    assert len(merge_events([file((0, 0, 1, 7)), file((0, 0, 1, 8))])) == 2


def test_a_later_file_corrects_a_trip_that_has_an_id():
    assert contents(merge_events([file((0, 0, 1, 7)), file((5, 0, 1, 7))])) == {(5, 0, 1): 1}


def test_a_trip_counts_once_whether_or_not_a_file_gives_its_id():
    assert len(merge_events([file((0, 0, 1, 7)), file((0, 0, 1))])) == 1


def test_an_id_used_again_on_another_day_is_another_trip():
    assert len(merge_events([file((0, 0, 1, 7)), file((DAY // MINUTE, 0, 1, 7))])) == 2


def test_an_id_used_again_hours_later_is_another_trip_unless_all_else_is_the_same():
    morning = file((480, 0, 1, 7))

    assert len(merge_events([morning, file((720, 0, 2, 7))])) == 2
    assert len(merge_events([morning, file((720, 0, 1, 7))])) == 1


BUSY_DAY = [310, 337, 643, 694, 799, 813, 924, 936, 937, 1199]


def test_a_clock_that_moves_only_some_trips_into_another_minute_adds_no_rider():
    shifted = [937 if minute == 936 else minute for minute in BUSY_DAY]

    riders = merge_events([file(*((at, 0, 1) for at in times)) for times in (shifted, BUSY_DAY)])

    assert (riders["time"] // MINUTE).tolist() == BUSY_DAY


def test_a_rider_that_the_second_of_three_shifted_files_lacks_counts_once():
    files = [file(*((at, 0, 1) for at in BUSY_DAY)) for _ in range(3)]
    for events, seconds in zip(files, (5, 38, 18), strict=True):
        events["time"] += seconds * 1000
    files[1] = np.delete(files[1], 4)

    assert (merge_events(files)["time"] // MINUTE).tolist() == BUSY_DAY
