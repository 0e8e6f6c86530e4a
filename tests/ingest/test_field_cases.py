"""Small files in real operators' layouts, each standing for a kind of misreading.

Those whose outcome lies beyond the readers are in `tests/operations/imports/test_field_cases.py`.
"""

import pytest

from rackstock.ingest.records import UnreadableError
from tests.ingest.support import field_case, flag_rows, rack, reading_rows, trip_rows, warned


def capacities(listed):
    return [station.capacity for station in listed.stations]


def test_slots_that_are_below_the_bikes_are_free_docks(stations):
    assert capacities(stations(field_case("slots-are-free-docks.json"))) == [24, 12, 18]


def test_kinds_of_bike_and_dock_are_added_up(status):
    log = status(field_case("two-bike-and-dock-kinds-log.csv"), zone="Europe/Paris")

    assert log.bikes.tolist() == [7, 6, 5, 5, 4, 4, 6, 7, 7, 8]
    assert set(log.bikes + log.docks) == {20}


def test_key_value_properties_are_fields_of_their_station(stations, status):
    content = field_case("key-value-properties.json")

    assert capacities(stations(content)) == [20, 12]
    assert status(content, zone="Europe/London").bikes.tolist() == [4, 9]


def test_a_trip_with_a_track_is_one_trip(trips):
    rows = trip_rows(trips(field_case("trip-with-gps-track.jsonl"), zone="Europe/Madrid"))

    assert (len(rows), sum(row[1] == "1" for row in rows)) == (7, 3)


def test_a_station_with_a_list_of_bikes_is_one_station(stations, status):
    content = field_case("station-with-bike-list.json")

    listed = stations(content).stations
    assert [(each.id, each.capacity) for each in listed] == [("901", 12), ("902", 12), ("903", 12)]
    assert status(content, zone="Europe/Warsaw").bikes.tolist() == [3, 2, 0]


def test_loose_bikes_are_no_racks(trips):
    result = trips(field_case("off-station-placeholders.csv"))

    assert sorted(label.id for label in result.labels) == ["1001", "1002"]
    assert (len(result.start_time), warned(result, "Loose bikes")) == (3, True)


def test_a_total_of_zero_beside_bikes_by_type_is_a_contradiction(status):
    assert warned(status(field_case("total-zero-types-not.json")), "contradict")


def test_bikes_to_rent_and_to_return(status):
    log = status(field_case("youbike2-log.csv"), zone="Asia/Taipei")

    assert (log.bikes.tolist(), log.docks.tolist()) == ([4, 0, 9, 18], [14, 18, 9, 0])


def test_polls_whose_id_is_their_time(status):
    log = status(field_case("bicimad-status.jsonl"), zone="Europe/Madrid")

    assert [row[2:] for row in reading_rows(log) if row[0] == "1"] == [
        (5, 3),
        (7, 1),
        (8, 0),
        (8, 0),
    ]


@pytest.mark.parametrize("columns", [{}, {"bikes": "numBikesAvailable"}])
def test_a_feed_in_camel_case(status, columns):
    log = status(field_case("gbfs-camel-case.json"), zone="Europe/Paris", columns=columns)

    assert (rack(log, log.label[0]), log.bikes[0], log.docks[0]) == ("11", 4, 16)
    assert flag_rows(log) == [(True, True, True), (False, False, False)]


def test_a_capacity_under_an_unusual_heading(stations):
    assert capacities(stations(field_case("capacity-heading.csv"))) == [16, 19]


def test_unmarked_times_that_another_column_shows_to_be_utc(status):
    log = status(field_case("unmarked-utc.json"), zone="Europe/Madrid")

    assert {row[1] for row in reading_rows(log)} == {"2024-06-19 06:10:00"}
    assert (log.report.layout.timezone, warned(log, "`file_timezone`")) == ("UTC", True)


def test_a_name_in_a_japanese_code_page(stations):
    content = field_case("cp932-name.csv")

    with pytest.raises(UnreadableError, match=r"`encoding`.*cp932"):
        stations(content)
    assert stations(content, encoding="cp932").stations[0].name == "詳靖表ォアキゴ"


def test_a_column_per_station(status):
    log = status(field_case("wide-log.csv"))

    assert [label.id for label in log.labels] == ["ELM_STREET", "OAK_QUAY", "MILL_ROAD"]
    assert log.bikes.tolist() == [0, 1, 1, 3, 3, 2, 10, 9, 9]


def test_clocks_with_no_date_are_refused_for_that(status):
    with pytest.raises(UnreadableError, match="have no date"):
        status(field_case("wide-log-clock-only.csv"))


def test_xml_is_read(status):
    log = status(field_case("legacy.xml"))

    assert reading_rows(log) == [("1", "2024-06-03 06:00:00", 6, 18)]
