import json

import pytest

from rackstock.model.logs import UNKNOWN
from tests.ingest.support import (
    NEW_YORK,
    flag_rows,
    lines,
    problem_lines,
    reading_rows,
    warned,
    zipped,
)

T, EPOCH = "2024-06-01 08:15:00", 1717229700
HEADER = "station_id,time,bikes,docks"
MONTH = 30 * 86400


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, f"7,{T},3,17"),
        ("last_updated,station_id,num_bikes_available,num_docks_available", f"{EPOCH},7,3.0,17"),
        ("id,timestamp,free_bikes,empty_slots", "7,2024-06-01T08:15:Z,3,17"),
        ("number,last_update,bike_stands,available_bike_stands,available_bikes", f"7,{T},22,17,3"),
        ("terminalName,time,nbBikes,nbEBikes,nbEmptyDocks,nbDocks", f"7,{T},3,1,17,22"),
        ("stationcode;duedate;numdocksavailable;numbikesavailable", f"7;{T};17;3"),
        ("Station;Datum;Uhrzeit;Verfügbare Räder;Freie Plätze", "7;01.06.2024;08:15;3;17"),
        ("estacion,fecha,bicis_disponibles,anclajes_libres", f"7,{T},3,17"),
        ("rack,fetched_at,mechanical,ebike,free", f"7,{T},2,1,17"),
        ("tfl_id,bikes,spaces,total_docks,ts", f"7,3,17,22,{T}"),
        ("rack,time,level,capacity", f"7,{T},3,20"),
        (
            "date,created_at,last_updated,rack,bikes,docks",
            f"2024-06-01,2025-01-01 09:00,{T},7,3,17",
        ),
    ],
)
def test_layouts_of_a_log(status, header, row):
    assert reading_rows(status(lines(header, row))) == [("7", T, 3, 17)]


def test_a_missing_dock_count_is_not_zero(status):
    assert reading_rows(status(lines("rack,time,bikes", f"7,{T},3"))) == [("7", T, 3, UNKNOWN)]
    assert reading_rows(status(lines(HEADER, f"7,{T},3,"))) == [("7", T, 3, UNKNOWN)]


def test_docks_that_never_change_are_the_capacity(status):
    rows = [f"7,2024-06-01 08:0{bikes},{bikes},20" for bikes in range(5)]

    log = status(lines(HEADER, *rows))

    assert log.docks.tolist() == [20, 19, 18, 17, 16]
    assert warned(log, "all docks")


def test_more_bikes_than_docks_are_kept(status):
    log = status(lines(f"{HEADER},capacity", f"7,{T},25,0,10"))

    assert reading_rows(log) == [("7", T, 25, 0)]


@pytest.mark.parametrize(
    ("yes", "no"),
    [("1", "0"), ("TRUE", "FALSE"), ("t", "f"), ("Yes", "no"), ("WAHR", "FALSCH"), ("1.0", "0.0")],
)
def test_flags_in_any_spelling(status, yes, no):
    header = f"{HEADER},is_installed,is_renting,is_returning"

    log = status(lines(header, f"M,{T},3,17,{yes},{no},{yes}", f"N,{T},3,17,{no},,{no}"))

    assert flag_rows(log) == [(True, False, True), (False, True, False)]


def test_a_closed_status_stops_renting_and_returning(status):
    log = status(lines(f"{HEADER},status", f"M,{T},3,17,In Service", f"N,{T},3,17,CLOSED"))

    assert flag_rows(log) == [(True, True, True), (True, False, False)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"8,{T},-1,17,1", "bikes '-1'"),
        (f"8,{T},2.5,17,1", "bikes '2.5'"),
        (f"8,{T},1001,17,1", "bikes '1001'"),
        (f"8,{T},,17,1", "bikes ''"),
        (f"8,{T},3,many,1", "docks 'many'"),
        (f"8,{T},3,17,perhaps", "renting 'perhaps'"),
        (f",{T},3,17,1", "station is blank"),
        ("8,86400,3,17,1", "'86400'"),
    ],
)
def test_a_bad_reading_is_skipped(status, row, cause):
    log = status(lines(f"{HEADER},renting", f"7,{T},3,17,1", row))

    assert reading_rows(log) == [("7", T, 3, 17)]
    assert (len(log.labels), problem_lines(log), log.report.rows_rejected) == (1, [3], 1)
    assert cause in log.report.problems[0].message


def test_readings_are_sorted_and_each_is_kept_once(status):
    later = "2024-06-01 08:30:00"
    rows = [f"7,{later},4,16", f"8,{T},9,1", f"7,{T},3,17", f"7,{T},3,17", f"8,{T},8,2"]

    log = status(lines(HEADER, *rows))

    assert reading_rows(log) == [("7", T, 3, 17), ("7", later, 4, 16), ("8", T, 8, 2)]
    assert (log.report.rows_duplicate, log.report.rows_rejected, problem_lines(log)) == (1, 1, [3])


def test_a_stale_feed_is_unknown_time(status):
    rows = [f"7,{EPOCH},{EPOCH - MONTH},0,20", f"7,{EPOCH + 3600},{EPOCH + 3590},0,20"]

    log = status(lines("station_id,fetched_at,last_updated,bikes,docks", *rows))

    assert log.bikes.tolist() == [UNKNOWN, 0]
    assert warned(log, "stale")


@pytest.mark.parametrize(
    ("reported", "words"), [(EPOCH - MONTH, "day old"), (86400, "never"), ("", "never")]
)
def test_an_old_station_stamp_under_a_fresh_feed_is_flagged_but_used(status, reported, words):
    log = status(lines("station_id,last_reported,last_updated,bikes", f"7,{reported},{EPOCH},6"))

    assert reading_rows(log) == [("7", T, 6, UNKNOWN)]
    assert warned(log, words)


def test_a_little_used_rack_is_a_valid_observation(status):
    rows = [f"7,{time},{time},5,15" for time in range(EPOCH, EPOCH + 3 * 86400, 3600)]

    log = status(lines("station_id,time,last_updated,bikes,docks", *rows))

    assert (log.bikes.tolist(), log.docks.tolist()) == ([5] * 72, [15] * 72)
    assert log.report.warnings == []


@pytest.mark.parametrize("direction", [1, -1])
def test_a_local_log_runs_through_the_repeated_hour(status, direction):
    clocks = ["00:20", "00:50", "01:20", "01:50", "01:10", "01:40", "02:10"]
    rows = [f"7,2024-11-03 {clock},{bikes},{9 - bikes}" for bikes, clock in enumerate(clocks)]

    log = status(lines(HEADER, *rows[::direction]), zone=NEW_YORK)

    assert log.bikes.tolist() == list(range(7))
    assert reading_rows(log)[4][1] == "2024-11-03 06:10:00"


def payload(time, bikes):
    entry = {"station_id": 7, "num_bikes_available": bikes, "num_docks_available": 20 - bikes}
    return {"last_updated": time, "ttl": 60, "data": {"stations": [entry]}}


@pytest.mark.parametrize(
    "pack",
    [
        lambda polls: lines(*map(json.dumps, polls)),
        json.dumps,
        lambda polls: zipped({f"{n}.json": json.dumps(poll) for n, poll in enumerate(polls)}),
    ],
    ids=["lines", "array", "zip"],
)
def test_many_saved_payloads(status, pack):
    log = status(pack([payload(EPOCH, 3), payload(EPOCH + 60, 4)]))

    assert reading_rows(log) == [("7", T, 3, 17), ("7", "2024-06-01 08:16:00", 4, 16)]


def test_a_saved_payload_is_stale_by_its_fetch_time(status):
    log = status(json.dumps({"fetched_at": T, "body": payload(EPOCH - MONTH, 0)}))

    assert reading_rows(log) == [("7", T, UNKNOWN, UNKNOWN)]


PLACE = {"latitude": 45.5, "longitude": 4.8}
OTHER_FEEDS = {
    "citybikes": {
        "network": {
            "id": "town",
            "stations": [
                {"id": "7", "name": "Elm", "timestamp": "2024-06-01T08:15:00.000+00:00Z", **PLACE}
                | {"free_bikes": 3, "empty_slots": 17, "extra": {"slots": 20, "renting": 0}}
            ],
        }
    },
    "jcdecaux-1": [
        {"number": 7, "name": "Elm", "position": {"lat": 45.5, "lng": 4.8}, "status": "CLOSED"}
        | {"bike_stands": 20, "available_bike_stands": 17, "available_bikes": 3}
        | {"last_update": EPOCH * 1000}
    ],
    "jcdecaux-3": [
        {"number": 7, "name": "Elm", "position": PLACE, "status": "OPEN", "connected": False}
        | {"totalStands": {"capacity": 20, "availabilities": {"bikes": 3, "stands": 17}}}
        | {"lastUpdate": "2024-06-01T08:15:00Z", "overflowStands": None}
    ],
}


@pytest.mark.parametrize("feed", OTHER_FEEDS)
def test_other_feeds_give_readings_and_stations(status, stations, feed):
    text = json.dumps(OTHER_FEEDS[feed])

    log, (station,) = status(text, zone=NEW_YORK), stations(text).stations

    assert reading_rows(log) == [("7", T, 3, 17)]
    assert not log.renting[0]
    assert (station.id, station.name, station.capacity, station.lat) == ("7", "Elm", 20, 45.5)
