from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rackstock.model.calendar import Calendar, to_millis
from rackstock.model.history import Basis
from rackstock.model.logs import (
    NOT_DEMAND,
    OPEN,
    RETURNING,
    ROUNDED,
    UNKNOWN,
    by_time,
    make_events,
    make_readings,
)
from rackstock.model.reconciliation.cadence import Log, drop_repeated_polls, find_poll_interval
from rackstock.model.reconciliation.coverage import Coverage
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.tallying.exposure import tally_day
from rackstock.model.tallying.tally import tally
from rackstock.model.units import DAY, DROPOFF, HOUR, MINUTE, PICKUP
from tests.model.histories import history_of

UTC = Calendar(ZoneInfo("UTC"))
FIRST = date(2026, 6, 1).toordinal()
START = UTC.start(FIRST)


def at(hours):
    return START + np.rint(np.asarray(hours, float) * HOUR).astype(np.int64)


def events(pickups=(), dropoffs=()):
    kinds = [PICKUP] * len(pickups) + [DROPOFF] * len(dropoffs)
    return by_time(make_events(at([*pickups, *dropoffs]), kinds))


def readings(*rows):
    """Each row is hours and bikes, then perhaps docks and flags."""
    hours, *rest = zip(
        *((*row, UNKNOWN, OPEN)[:3] + (row[3:] or (OPEN,)) for row in rows), strict=True
    )
    return make_readings(at(hours), *rest)


def posted(seen, log, capacity=10, overflow=False):
    history = history_of(UTC, [PostedDay(FIRST, 0, seen, log)])
    return tally(history, UTC.grid(FIRST, FIRST, 60), capacity, overflow)


def tally_files(seen, log, days=1, *, polled=None, trip_days=None):
    """As from one trip file and one status file."""
    trip_days = frozenset(range(FIRST, FIRST + days) if trip_days is None else trip_days)
    logs = [] if log is None else [Log(log, polled, int(log["time"][-1]))]
    history = history_of(UTC, (), [seen], logs, Coverage(trip_days), FIRST if trip_days else None)
    return tally(history, UTC.grid(FIRST, FIRST + days - 1, 60), 10, False)


@given(
    st.integers(1, 6),
    st.data(),
    st.dictionaries(st.integers(0, 1439), st.booleans(), max_size=60),
)
def test_exposure_equals_a_walk_minute_by_minute(capacity, data, attempts):
    level = start = data.draw(st.integers(0, capacity))
    served = {False: [], True: []}
    expected = np.zeros((2, 24))
    for minute in range(1440):
        is_dropoff = attempts.get(minute)
        if is_dropoff is not None and level != (capacity if is_dropoff else 0):
            level += 1 if is_dropoff else -1
            served[is_dropoff].append(minute / 60)
        expected[:, minute // 60] += (level > 0) / 60, (level < capacity) / 60

    counts, exposure, censored = tally_day(capacity, start, served[False], served[True], 60)

    assert exposure == pytest.approx(expected)
    assert censored == pytest.approx(1 - expected)
    assert counts.sum(axis=1).tolist() == [len(served[False]), len(served[True])]


def test_a_log_polled_every_quarter_hour_tallies_as_a_complete_one():
    random = np.random.default_rng(0)
    level, served, changes = 2, {-1: [], 1: []}, [(0, 2, 2)]
    for second in np.unique(random.integers(1, 30 * 86_400, 4000)):
        step = random.choice([-1, 1])
        if 0 <= level + step <= 4:
            level += step
            served[step].append(second / 3600)
            changes.append((second / 3600, level, 4 - level))
    complete = readings(*changes)
    polls = complete[complete["time"].searchsorted(at(np.arange(0, 720, 0.25)), "right") - 1]
    polls["time"] = at(np.arange(0, 720, 0.25))
    seen = events(served[-1], served[1])

    from_all = tally_files(seen, complete, 30, polled=find_poll_interval(complete))
    from_polls = tally_files(seen, polls, 30, polled=find_poll_interval(polls))

    assert from_all.censored.sum() > 720 / 3
    assert from_polls.exposure == pytest.approx(from_all.exposure)
    assert from_polls.counts == pytest.approx(from_all.counts)
    assert not from_polls.facts["unexplained"].any()


def test_a_reading_that_disagrees_wins_from_its_own_time_and_is_not_demand():
    day = posted(events([8]), readings((0, 1), (13.5, 8)))

    assert day.exposure[0, PICKUP, 7:15].tolist() == [1, 0, 0, 0, 0, 0, 0.5, 1]
    assert day.counts.sum() == 1
    assert day.facts["unexplained"] == 8
    assert day.facts[["start_level", "end_level"]].tolist() == [(1, 8)]


def test_a_log_that_lags_its_trips_by_a_minute_explains_them():
    day = posted(events([8]), readings((0, 5), (8.005, 5), (8.02, 4)))

    assert day.facts["unexplained"] == 0


@pytest.mark.parametrize(("docks", "hours_full"), [(0, 24), (UNKNOWN, 0), (1, 0)])
def test_full_means_no_free_dock(docks, hours_full):
    assert posted(events(), readings((0, 6, docks))).facts["full_hours"] == hours_full


def test_a_rack_that_takes_overflow_is_never_full():
    day = posted(events([], [9, 10]), readings((0, 25, 0)), overflow=True)

    assert day.exposure[0, DROPOFF].sum() == 24
    assert day.facts["end_level"] == 27


@pytest.mark.parametrize(
    ("state", "exposed"),
    [((5, 5, 0), [0, 0]), ((0, 0), [0, 0]), ((UNKNOWN,), [0, 0]), ((5, 5, RETURNING), [0, 1])],
)
def test_closed_broken_and_unknown_time_give_no_exposure(state, exposed):
    day = posted(events([9.5]), readings((0, 5, 5), (9, *state), (10, 5, 5)))

    assert day.exposure[0, :, 9].tolist() == exposed
    assert not day.counts.any()
    assert not day.censored.any()


def test_a_rider_served_while_the_log_says_empty_is_counted():
    day = posted(events([9.5]), readings((0, 0, 10)))

    assert day.counts[0, PICKUP, 9] == 1
    assert day.facts["empty_hours"] == 24


def test_staff_moves_change_the_level_and_are_no_riders():
    moved = events([6])
    moved["kind"] |= NOT_DEMAND

    day = posted(moved, readings((0, 1)))

    assert not day.counts.any()
    assert day.facts["empty_hours"] == 18


def test_events_rounded_to_the_hour_are_riders_but_do_not_move_the_level():
    """The bike went at some time from 06:00 to 07:00, and only the log can say when."""
    rounded = events([6])
    rounded["kind"] |= ROUNDED

    day = tally_files(rounded, readings((0, 1, 9), (6.75, 0, 10)))

    assert day.counts[0, PICKUP, 6] == 1
    assert day.exposure[0, PICKUP, 6] == 0.75
    assert day.facts["rounded_times"].all()


def test_silence_is_an_outage_in_a_polled_log_but_not_in_one_of_changes():
    hours = [*np.arange(0, 8, 0.25), *np.arange(14, 24, 0.25)]
    log = readings(*((hour, 5, 5) for hour in hours))

    polled = tally_files(events([10]), log, polled=find_poll_interval(log))
    changes = tally_files(events([10]), log)

    assert polled.facts["unknown_hours"] == 6
    assert not polled.counts.any()
    assert changes.facts["unknown_hours"] == 0
    assert changes.counts.sum() == 1


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 20), *((8 + ride / 12, 19 - ride) for ride in range(9)), (17, 10)],
        [
            (24 * day + hour, bikes)
            for day in range(5)
            for hour, bikes in ((0, 5), (8.05, 4), (8.2, 3), (8.5, 5))
        ],
    ],
)
def test_evenly_spaced_changes_and_a_restated_midnight_do_not_make_a_polled_log(rows):
    assert find_poll_interval(readings(*rows)) is None


def test_a_change_only_log_holds_through_a_quiet_week():
    log = readings((0, 0, 10), (200, 1, 9))

    week = tally_files(events([], [200]), log, 9)

    assert week.facts["empty_hours"].sum() == 200


def test_a_day_without_trips_has_readings_alone_and_one_without_readings_trips_alone():
    log = readings(*((hour, 5, 5) for hour in range(48)))

    days = tally_files(events([8, 56]), log, 4, polled=HOUR, trip_days=[FIRST, FIRST + 2])

    assert days.facts["basis"].tolist() == [Basis.BOTH, Basis.READINGS, Basis.TRIPS]
    assert days.exposure[2].sum() == 48


def test_readings_alone_give_events_but_not_for_trucks():
    levels = [5, 3, 3, 4, 19, 18]
    log = readings(*((8 + step / 60, bikes, 20 - bikes) for step, bikes in enumerate(levels)))

    day = tally_files(events(), log, polled=MINUTE, trip_days=[])

    assert day.counts[0].sum(axis=1).tolist() == [3, 1]


def test_thinned_polls_tally_as_all_of_them():
    random = np.random.default_rng(1)
    minutes = np.array([*range(500), *range(700, 1440)])
    bikes = np.clip(np.cumsum(random.choice([-1, 0, 1], len(minutes), p=[0.03, 0.94, 0.03])), 0, 4)
    log = make_readings(START + minutes * MINUTE, bikes, 4 - bikes)
    few = drop_repeated_polls(log, 10 * MINUTE)

    whole, thinned = (
        tally_files(events(), own, polled=MINUTE, trip_days=[]) for own in (log, few)
    )

    assert len(few) < len(log) / 4
    assert thinned.exposure == pytest.approx(whole.exposure)
    assert thinned.counts == pytest.approx(whole.counts)


@pytest.mark.parametrize(
    ("day", "hour", "hours"), [(date(2024, 11, 3), 1, 2), (date(2024, 3, 10), 2, 0)]
)
def test_days_of_23_and_25_hours_keep_wall_clock_bins(day, hour, hours):
    zone = ZoneInfo("America/New_York")
    calendar, ordinal = Calendar(zone), day.toordinal()
    noon = make_events([to_millis(datetime(*day.timetuple()[:3], 12, tzinfo=zone))], PICKUP)
    history = history_of(calendar, [PostedDay(ordinal, 0, noon)])

    tallied = tally(history, calendar.grid(ordinal, ordinal, 60), 10, False)

    assert tallied.exposure[0, PICKUP].tolist() == [hours if h == hour else 1 for h in range(24)]
    assert tallied.counts[0, PICKUP, 12] == 1


@given(
    st.sampled_from(["Pacific/Kiritimati", "Pacific/Pago_Pago", "Australia/Lord_Howe", "UTC"]),
    st.integers(0, 1439),
    st.integers(START, START + 365 * DAY),
)
def test_every_instant_lies_in_its_service_day(zone, day_start, instant):
    calendar = Calendar(ZoneInfo(zone), day_start)

    span = calendar.span(calendar.day_of(instant))

    assert span.start <= instant < span.end
