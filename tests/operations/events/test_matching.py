"""Riders and visits that two sources both have count once, whatever their clocks."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.operating import STATUS, TRIPS, june, ok, refused, table
from tests.operations.events.support import (
    TODAY,
    event,
    exposure,
    on_sqlite,
    restored,
    send,
    times,
    trips,
)

pytestmark = on_sqlite


def pickups(day=1, count=40, seed=0):
    """Return sorted, irregular times from 06:00 to 22:00."""
    seconds = random.Random(seed).sample(range(6 * 3600, 22 * 3600), count)
    return [datetime.fromisoformat(june(day)) + timedelta(seconds=at) for at in sorted(seconds)]


def distorted(moments, offset=0, unit=1):
    return [
        (at := moment + timedelta(seconds=offset))
        - timedelta(seconds=(at.minute * 60 + at.second) % unit)
        for moment in moments
    ]


def stream(city, moments):
    events = [
        {"rack": "a", "time": at.isoformat(), "event": "pickup", "id": f"{at:%d}-{number}"}
        for number, at in enumerate(moments)
    ]
    return send(city, *events)


def export(city, moments):
    return city.load(
        "trips", table(TRIPS, *((at, "a", at + timedelta(minutes=9), "b") for at in moments))
    )


def post(city, moments):
    return city.post("a", june(1), pickups=[at.isoformat() for at in moments])


def conflicts(receipt):
    return [text for text in receipt["warnings"] if "could not be matched" in text]


@pytest.mark.parametrize("second_source", [export, post])
@pytest.mark.parametrize(
    ("streamed", "recorded"),
    [
        ({"unit": 60}, {}),
        ({"offset": 10}, {}),
        ({}, {"unit": 300}),
        ({"offset": -60}, {"unit": 60}),
    ],
)
def test_forty_trips_count_once_and_so_does_a_rider_that_one_source_lacks(
    city, second_source, streamed, recorded
):
    true = pickups()
    stream(city, distorted(true[:5] + true[6:], **streamed))

    receipt = second_source(city, distorted(true[:30] + true[31:], **recorded))

    assert (city.total("a", "pickups"), conflicts(receipt)) == (40, [])


@pytest.mark.parametrize("second", [{"offset": 25}, {"unit": 60}, {"offset": 40, "unit": 300}])
def test_two_exports_without_ids_count_each_trip_once(city, second):
    export(city, pickups())

    result = export(city, distorted(pickups(), **second))

    assert (city.total("a", "pickups"), result["rows_duplicate"]) == (40, 40)


def test_files_that_are_parts_of_one_export_add_up(city):
    true = distorted(pickups(count=400), unit=60)
    random.Random(0).shuffle(true)
    rows = [(at, "a", at + timedelta(minutes=5 + n), "b") for n, at in enumerate(true)]

    for part in (rows[:200], rows[200:]):
        city.load("trips", table(TRIPS, *part))

    assert city.total("a", "pickups") == 400


@pytest.mark.parametrize(
    ("first", "second"), [(stream, export), (export, stream), (stream, post), (post, stream)]
)
def test_sources_that_cannot_be_matched_are_reported_and_do_not_double_demand(city, first, second):
    first(city, pickups())

    [warning] = conflicts(second(city, pickups(count=38, seed=1)))

    assert f"rack 'a' on {june(1)}: 40 riders are used and 38 are not" in warning
    assert city.total("a", "pickups") == 40


def test_a_quiet_racks_days_are_judged_together(city):
    true = [at for day in range(1, 8) for at in pickups(day, count=3, seed=day)]
    stream(city, true)

    assert conflicts(export(city, distorted(true, offset=45 * 60)))
    assert city.total("a", "pickups") == len(true)


@pytest.mark.parametrize(("hours", "a_day", "step"), [(1, 40, 3), (-4, 3, 1), (-5.5, 40, 1)])
def test_a_source_in_the_wrong_time_zone_is_matched_and_reported(city, hours, a_day, step):
    true = [at for day in range(1, 8) for at in pickups(day, count=a_day, seed=day)]
    stream(city, distorted(true[::step], offset=hours * 3600 + 20))

    warnings = export(city, true)["warnings"]

    assert any(f"about {abs(hours) * 60:.0f} minutes apart" in text for text in warnings)
    assert sum(len(times(city, "a", day)) for day in range(1, 8)) == len(true)


def test_riders_at_regular_intervals_are_not_taken_for_a_wrong_time_zone(city):
    morning = [datetime(2026, 6, 1, 8, minute, 7) for minute in range(20)]
    stream(city, morning)

    export(city, distorted(morning, offset=9 * 3600))

    assert len(times(city, "a", 1)) == 40


def test_local_times_in_the_repeated_hour_match_the_streamed_riders(city):
    city.configure(timezone="Europe/Oslo")
    repeated = [datetime(2025, 10, 26, 1, minute, 7, tzinfo=UTC) for minute in (3, 14, 37)]
    true = repeated + [at.replace(2025, 10, 26, tzinfo=UTC) for at in pickups()]
    stream(city, true)

    export(city, [at.astimezone(ZoneInfo("Europe/Oslo")).replace(tzinfo=None) for at in true])

    assert len(city.get("/racks/a/observations/2025-10-26")["pickups"]) == 43


def test_bike_numbers_that_equal_row_numbers_by_chance_do_not_hinder_the_match(city):
    true = list(enumerate(pickups(count=90)))
    streamed = [(str(n * 7 % 60 + 1), at.time().isoformat()) for n, at in true if n % 6]
    send(city, *(event("pickup", 1, time, id=bike) for bike, time in streamed))
    late = timedelta(seconds=10)
    rows = [(at + late, "a", at + 70 * late, "b", n + 1) for n, at in true if n % 6 != 3]

    result = city.load("trips", table(f"{TRIPS},trip_id", *rows))

    assert (len(times(city, "a", 1)), conflicts(result)) == (90, [])


def test_staff_trips_that_repeat_a_visit_move_the_bikes_once(city):
    send(city, event("reading", 1, "04:00", bikes=10), event("visit", 1, "10:00", move=-4))
    staff = [
        (f"{june(1)} 10:02:0{n}", "a", f"{june(1)} 10:20", "b", "Maintenance") for n in range(5)
    ]
    false_start = (f"{june(1)} 10:00:01", "a", f"{june(1)} 10:00:30", "a", "Member")

    city.load("trips", table(f"{TRIPS},role", *staff, false_start))

    city.recommendations()
    assert city.get("/racks/a")["bikes"] == 10 - 5


def test_a_visits_file_that_is_sent_again_corrects_the_move(city):
    send(city, event("reading", 1, "04:00", bikes=10))

    for move in (5, 2):
        city.load("visits", table("station_id,time,move", ("a", f"{june(1)} 10:00:07", move)))

    city.recommendations()
    assert city.get("/racks/a")["bikes"] == 12


def test_a_count_that_another_source_adds_to_a_visit_keeps_its_own_time(city):
    send(city, event("reading", 1, "04:00", bikes=4), event("visit", 1, "10:00", move=6))
    send(city, event("pickup", 1, "10:02"))

    city.load("visits", table("station_id,time,move,bikes", ("a", f"{june(1)} 10:05:00", 6, 9)))

    city.recommendations()
    assert city.get("/racks/a")["bikes"] == 9


@pytest.mark.parametrize("day", [1, TODAY])
def test_a_reading_sent_again_for_the_same_instant_corrects_it(city, day):
    wrong, right = (event("reading", day, "08:00", bikes=bikes) for bikes in (9, 0))

    for reading in (wrong, right, wrong):
        send(city, reading)

    assert city.get("/racks/a")["bikes"] == 0


def test_clocks_ten_minutes_apart_are_matched_and_reported(city):
    stream(city, pickups())

    warnings = export(city, distorted(pickups(), offset=600))["warnings"]

    assert any("about 10 minutes apart" in text for text in warnings)
    assert city.total("a", "pickups") == 40


def test_sources_that_cover_different_hours_add_up(city):
    stream(city, pickups()[:20])

    assert not conflicts(export(city, pickups()[20:]))
    assert city.total("a", "pickups") == 40


def test_the_less_rounded_source_gives_the_times(city):
    stream(city, distorted(pickups(), unit=300))
    export(city, pickups())

    assert times(city, "a", 1) == [f"{at:%H:%M:%S}" for at in pickups()]


@pytest.mark.parametrize("time", ["05:00", "11:00", "21:00"])
def test_a_few_logged_hours_do_not_displace_days_of_trips(city, time):
    city.load("trips", table(TRIPS, *(row for day in range(1, 11) for row in trips(day))))
    before = city.recommendation("a")["level"]

    send(city, event("reading", 10, time, bikes=20))

    assert (before, city.recommendation("a")["level"]) == (20, 20)


@pytest.mark.parametrize("time", ["00:00", "21:00"])
def test_an_export_does_not_turn_a_lone_reading_into_a_day_without_riders(city, time):
    city.load("trips", table(TRIPS, *trips(1), *trips(2)))
    send(city, *(event("reading", day, time, bikes=5) for day in range(3, 9)))

    copy = restored(city)

    assert copy.bins("a") == city.bins("a")
    assert (copy.get()["next_date"], copy.quality("a")) == (
        city.get()["next_date"],
        city.quality("a"),
    )


def test_an_export_keeps_outages_false_starts_and_the_level_at_midnight(city):
    polls = [(day, n) for day in (1, 2) for n in range(1, 144) if not 60 < n < 90]
    rows = [("a", f"{june(day)} {n // 6:02}:{n % 6}3", n // 30, 20 - n // 30) for day, n in polls]
    city.load("status", table(STATUS, *rows))
    false_start = (f"{june(1)} 07:24:05", "a", f"{june(1)} 07:24:50", "a")
    last = (f"{june(1)} 23:55:05", "a", f"{june(1)} 23:58:00", "b")
    city.load("trips", table(TRIPS, *trips(1), false_start, last, *trips(2)))

    copy = restored(city)

    assert copy.bins("a") == city.bins("a")
    assert 0 < exposure(city)[7] < 2


def test_the_time_zone_can_change_once_the_events_with_local_times_are_deleted(city):
    send(city, event("pickup", 1, "08:00"), event("visit", 2, "08:00", "b", move=3))
    city.call("DELETE", f"/racks/a/observations/{june(1)}")
    assert "hours off" in refused(city.call("PATCH", body={"timezone": "Europe/Oslo"}), 409)

    city.call("DELETE", "/racks/b")

    assert ok(city.call("PATCH", body={"timezone": "Europe/Oslo"}))["timezone"] == "Europe/Oslo"


def test_a_call_with_too_many_events_is_refused_before_they_are_validated(city):
    assert "100,000" in refused(city.call("POST", "/events", [{}] * 100_001), 413)


@pytest.mark.parametrize("day", [1, TODAY])
@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        ({"event": "visit", "move": 1000}, 1000),
        pytest.param({"event": "pickup"}, 100_000, marks=pytest.mark.trial),
    ],
)
def test_a_rack_and_day_takes_events_up_to_its_limit_and_repeats_of_those(
    city, day, fields, limit
):
    start = datetime.fromisoformat(f"{june(day)}T01:00")
    *allowed, extra = (
        {"rack": "a", "time": (start + timedelta(seconds=n / 2)).isoformat(), **fields}
        for n in range(limit + 1)
    )
    assert send(city, *allowed)["stored"] == limit

    assert f"limit for one rack and day is {limit:,}" in refused(
        city.call("POST", "/events", [extra]), 422
    )
    assert send(city, *allowed[:500])["repeated"] == 500
    assert send(city, extra | {"rack": "b"})["stored"] == 1


@pytest.mark.parametrize(("old", "new"), [("00:00", "04:00"), ("04:00", "00:00")])
def test_days_posted_before_a_change_of_the_day_start_come_back_from_an_export(city, old, new):
    city.configure(day_start=old)
    for day in (1, 2, 3):
        riders = {"pickups": ["01:10:07", "08:20:11", "09:05:03"], "dropoffs": ["02:30:09"]}
        city.post("a", june(day), start_level=2, **riders)
    city.configure(day_start=new)

    copy = restored(city)

    for date in (june(4), june(5)):
        assert copy.bins("a", date=date) == city.bins("a", date=date)
    assert copy.recommendation("a") == city.recommendation("a")
    assert sum(each["pickups"] for each in copy.bins("a", date=june(5))) == 9
