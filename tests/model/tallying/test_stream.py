import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rackstock.model.logs import NOT_DEMAND, ROUNDED, UNKNOWN, by_time, make_events
from rackstock.model.tallying.stream import ENTRY, VISIT, Entry, join_riders
from rackstock.model.tallying.visits import merge_visits
from rackstock.model.units import DROPOFF, HOUR, MINUTE, PICKUP, SECOND
from rackstock.store.packing import pack_entries, unpack_entries

NONE = make_events([], PICKUP)


def riders(*rows):
    """From triples of a time, a kind and the hash of an id."""
    events = make_events([row[0] for row in rows], [row[1] for row in rows])
    events["trip"] = [row[2] for row in rows]
    return by_time(events)


@given(
    st.lists(st.tuples(st.integers(0, 3 * HOUR), st.sampled_from([PICKUP, DROPOFF])), min_size=1),
    st.sampled_from([SECOND, MINUTE, 15 * MINUTE, HOUR]),
    st.sampled_from([0, 0.5]),
)
def test_an_export_of_the_streamed_trips_adds_none_however_it_rounds(trips, unit, nearest):
    trips += [(hour * HOUR + 1234, PICKUP) for hour in (4, 5, 6)]
    streamed = riders(*((time, side, 0) for time, side in trips))
    exported = streamed.copy()
    exported["time"] = (exported["time"] + int(unit * nearest)) // unit * unit
    exported["kind"] |= ROUNDED * (unit == HOUR)

    assert join_riders(streamed, exported, NONE).tolist() == streamed.tolist()


@pytest.mark.parametrize(("apart", "count"), [(4, 1), (6, 2)])
def test_exact_times_are_one_rider_only_within_seconds(apart, count):
    streamed, exported = (riders((time * SECOND, PICKUP, 0)) for time in (10, 10 + apart))

    assert len(join_riders(streamed, exported, NONE)) == count


def test_a_pickup_is_never_the_twin_of_a_dropoff():
    assert len(join_riders(riders((5, PICKUP, 7)), riders((5, DROPOFF, 7)), NONE)) == 2


def test_where_ids_match_they_decide_whatever_the_times():
    streamed = riders((0, PICKUP, 1), (HOUR, PICKUP, 2))
    exported = riders((10 * MINUTE, PICKUP | NOT_DEMAND, 1), (HOUR, PICKUP, 3))

    joined = join_riders(streamed, exported, NONE)

    assert joined[["time", "kind", "trip"]].tolist() == [
        (0, PICKUP | NOT_DEMAND, 1),
        (HOUR, PICKUP, 2),
        (HOUR, PICKUP, 3),
    ]


def test_an_id_that_is_used_again_pairs_each_trip_with_its_own():
    streamed = riders(*((hour * HOUR, PICKUP, 9) for hour in range(3)))
    exported = riders(*((hour * HOUR + 2 * MINUTE, PICKUP, 9) for hour in range(4)))

    assert len(join_riders(streamed, exported, NONE)) == 4


@pytest.mark.parametrize(
    ("other", "count"),
    [
        (Entry(15 * MINUTE, VISIT, move=5), 1),
        (Entry(16 * MINUTE, VISIT, move=5), 2),
        (Entry(0, VISIT, move=4), 2),
        (Entry(0, VISIT, bikes=9), 1),
    ],
)
def test_two_sources_tell_of_one_visit_if_they_are_near_and_agree(other, count):
    sources = [np.array([visit], ENTRY) for visit in (Entry(0, VISIT, move=5), other)]

    assert len(merge_visits(sources)) == count


def test_the_stored_form_keeps_the_extremes_of_every_field():
    rows = [
        Entry(7, VISIT, 2**32 - 1, UNKNOWN, UNKNOWN, 0, -1000),
        Entry(2**32 + 6, 2, 0, 10_000, 10_000, 3, 1000),
    ]

    assert unpack_entries(pack_entries(np.array(rows, ENTRY), 7), 7).tolist() == rows
