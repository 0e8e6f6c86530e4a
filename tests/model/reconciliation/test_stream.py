from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rackstock.model.calendar import Calendar
from rackstock.model.logs import (
    NOT_DEMAND,
    OPEN,
    ROUNDED,
    UNKNOWN,
    by_time,
    make_events,
    make_readings,
)
from rackstock.model.reconciliation.coverage import Coverage
from rackstock.model.reconciliation.entries import (
    ENTRY,
    READ,
    VISIT,
    Entry,
    merge_entries,
)
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.reconciliation.reconcile import reconcile
from rackstock.model.reconciliation.sources import Origin, Source
from rackstock.model.reconciliation.visits import merge_visits
from rackstock.model.tallying.tally import tally
from rackstock.model.units import DROPOFF, HOUR, MINUTE, PICKUP, SECOND
from rackstock.store.packing import pack_entries, unpack_entries
from tests.model.histories import history_of

UTC = Calendar(ZoneInfo("UTC"))


def join_riders(streamed, exported):
    sources = [Source(Origin.STREAM, [streamed]), Source(Origin.FILES, [exported])]
    return reconcile(UTC, sources).riders


def riders(*rows):
    """From triples of a time, a kind and the hash of an id."""
    events = make_events([row[0] for row in rows], [row[1] for row in rows])
    events["trip"] = [row[2] for row in rows]
    return by_time(events)


_MINUTES = st.integers(1, 91).map(lambda quarter: quarter * 15)
_DAY = st.tuples(
    st.lists(st.tuples(_MINUTES, st.sampled_from([PICKUP, DROPOFF])), max_size=15),
    st.integers(0, 4),
    st.dictionaries(_MINUTES, st.sampled_from([(0, 4), (2, UNKNOWN), (3, 0)]), max_size=12),
    st.dictionaries(_MINUTES, st.sampled_from([(UNKNOWN, 2), (UNKNOWN, -3), (1, 0)]), max_size=2),
)


@given(st.lists(_DAY, min_size=3, max_size=3), st.randoms(use_true_random=True))
def test_days_streamed_in_any_order_across_a_clock_change_tally_as_if_posted(days, chance):
    calendar, first = Calendar(ZoneInfo("Europe/Oslo"), 5 * 60), date(2026, 3, 27).toordinal()
    posted, entries = [], []
    for day, (trips, start_level, levels, visits) in enumerate(days, first):
        at = calendar.start(day) + np.arange(1440) * MINUTE
        events = [(at[minute], side, number) for number, (minute, side) in enumerate(trips, 1)]
        read = [(at[0], start_level, UNKNOWN), *((at[m], *levels[m]) for m in sorted(levels))]
        visited = [Entry(at[m], VISIT, bikes=visits[m][0], move=visits[m][1]) for m in visits]
        readings, own = make_readings(*zip(*read, strict=True)), by_time(np.array(visited, ENTRY))
        posted.append(PostedDay(day, 5 * 60, riders(*events), readings, visits=own))
        entries += [*(Entry(*event) for event in events), *visited]
        entries += [Entry(time, READ, 0, bikes, docks, OPEN) for time, bikes, docks in read]
    entries += chance.sample(entries, len(entries) // 2)
    chance.shuffle(entries)
    covered = Coverage(frozenset(day.day for day in posted))
    streamed = merge_entries([np.array(entries, ENTRY)])

    live, whole = (
        tally(history, calendar.grid(first - 1, first + 3, 60), 4, False)
        for history in (
            history_of(calendar, streamed=streamed, stream_coverage=covered),
            history_of(calendar, posted),
        )
    )

    for name, array in vars(whole).items():
        assert getattr(live, name).tolist() == array.tolist(), name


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

    assert join_riders(streamed, exported).tolist() == streamed.tolist()


@pytest.mark.parametrize(("apart", "count"), [(4, 1), (60, 1), (600, 2)])
def test_a_lone_rider_in_each_source_is_one_rider_if_the_clocks_could_explain_it(apart, count):
    streamed, exported = (riders((time * SECOND, PICKUP, 0)) for time in (11, 11 + apart))

    assert len(join_riders(streamed, exported)) == count


def test_a_pickup_is_never_the_twin_of_a_dropoff():
    assert len(join_riders(riders((5, PICKUP, 7)), riders((5, DROPOFF, 7)))) == 2


def test_where_ids_match_they_decide_whatever_the_times():
    streamed = riders((0, PICKUP, 1), (HOUR, PICKUP, 2))
    exported = riders((10 * MINUTE, PICKUP | NOT_DEMAND, 1), (HOUR, PICKUP, 3))

    joined = join_riders(streamed, exported)

    assert joined[["time", "kind", "trip"]].tolist() == [
        (0, PICKUP | NOT_DEMAND, 1),
        (HOUR, PICKUP, 2),
        (HOUR, PICKUP, 3),
    ]


def test_an_id_that_is_used_again_pairs_each_trip_with_its_own():
    streamed = riders(*((hour * HOUR, PICKUP, 9) for hour in range(3)))
    exported = riders(*((hour * HOUR + 2 * MINUTE, PICKUP, 9) for hour in range(4)))

    assert len(join_riders(streamed, exported)) == 4


@pytest.mark.parametrize(
    ("other", "count"),
    [
        (Entry(15 * MINUTE, VISIT, move=5), 1),
        (Entry(16 * MINUTE, VISIT, move=5), 2),
        (Entry(0, VISIT, move=4), 1),
        (Entry(0, VISIT, move=3), 2),
        (Entry(0, VISIT, bikes=9), 1),
    ],
)
def test_two_sources_tell_of_one_visit_if_they_are_near_and_agree(other, count):
    sources = [np.array([visit], ENTRY) for visit in (Entry(0, VISIT, move=5), other)]

    assert len(merge_visits(sources)) == count


def test_an_exact_match_of_a_visit_comes_before_a_nearer_miscount():
    first = np.array([Entry(0, VISIT, move=5)], ENTRY)
    second = np.array([Entry(MINUTE, VISIT, move=4), Entry(9 * MINUTE, VISIT, move=5)], ENTRY)

    assert merge_visits([first, second])["move"].tolist() == [5, 4]


def test_the_stored_form_keeps_the_extremes_of_every_field():
    rows = [
        Entry(7, VISIT, 2**32 - 1, UNKNOWN, UNKNOWN, 0, -1000),
        Entry(2**32 + 6, 2, 0, 10_000, 10_000, 3, 1000),
    ]

    assert unpack_entries(pack_entries(np.array(rows, ENTRY), 7), 7).tolist() == rows
