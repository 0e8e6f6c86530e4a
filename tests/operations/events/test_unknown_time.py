"""Time that no source covers counts as unknown, and not as zero demand."""

from datetime import timedelta

import pytest

from tests.operating import STATUS, TRIPS, june, table
from tests.operations.events.support import (
    TODAY,
    event,
    exposure,
    on_sqlite,
    restored,
    send,
    streamed,
    trips,
)

pytestmark = on_sqlite
WEEK = [row for day in range(1, 8) for row in trips(day)]
_BINS = [{"pickups": int(hour == 8), "dropoffs": 0} for hour in range(24)]


@pytest.mark.parametrize(
    "day",
    [
        {"pickups": ["08:00"]},
        {"pickups": ["08:00"], "start_level": 5},
        {"levels": [{"time": "00:00", "bikes": 5}, {"time": "08:00", "bikes": 4}]},
        {"bins": _BINS},
    ],
)
def test_the_rest_of_a_day_that_is_posted_early_stays_unknown_until_it_is_sent_again(
    city, clock, day
):
    receipt = city.post("a", june(TODAY), **day)
    clock.shift(timedelta(days=1))
    city.configure(bin_minutes=30)
    city.configure(bin_minutes=60)

    assert "has not ended" in receipt["warnings"][0]
    assert exposure(city) == exposure(restored(city)) == [1] * 20 + [0.75, 0, 0, 0]
    assert not city.post("a", june(TODAY), **day)["warnings"]
    assert exposure(city) == [1] * 24


@pytest.mark.parametrize(("day", "time"), [(TODAY + 1, "08:00"), (TODAY, "23:00")])
def test_a_day_with_riders_ahead_of_the_clock_is_a_simulation_and_whole(city, day, time):
    city.post("a", june(day), start_level=5, pickups=[time])

    assert exposure(city) == [1] * 24


def test_a_level_that_is_posted_in_the_morning_is_followed_through_trips_that_come_later(
    city, clock
):
    clock.shift(-timedelta(hours=20))
    city.post("a", june(TODAY), start_level=20)
    clock.shift(timedelta(days=2))

    city.load("trips", table(TRIPS, *trips(TODAY)))

    assert exposure(city) == [1] * 15 + [0.3] + [0] * 8


def test_an_export_of_a_day_under_way_covers_it_only_to_its_last_trip(city):
    result = city.load("trips", table(TRIPS, *trips(TODAY, range(6, 12))))

    assert exposure(city) == [1] * 11 + [0.32] + [0] * 12
    assert "The trips stop at 2026-06-21T11:19" in result["warnings"][-1]


def test_a_log_of_changes_exported_with_those_trips_says_nothing_of_the_hours_to_come(city):
    city.load("trips", table(TRIPS, *trips(TODAY, range(6, 12))))
    rows = [("a", f"{june(TODAY)} {hour:02}:00", 0, 20) for hour in (0, 12)]

    city.load("status", table(STATUS, *rows))

    assert city.quality("a")["unknown_hours"] == pytest.approx(12, abs=0.02)


def test_the_rest_of_a_day_at_which_an_old_export_was_cut_is_unknown_until_a_file_has_it(city):
    city.load("trips", table(TRIPS, *trips(8, range(6, 12))))
    assert exposure(city)[15] == 1

    city.load("trips", table(TRIPS, *WEEK))
    assert (exposure(city)[10], exposure(city)[15]) == (8, 7)
    assert exposure(restored(city)) == exposure(city)

    city.load("trips", table(TRIPS, *trips(8, range(12, 22))))
    assert exposure(city) == [8] * 24


@pytest.mark.parametrize(("stray_day", "apart"), [(-300, False), (8, True), (16, False)])
def test_a_stray_row_makes_no_covered_day_and_does_not_move_the_default_date(
    city, stray_day, apart
):
    stray = trips(stray_day)[:1]

    for rows in (WEEK, stray) if apart else (WEEK + stray,):
        result = city.load("trips", table(TRIPS, *rows))

    assert (city.get()["next_date"], exposure(city, "b")) == (june(8), [7] * 24)
    assert june(stray_day) in result["warnings"][-1]


def test_a_stray_reading_neither_moves_the_default_date_nor_stretches_its_log(city):
    hours = [(day, hour) for day in (1, 2, 3) for hour in (1, 2, 4, 8, 9, 15, 17, 22)]
    rows = [("a", f"{june(day)} {hour:02}:00", hour % 7, 9) for day, hour in hours]

    result = city.load("status", table(STATUS, *rows, ("b", f"{june(12)} 08:00", 3, 9)))

    assert (city.get()["next_date"], city.quality("a")["last_date"]) == (june(4), june(3))
    assert (result["rows_rejected"], june(12) in result["warnings"][-1]) == (1, True)


def test_a_stray_event_makes_no_covered_day(city):
    send(
        city, *streamed(WEEK), event("pickup", 16, "08:00"), event("reading", 17, "08:00", bikes=1)
    )

    assert (city.get()["next_date"], exposure(city)) == (june(8), [7] * 24)


def test_a_rack_is_quiet_on_a_streamed_day_once_it_is_in_the_stream(city):
    city.put_rack("c", 10)
    city.load("trips", table(TRIPS, (f"{june(1)} 08:00", "c", f"{june(1)} 08:20", "c")))

    send(city, *(event("pickup", day, "08:00") for day in range(2, 9)))
    send(city, event("pickup", 3, "08:00", "b"))

    assert [city.quality(rack)["days_covered"] for rack in "abc"] == [7, 6, 1]


def test_an_outage_of_the_stream_is_unknown_until_its_events_come(city):
    rows = [row for row in WEEK if not row[0].startswith(june(4))] + trips(4, [6, 7, 20, 21])
    send(city, *streamed(rows))
    assert exposure(city) == [7] * 7 + [6.32] + [6] * 12 + [6.88] + [7] * 3

    send(city, *streamed(trips(4)))

    assert exposure(city) == [7] * 24
