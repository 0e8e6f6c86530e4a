from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rackstock.model.calendar import EPOCH_DAY, Calendar
from rackstock.model.logs import OPEN, RETURNING, make_events, make_readings
from rackstock.model.reconciliation.cadence import Log
from rackstock.model.reconciliation.entries import ENTRY, READ, VISIT, Entry, merge_entries
from rackstock.model.reconciliation.stock import Bounds, advance, stock_of
from rackstock.model.units import DAY, DROPOFF, HOUR, PICKUP
from tests.model.histories import history_of

UTC = Calendar(ZoneInfo("UTC"))
RACK = Bounds(UTC, 5, False)
NOW = 100 * DAY
_HAPPENINGS = st.one_of(
    st.builds(dict, kind=st.sampled_from([PICKUP, DROPOFF])),
    st.builds(dict, kind=st.just(READ), bikes=st.integers(0, 5), flags=st.just(OPEN)),
    st.builds(dict, kind=st.just(VISIT), move=st.integers(-7, 7)),
    st.builds(dict, kind=st.just(VISIT), bikes=st.integers(0, 5)),
)


def stock_after(entries, rack=RACK):
    return stock_of(history_of(UTC, streamed=merge_entries([np.array(entries, ENTRY)])), rack, NOW)


@given(st.lists(_HAPPENINGS, max_size=20), st.integers(0, 20))
def test_the_stock_is_the_same_however_much_of_the_stream_is_packed(happenings, packed):
    entries = [Entry(7 * HOUR * n + 1, **fields) for n, fields in enumerate(happenings)]
    bikes = None
    for entry in entries:
        if entry.bikes >= 0:
            bikes = entry.bikes
        elif bikes is not None:
            bikes = min(max(bikes + {PICKUP: -1, DROPOFF: 1}.get(entry.kind, entry.move), 0), 5)

    stock = stock_after(entries)

    assert (stock and stock.bikes) == bikes
    if VISIT not in (entry.kind for entry in entries[packed:]):
        later = np.array(entries[packed:], ENTRY)
        assert advance(stock_after(entries[:packed]), later, RACK) == stock


@pytest.mark.parametrize(("time", "bikes"), [(0, 2), (HOUR, 3)])
def test_a_count_holds_the_riders_of_its_instant_unless_the_day_starts_with_it(time, bikes):
    entries = [Entry(time, PICKUP), Entry(time, READ, bikes=3, flags=OPEN)]

    assert stock_after(entries).bikes == bikes


@pytest.mark.parametrize(
    ("flags", "docks", "overflow", "closed"),
    [
        (0, 5, False, True),
        (RETURNING, 5, False, False),
        (OPEN, 0, False, True),
        (OPEN, 0, True, False),
    ],
)
def test_a_crews_count_does_not_open_a_rack_that_was_closed(flags, docks, overflow, closed):
    entries = [Entry(1, READ, bikes=0, docks=docks, flags=flags), Entry(2, VISIT, bikes=3)]

    assert stock_after(entries, Bounds(UTC, 5, overflow)).closed == closed


def test_a_files_trips_move_a_count_on_to_the_end_of_the_next_day_and_no_further():
    trips = make_events([2 * HOUR, 2 * DAY - 1, 2 * DAY], PICKUP)
    log = Log(make_readings([HOUR], 5), HOUR, HOUR)

    stock = stock_of(history_of(UTC, (), [trips], [log], first_trip_day=EPOCH_DAY), RACK, NOW)

    assert stock[:3] == (3, HOUR, 2 * DAY - 1)


@pytest.mark.parametrize(("poll_interval", "counted_at"), [(None, 9 * DAY), (HOUR, HOUR)])
def test_only_a_log_of_changes_vouches_for_a_count_until_it_ends(poll_interval, counted_at):
    log = Log(make_readings([HOUR], 5), poll_interval, 9 * DAY)

    assert stock_of(history_of(UTC, logs=[log]), RACK, NOW).counted_at == counted_at
