import json

import pytest

from rackstock.ingest.records import Station
from tests.ingest.support import lines, problem_lines, warned

HEADER = "station_id,name,lat,lon,capacity"
ELM = Station("007", "Elm St", 20, 40.7, -74.1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, "007,Elm St,40.7,-74.1,20"),
        ("station_id,name,lat,long,dockcount,installation", "007,Elm St,40.7,-74.1,20,8/6/2013"),
        ("id,address,longitude,latitude,dpcapacity", "007,Elm St,-74.1,40.7,20.0"),
        ("Stationsnummer;Bezeichnung;Breite;Länge;Stellplätze", "007;Elm St;40,7;-74,1;20"),
        ("Station #,Station Name,# of Racks,Latitude,Longitude", "007,Elm St,20,40.7,-74.1"),
        ("FID,ID,Nimi,Osoite,Kapasiteet,x,y", "1,007,Elm St,1 High St,20,-74.1,40.7"),
        ("No,Kiosk ID,Kiosk Name,Number of Docks,Lat,Lng", '1,="007",Elm St,20,40.7,-74.1'),
    ],
)
def test_layouts_of_a_list(stations, header, row):
    assert stations(lines(header, row)).stations == [ELM]


def test_geojson(stations):
    feature = {
        "geometry": {"type": "Point", "coordinates": [-74.1, 40.7]},
        "properties": {"station_id": "007", "name": "Elm St", "totalDocks": 20},
    }

    assert stations(json.dumps({"features": [feature]})).stations == [ELM]


def test_other_ids_are_aliases(stations):
    text = lines("station_id,name,short_name,legacy_id,terminal", "ab-12,Elm,6001.05,72,ab-12")

    assert stations(text).stations[0].aliases == ("6001.05", "72")


def test_a_list_of_names_uses_them_as_ids(stations):
    assert stations(lines("station,docks", "Elm St,20")).stations == [
        Station("Elm St", "Elm St", 20)
    ]


def test_a_station_listed_twice_counts_once_and_a_conflict_is_reported(stations):
    rows = ["A,Elm,40.7,-74,20", "A,Elm,40.7,-74,20", "B,Oak,40.7,-74,10", "B,Oak,40.9,-74,15"]

    result = stations(lines(HEADER, *rows))

    assert [(each.id, each.capacity) for each in result.stations] == [("A", 20), ("B", 10)]
    assert (result.report.rows_duplicate, problem_lines(result)) == (1, [5])
    assert "conflict" in result.report.problems[0].message


def test_a_station_with_no_place_is_kept_and_one_at_the_origin_is_excluded(stations):
    result = stations(lines(HEADER, "B,Oak,,,0", "S,Store,0,0,50"))

    assert result.stations[0] == Station("B", "Oak")
    assert "(0, 0)" in result.stations[1].excluded
    assert warned(result, "no usable coordinates")


@pytest.mark.parametrize(
    "row",
    [
        "B,Oak,1,1,-3",
        "B,BIKE 70001,1,1,0",
        "B,Oak,1,1,many",
        ",Oak,1,1,9",
        "Total,,,,20",
        f"{'9' * 201},Oak,1,1,9",
    ],
)
def test_a_bad_station_is_skipped(stations, row):
    result = stations(lines(HEADER, "007,Elm St,40.7,-74.1,20", row))

    assert (result.stations, problem_lines(result)) == ([ELM], [3])


@pytest.mark.parametrize(("given", "kept"), [(998, 998), (999, None), (1000, 1000), (9999, None)])
def test_a_placeholder_capacity_is_unknown_and_its_station_is_kept(stations, given, kept):
    result = stations(lines(HEADER, f"B,Oak,1,1,{given}"))

    assert [(each.id, each.capacity) for each in result.stations] == [("B", kept)]
    assert warned(result, "placeholder") == (kept is None)
