"""The ways in which operators' files go wrong, each followed through to its outcome.

Those of live feeds are in test_feeds.py.
"""

import json
from datetime import UTC, datetime

import pytest

from tests.feed_server import station
from tests.operating import STATUS, TRIPS, Operator, june, refused, table

DAY = june(1)


@pytest.fixture
def city(http):
    return Operator(http, {"A": 20, "B": 20}, policy="exact")


def trips(*rows, header=TRIPS):
    """Return the rows with each `@` replaced by the date."""
    return table(header, *(row.replace("@", f"{DAY} ") for row in rows))


def log(*rows, header=STATUS):
    return trips(*rows, header=header)


def gbfs(*stations, at=datetime(2026, 6, 1, 12, tzinfo=UTC)):
    return json.dumps({"last_updated": int(at.timestamp()), "data": {"stations": stations}})


def said(result):
    return " ".join(
        [*result["warnings"], *(each["message"] for each in result.get("problems", ()))]
    )


def test_an_id_that_lost_its_trailing_zero_is_repaired_unless_it_is_a_rack(city):
    city.put_rack("5905.10", 20)

    result = city.load("trips", trips("@08:01,5905.10,@08:10,A", "@09:01,5905.1,@09:10,A"))

    assert "repaired" in said(result)
    assert city.total("5905.10", "pickups") == 2
    city.put_rack("5905.1", 20)
    assert city.total("5905.10", "pickups") == city.total("5905.1", "pickups") == 1


@pytest.mark.parametrize("months", [[[5, 6]], [[5], [6]], [[6], [5]]])
def test_an_id_given_to_another_site_uses_only_the_days_since(city, months):
    place = {5: "40.70,-74.00", 6: "40.75,-73.95"}
    for file in months:
        rows = [
            f"2026-0{month}-{day:02} 08:0{ride},A,2026-0{month}-{day:02} 08:20,B,{place[month]}"
            for month in file
            for day in range(1, 6)
            for ride in range(3)
        ]
        city.load("trips", table(f"{TRIPS},start_lat,start_lng", *rows))

    moved, stayed = city.recommendation("A"), city.recommendation("B")
    assert (moved["days_observed"], stayed["days_observed"]) == (5, 10)
    assert "moved" in said(moved)


def test_a_station_list_that_moves_a_rack_starts_its_history_afresh(city):
    city.load("stations", table("id,lat,lon", "A,40.70,-74.00"))
    city.post("A", june(1), start_level=5)

    assert "moved" in said(city.load("stations", table("id,lat,lon", "A,40.75,-73.95")))
    city.post("A", june(2), start_level=5)

    assert city.recommendation("A")["days_observed"] == 1
    assert city.get("/racks/A")["moved_on"] == june(2)
    city.call("PATCH", "/racks/A", {"moved_on": None})
    assert city.recommendation("A")["days_observed"] == 2


def test_dockless_ends_make_no_rack(city):
    city.load("trips", trips("@08:00,A,@08:10,", "@08:20,,@08:30,B"), create_racks=True)

    assert list(city.recommendations()) == ["A", "B"]
    assert (city.total("A", "pickups"), city.total("B", "dropoffs")) == (1, 1)


def test_day_and_month_order_is_decided_once_a_file_or_asked_for(city):
    third, thirteenth = (f"{day}/04/2024 08:00,A,{day}/04/2024 08:10,B" for day in ("03", "13"))

    both = city.load("trips", table(TRIPS, third, thirteenth))

    assert (both["first_date"], both["last_date"]) == ("2024-04-03", "2024-04-13")
    assert "date_order" in city.send("trips", table(TRIPS, third))["error"]
    assert city.load("trips", table(TRIPS, third), date_order="dmy")["rows_duplicate"] == 1


@pytest.mark.parametrize("policy", ["exact", "adaptive"])
def test_a_trip_sent_twice_counts_once_and_a_skipped_day_is_missing(city, policy):
    city.configure(policy=policy)
    first, third = (f"r{day},{june(day)} 08:05,A,{june(day)} 08:10,B" for day in (1, 3))
    hourly = (f"A,{june(day)} {hour:02}:00,5,15" for day in (1, 2, 3) for hour in range(24))
    city.load("status", table(STATUS, *hourly))

    city.load("trips", table(f"trip_id,{TRIPS}", first))
    city.load("trips", table(f"trip_id,{TRIPS}", first, third))

    assert (city.total("A", "pickups"), city.recommendation("A")["days_observed"]) == (2, 2)
    assert city.quality("A")["gaps"] == [{"first_date": june(2), "last_date": june(2)}]


def test_quoting_makes_no_difference_and_an_unlisted_station_is_reported(city):
    city.put_rack("7", 20)
    rows = '@08:01,"7",@08:10,A,"Elm, North"', '@09:01,7,@09:10,99,"Elm, North"'

    result = city.load("trips", trips(*rows, header=f"{TRIPS},start_station_name"))

    assert city.total("7", "pickups") == 2
    assert result["unmatched"] == [{"id": "99", "name": "", "rows": 1}]


def test_times_rounded_to_the_hour_are_not_placed_in_an_empty_spell(city):
    city.configure(bin_minutes=20)
    city.load("status", log("A,@00:00,3,17", "A,@08:00,0,20", "A,@08:20,9,11"))

    result = city.load("trips", trips(*["@08:00:00,A,@09:00:00,B"] * 4, "@11:00:00,B,@12:00:00,A"))

    assert "hour" in said(result)
    assert "coarse" in said(city.recommendation("A"))
    eight = city.bins("A")[24:27]
    assert [each["pickups"] for each in eight] == [0, 2, 2]
    assert [each["pickup_rate"] for each in eight] == pytest.approx([0, 6, 6])


def test_a_row_with_no_date_is_reported_and_a_file_of_them_refused(city):
    result = city.load("trips", trips("@08:01,A,@08:10,B", ",A,,B", "@09:01,A,@09:10,B"))

    assert (result["rows_accepted"], result["rows_rejected"]) == (2, 1)
    assert result["problems"][0]["line"] == 3
    assert city.send("trips", trips(*[",A,,B"] * 3))["state"] == "failed"


def test_a_riders_id_is_neither_echoed_nor_logged(server, city):
    rows = "@08:01,A,@08:10,B,rider-secret", "never,A,never,B,rider-secret"

    result = city.load("trips", trips(*rows, header=f"{TRIPS},UserId"))

    assert result["rows_accepted"] == 1
    assert "rider-secret" not in json.dumps(result) + server.log


def test_a_trip_through_the_repeated_hour_takes_ten_minutes_of_a_25_hour_day(http):
    city = Operator(http, {"A": 20, "B": 20}, timezone="America/New_York", policy="exact")

    city.load("trips", table(TRIPS, "2024-11-03 01:55,A,2024-11-03 01:05,B"))

    assert city.get("/racks/A/observations/2024-11-03")["pickups"] == ["2024-11-03T01:55:00-04:00"]
    assert city.get("/racks/B/observations/2024-11-03")["dropoffs"] == [
        "2024-11-03T01:05:00-05:00"
    ]
    assert city.total("A", "pickup_exposure_hours") == 25


def test_a_false_start_is_tallied_and_a_round_trip_is_demand(city):
    result = city.load("trips", trips("@08:00:00,A,@08:00:20,A", "@09:00:00,A,@09:40:00,A"))

    assert result["false_starts"] == 1
    assert [each["pickups"] for each in city.bins("A")[8:10]] == [0, 1]


def test_trucks_and_staff_change_stock_and_not_demand(city):
    city.load("status", log("A,@08:00,2,18", "A,@08:01,14,6"))
    assert city.total("A", "dropoffs") == 0

    result = city.load("trips", trips("@09:01,A,@09:10,B,Maintenance", header=f"{TRIPS},UserRole"))

    assert result["staff_moves"] == 1
    assert city.total("A", "pickups") == city.total("A", "dropoffs") == 0
    assert city.get("/racks/A")["bikes"] == 13


def test_a_rack_that_nobody_used_is_an_observation_of_no_demand(city):
    hourly = (f"A,{june(day)} {hour:02}:00,5,15" for day in (1, 2, 3) for hour in range(24))

    city.load("status", table(STATUS, *hourly))

    assert (city.total("A", "pickup_exposure_hours"), city.total("A", "pickup_rate")) == (72, 0)


def test_the_total_stands_over_zero_counts_by_type_and_old_stamps_are_flagged_apart(city):
    by_type = [{"vehicle_type_id": "1", "count": 0}]
    entry = station("A", 6, vehicle_types_available=by_type, last_reported=1_770_000_000)

    result = city.load("status", gbfs(entry))

    assert len(result["warnings"]) == 2
    city.recommendation("A")
    assert city.get("/racks/A")["bikes"] == 6


def test_a_retired_station_with_no_stamp_is_closed_and_a_placeholder_makes_no_1970(city):
    retired = station("A", is_renting=False, is_returning=False)
    del retired["last_reported"]

    result = city.load("status", gbfs(retired, station("B", last_reported=86_400)))

    assert (result["rows_accepted"], result["first_date"]) == (2, DAY)
    assert "closed" in said(city.recommendation("A"))


def test_returns_at_a_full_rack_are_not_censored_with_overflow(city):
    city.put_rack("A", 10, overflow=True)
    city.load("status", log("A,@00:00,25,0", "A,@23:00,2,0"))

    city.load("trips", trips("@08:01,B,@08:10,A", "@08:21,B,@08:30,A"))

    answer = city.recommendation("A")
    assert (city.total("A", "dropoff_exposure_hours"), city.total("A", "dropoffs")) == (24, 2)
    assert (answer["capacity"], answer["usable_docks"]) == (10, 10)
    assert answer["expected_lost_dropoffs"] == 0
    assert city.get(f"/racks/A/observations/{DAY}")["levels"][0]["bikes"] == 25


def test_a_station_listed_twice_is_one_and_a_shared_id_is_a_conflict(http):
    city = Operator(http)

    result = city.load("stations", gbfs(*map(station, "AAB"), station("B", lat=46.5)))

    assert "'B'" in said(result)
    assert [rack["capacity"] for rack in city.get("/racks")["items"] if rack["id"] == "A"] == [10]
    assert all(rack["capacity"] == 10 for rack in city.get("/racks")["items"])


def test_a_station_with_no_coordinates_is_usable_and_a_store_at_zero_is_excluded(http):
    city = Operator(http)
    listed = station("A"), station("B", lat=None), station("S", name="Store", lat=0, lon=0)

    result = city.load("stations", gbfs(*listed))

    assert "'B'" in said(result)
    assert list(city.recommendations()) == ["A", "B"]
    refused(city.call("GET", "/racks/S/recommendation"), 409)
    city.load("stations", gbfs(station("S")))
    assert list(city.recommendations()) == ["A", "B", "S"]


def test_a_stand_that_only_takes_returns_has_return_exposure_alone(city):
    header = f"{STATUS},is_renting,is_returning"

    city.load("status", log("A,@00:00,5,15,0,1", "A,@09:59,5,15,0,1", header=header))

    assert [city.total("A", f"{side}_exposure_hours") for side in ("pickup", "dropoff")] == [0, 10]


def test_a_time_with_its_zeros_trimmed_spoils_no_other_reading(city):
    result = city.load("status", table(STATUS, f"A,{DAY}T08:15:Z,5,15", f"A,{DAY}T08:20:00Z,4,16"))

    assert [row["time"][11:19] for row in result["sample"]] == ["08:15:00", "08:20:00"]


def test_broken_docks_make_a_rack_full_early_and_bound_its_level(city):
    city.load("status", log("A,@00:00,12,0,8", header=f"{STATUS},num_docks_disabled"))

    city.load("trips", trips(*(f"@08:{minute:02},A,@09:30,B" for minute in range(11))))

    answer = city.recommendation("A")
    assert city.quality("A")["full_hours"] == 8
    assert (answer["level"], answer["usable_docks"], answer["capacity"]) == (12, 12, 20)
    assert answer["curve"].index(min(answer["curve"])) == 12
    assert len(answer["curve"]) == 21


def test_a_trips_id_joins_the_feeds_short_name(http):
    city = Operator(http)
    city.load("stations", gbfs(station("ab-12", short_name="6001.05")))

    city.load("trips", trips("@08:01,6001.05,@08:30,6001.05"), create_racks=True)

    assert list(city.recommendations()) == ["ab-12"]
    assert city.total("ab-12", "pickups") == 1


def test_a_return_in_an_absurd_year_is_rejected_and_stretches_nothing(city):
    result = city.load("trips", trips("@08:01,A,2323-06-01 08:10,B", "@09:01,A,@09:10,B"))

    assert result["problems"][0]["line"] == 2
    assert (city.total("A", "pickups"), city.total("B", "dropoffs")) == (2, 1)
    assert city.recommendation("B")["date"] == june(2)
