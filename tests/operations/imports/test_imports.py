import gzip
import random
from datetime import datetime, timedelta

import pytest

from tests.operating import STATUS, TRIPS, Operator, june, ok, refused, table

STATIONS = table("station_id,name,capacity,short_name", "u1,Quay,10,A", "u2,Park,10,B")


def trip(day, hour, start="A", end="B"):
    return f"{june(day)} {hour:02}:07:00,{start},{june(day)} {hour:02}:21:00,{end}"


def polls(days, rack="u1", bikes=5):
    hours = ((day, hour) for day in days for hour in range(24))
    return [f"{rack},{june(day)} {hour:02}:00:00,{bikes},{10 - bikes}" for day, hour in hours]


@pytest.fixture
def city(http):
    city = Operator(http, policy="exact")
    city.load("stations", STATIONS)
    return city


def month_of_files():
    """Return trips and a change-only log for two racks that are often empty."""
    chance, level = random.Random(0), {"A": 2, "B": 2}
    trips, log = [], ["u1,2026-06-01 00:00:00,2,8", "u2,2026-06-01 00:00:00,2,8"]
    for step in range(1, 45 * 24):
        now = datetime(2026, 6, 1) + timedelta(hours=step, seconds=chance.randrange(2400))
        start, end = chance.sample("AB", 2)
        if level[start]:
            trips.append(f"{now},{start},{now + timedelta(minutes=9)},{end}")
            for rack, change, when in ((start, -1, now), (end, 1, now + timedelta(minutes=9))):
                level[rack] += change
                log.append(f"u{'AB'.index(rack) + 1},{when},{level[rack]},{10 - level[rack]}")
    return trips, log


def test_files_in_any_order_overlapping_or_twice_give_the_result_of_the_clean_ones(http):
    trips, log = month_of_files()
    clean, messy = Operator(http), Operator(http)
    for kind, content in (("stations", STATIONS), ("trips", table(TRIPS, *trips))):
        clean.load(kind, content)
    clean.load("status", table(STATUS, *log))

    messy.load("trips", table(TRIPS, *trips[500:]))
    messy.load("status", table(STATUS, *log[900:]))
    messy.load("stations", STATIONS)
    messy.recommendations()
    messy.load("trips", table(TRIPS, *trips[:200]))
    messy.recommendations()
    overlapping = messy.load("trips", gzip.compress(table(TRIPS, *trips[150:600])))
    messy.recommendations()
    early = messy.load("status", table(STATUS, *log[:1000]))

    assert (overlapping["rows_accepted"], overlapping["rows_duplicate"]) == (300, 150)
    assert (early["rows_accepted"], early["rows_duplicate"]) == (900, 100)
    assert messy.recommendations() == clean.recommendations()
    assert messy.get("/quality") == clean.get("/quality")
    assert clean.quality("u1")["empty_hours"] > 100


@pytest.mark.trial
def test_nightly_files_give_the_result_of_one_whole_file(http):
    trips, log = month_of_files()
    whole, nightly = Operator(http), Operator(http)
    days = [june(day) for day in range(1, 7)]
    for city, nights in ((whole, [tuple(days)]), (nightly, days)):
        city.load("stations", STATIONS)
        for night in nights:
            city.load("trips", table(TRIPS, *(row for row in trips if row.startswith(night))))
            city.load("status", table(STATUS, *(row for row in log if row[3:].startswith(night))))

    assert nightly.recommendations() == whole.recommendations()


def test_two_riders_with_identical_rows_count_as_two_however_often_the_file_comes(city):
    twins = table(TRIPS, trip(1, 8), trip(1, 8))

    first, second = city.load("trips", twins), city.load("trips", twins)

    assert (first["rows_accepted"], second["rows_duplicate"]) == (2, 2)
    assert city.total("u1", "pickups") == city.total("u2", "dropoffs") == 2


@pytest.mark.parametrize("order", [1, -1])
def test_the_same_trips_with_ids_and_without_are_reported_as_duplicates(city, order):
    plain = table(TRIPS, *(trip(day, 8) for day in range(1, 11)))
    named = table(f"ride_id,{TRIPS}", *(f"r{day},{trip(day, 8)}" for day in range(1, 11)))

    _, second = (city.load("trips", content) for content in (plain, named)[::order])

    assert (second["rows_accepted"], second["rows_duplicate"]) == (0, 10)
    assert city.total("u1", "pickups") == 10


def test_an_undo_leaves_what_other_files_hold(city):
    first = city.load("trips", table(TRIPS, trip(1, 8), trip(2, 8)))
    second = city.load("trips", table(TRIPS, trip(2, 8), trip(3, 8)))

    assert ok(city.call("DELETE", f"/imports/{second['id']}"))["state"] == "undone"
    assert (city.total("u1", "pickups"), city.recommendation("u1")["date"]) == (2, june(3))

    ok(city.call("DELETE", f"/imports/{first['id']}"))
    assert city.recommendation("u1")["days_observed"] == 0


def test_undoing_a_station_list_puts_racks_back(city):
    before = city.get("/racks")
    newer = city.load("stations", table("station_id,name,capacity", "u1,Harbour,30", "u3,New,8"))
    assert [rack["capacity"] for rack in city.get("/racks")["items"]] == [30, 10, 8]

    ok(city.call("DELETE", f"/imports/{newer['id']}"))

    assert city.get("/racks") == before


def test_a_dry_run_shows_the_reading_and_changes_nothing(city):
    file = table(TRIPS, trip(1, 8), trip(1, 9, "C"))

    result = city.load("trips", file, dry_run=True, create_racks=True)

    assert result["layout"]["columns"]["start_time"] == "start_time"
    assert result["sample"][0]["start_rack"] == "u1"
    assert result["sample"][0]["start_time"] == "2026-06-01T08:07:00+00:00"
    assert (result["racks_created"], len(city.get("/racks")["items"])) == (1, 2)
    assert city.get()["newest_date"] is None


@pytest.mark.parametrize("content", [b"\x00\x01\x02" * 99, b"a,b\n1,2\n", STATIONS])
def test_a_file_that_cannot_be_understood_fails_whole(city, content):
    result = city.send("trips", content)

    assert (result["state"], result["rows_accepted"]) == ("failed", 0)
    assert result["error"]
    assert city.get(f"/imports/{result['id']}") == result == city.get("/imports")["items"][0]
    assert city.get()["newest_date"] is None


def test_a_file_may_come_as_a_form_and_with_its_columns_named(city):
    headless = table(trip(1, 8), trip(1, 9))
    columns = ["start_time=1", "start_id=2", "end_time=3", "end_id=4"]

    response = city.http.post(
        f"{city.path}/imports/trips",
        files={"file": ("trips.csv", headless)},
        params={"wait": 120, "columns": columns},
    )

    assert ok(response)["rows_accepted"] == 2, response.text
    assert "empty" in refused(city.http.post(f"{city.path}/imports/trips"), 422)


def test_created_racks_take_their_capacity_from_readings_and_say_so(http):
    city = Operator(http)
    city.load("trips", table(TRIPS, trip(1, 8)), create_racks=True)
    assert "capacity" in refused(city.call("GET", "/racks/A/recommendation", wait=120), 409)

    city.load("status", table(STATUS, *polls([1], "A")))

    answer = city.recommendation("A")
    assert answer["capacity"] == 10
    assert "inferred" in " ".join(answer["warnings"])
    assert city.get("/racks/A")["capacity_inferred"]


def test_a_station_list_takes_over_the_racks_that_trips_created(http):
    city = Operator(http)
    city.load("trips", table(TRIPS, trip(1, 8)), create_racks=True, capacity=5)

    city.load("stations", STATIONS)

    assert list(city.recommendations()) == ["u1", "u2"]
    assert city.total("u1", "pickups") == 1


def test_a_station_list_with_new_ids_keeps_the_racks_and_their_history(city):
    city.load("trips", table(TRIPS, trip(1, 8)))

    city.load("stations", table("station_id,name,capacity,short_name", "v9,Quay,10,A"))
    city.load("trips", table(TRIPS, trip(2, 8, "v9")))

    assert list(city.recommendations()) == ["u1", "u2"]
    assert city.total("u1", "pickups") == 2


@pytest.mark.parametrize(
    ("kind", "rows", "warning"),
    [("trips", [TRIPS, trip(1, 8)], "never"), ("status", [STATUS, *polls([1])], "lower bounds")],
)
def test_partial_data_gives_a_level_with_a_warning(city, kind, rows, warning):
    city.load(kind, table(*rows))

    answer = city.recommendation("u1")

    assert answer["days_observed"] == 1
    assert warning in " ".join(answer["warnings"])


def test_the_papers_policy_counts_only_the_time_that_both_cover(city):
    city.load("trips", table(TRIPS, trip(1, 8), trip(2, 8), trip(2, 15)))
    city.load("status", table(STATUS, *polls([2])[12:]))

    assert (city.total("u1", "pickups"), city.total("u1", "pickup_exposure_hours")) == (1, 12)

    city.configure(policy="adaptive")
    assert city.recommendation("u1")["days_observed"] == 2


def test_trips_that_cross_a_files_edge_do_not_make_a_quiet_day(city):
    into = f"{june(1)} 23:50:00,A,{june(2)} 00:10:00,B"
    out_of = f"{june(2)} 23:50:00,A,{june(3)} 00:10:00,B"

    city.load("trips", table(TRIPS, into, trip(2, 8), out_of))

    assert city.recommendation("u2")["date"] == june(3)
    assert [city.quality(rack)["days_covered"] for rack in ("u1", "u2")] == [1, 1]


def test_a_posted_day_replaces_an_imported_one_until_it_is_deleted(city):
    city.load("trips", table(TRIPS, trip(1, 8)))
    path = f"/racks/u1/observations/{june(1)}"
    assert city.get(path)["pickups"] == ["2026-06-01T08:07:00+00:00"]
    assert "Undo" in refused(city.call("DELETE", path), 409)

    city.post("u1", june(1), pickups=["09:00", "10:00"])
    assert city.total("u1", "pickups") == 2

    city.call("DELETE", path)
    assert city.total("u1", "pickups") == 1


def test_quality_reports_time_by_state_and_unexplained_changes(city):
    states = ["00:00:00,5,5", "06:00:00,0,10", "08:00:00,10,0", "11:00:00,0,0", "15:00:00,4,6"]
    city.load("status", table(STATUS, *(f"u1,{june(1)} {state}" for state in states)))
    city.load("trips", table(TRIPS, trip(1, 20), trip(4, 20)))

    quality = city.quality("u1")

    hours = [quality[f"{state}_hours"] for state in ("empty", "full", "closed", "unknown")]
    assert hours == [2, 3, 4, 72]
    assert (quality["days_covered"], quality["unexplained_bikes"]) == (2, 5 + 10 + 10 + 4)
    assert quality["gaps"] == [{"first_date": june(2), "last_date": june(4)}]


def test_a_start_level_alone_keeps_the_days_imported_trips(city):
    city.load("trips", table(TRIPS, trip(1, 8), trip(1, 9)))

    city.post("u1", june(1), start_level=2)

    assert city.total("u1", "pickups") == 2
    assert city.quality("u1")["empty_hours"] == pytest.approx(15 - 7 / 60)


def test_a_wait_covers_an_import_that_is_still_under_way(city):
    city.recommendations()

    city.http.post(f"{city.path}/imports/trips", content=table(TRIPS, trip(1, 8)))

    assert city.recommendation("u1")["date"] == june(2)


def test_a_file_that_names_no_known_rack_makes_no_quiet_days_until_it_does(city):
    city.load("trips", table(TRIPS, trip(1, 8)))

    city.load("trips", table(TRIPS, trip(2, 8, "X", "Y"), trip(3, 8, "X", "Y")))
    assert (city.recommendation("u1")["date"], city.total("u1", "pickup_rate")) == (june(2), 1)

    city.put_rack("X", 10)
    assert city.recommendation("u1")["days_observed"] == 3


@pytest.mark.parametrize(
    ("settings", "suffix"), [({"day_start": "04:00"}, ""), ({"timezone": "Europe/Oslo"}, "Z")]
)
def test_files_cut_at_another_midnight_cover_only_their_own_hours(city, settings, suffix):
    city.configure(**settings)

    for day in (1, 2):
        starts = (f"{june(day)}T{hour}" for hour in ("00", "08", "23"))
        rows = (f"{at}:05:00{suffix},A,{at}:15:00{suffix},B" for at in starts)
        city.load("trips", table(TRIPS, *rows))

        assert city.get()["next_date"] == june(day + 1)
        quality, held = city.quality("u1"), city.bins("u1", date=june(day + 2))
        assert sum(each["pickup_exposure_hours"] for each in held) == 24 * day
        assert quality["days_covered"] == day + 1


def test_a_level_is_followed_through_a_long_silence_whichever_file_comes_last(http):
    files = [
        ("status", table(STATUS, f"u1,{june(1)} 00:00,1,9", f"u1,{june(50)} 12:00,0,10")),
        ("trips", table(TRIPS, trip(1, 8))),
        ("trips", table(TRIPS, trip(40, 8, "B", "A"))),
        ("status", table(STATUS, f"u2,{june(20)} 00:00,5,5")),
    ]
    for order in (files, files[::-1]):
        city = Operator(http, policy="exact")
        city.load("stations", STATIONS)
        for kind, content in order:
            city.load(kind, content)

        empty = (39 * 24 + 8 + 21 / 60) - (8 + 7 / 60)
        # The log's last reading, on day 50, adds under two minutes.
        assert city.quality("u1")["empty_hours"] == pytest.approx(empty + 1 / 60, abs=1 / 60)


def test_undoing_a_list_leaves_what_later_lists_gave(http):
    city = Operator(http)
    first, second, third = (
        city.load("stations", table("id,name,capacity", f"a,Quay,{docks}"))
        for docks in (10, 99, 20)
    )

    for undone in (second, first):
        ok(city.call("DELETE", f"/imports/{undone['id']}"))
        assert (city.get("/racks/a")["capacity"], city.get("/racks/a")["name"]) == (20, "Quay")

    ok(city.call("DELETE", f"/imports/{third['id']}"))
    assert city.get("/racks")["items"] == []


def test_undoing_a_file_keeps_the_racks_that_a_later_one_would_have_created(http):
    city = Operator(http, policy="exact")
    first, _ = (
        city.load("trips", table(TRIPS, trip(day, 8)), create_racks=True, capacity=9)
        for day in (1, 2)
    )

    ok(city.call("DELETE", f"/imports/{first['id']}"))

    assert city.total("A", "pickups") == 1
