"""One made-up town, written in many operators' layouts and languages."""

import json
from datetime import UTC, datetime

import pytest

from rackstock.ingest.records import UnreadableError
from rackstock.model.logs import UNKNOWN
from tests.ingest.support import flag_rows, lines, reading_rows, warned
from tests.ingest.town import as_csv, town

LOG = town(seed=1, racks=12, polls=12)
POLL = town(seed=2, racks=40, polls=1)


def table(rows, layout):
    """The rows as CSV, with each of the town's fields under a heading: `field=heading ...`."""
    headings = dict(pair.split("=") for pair in layout.split())
    return as_csv(list(headings.values()), [[row[field] for field in headings] for row in rows])


def assert_readings(log, rows, key="id"):
    expected = [(str(row[key]), row["time"], row["bikes"], row["free"]) for row in rows]
    assert sorted(reading_rows(log)) == sorted(expected)


def assert_capacities(listed, rows):
    assert [(s.id, s.capacity) for s in listed.stations] == [(r["id"], r["size"]) for r in rows]


LOGS = {
    "hungarian": "id=azonosito time=idopont bikes=kerekpar free=szabad",
    "turkish": "id=istasyon_no time=guncelleme bikes=bisiklet free=bos size=yuva",
    "chinese": "id=站號 time=更新 size=總停車格 bikes=可借車輛 free=可還空位",
    "korean": "id=stationId time=dt size=rackTotCnt bikes=parkingBikeTotCnt",
    "taipei": "id=sno size=tot bikes=sbi time=mday free=bemp",
    "vienna": "id=id time=ts size=boxes free=free_boxes bikes=free_bikes",
    "melbourne": "id=ID bikes=NBBikes free=NBEmptydoc time=UploadDate",
    "only free is known": "id=q1 time=q2 bikes=q3 free=empty_slots size=q4",
    "total of kinds": "id=id time=t classic=mechanical electric=ebike bikes=total free=docks",
    "unknown kinds": "id=id time=time classic=kq electric=kz free=free_docks",
    "one unknown kind": "id=id time=time classic=mechanical electric=vae free=free",
    "kinds as a part": "id=id time=time bikes=bikes electric=ebikes free=docks",
    "capacity that moves": "id=id time=time bikes=bikes free=capacity",
    "row numbers as id": "row=id id=wq time=time bikes=bikes free=docks",
    "date and clock": "id=station date=dzien clock=pora bikes=bikes free=docks",
}


@pytest.mark.parametrize("layout", LOGS)
def test_a_log_is_read_by_its_numbers(status, layout):
    assert_readings(status(table(LOG, LOGS[layout])), LOG)


@pytest.mark.parametrize(
    "headings",
    [
        "id=id name=name bikes=bikes free=slots",
        "id=id name=name bikes=bikes size=slots",
        "id=id name=name bikes=xa size=xb free=xc",
        "id=id name=name bikes=xa size=xb free=xc classic=xd electric=xe",
        "id=id name=name size=PlacesTotal free=PlacesFree",
        "id=zq name=zw lat=ze lon=zr size=capacity",
    ],
)
def test_a_list_gives_all_docks_as_the_capacity(stations, headings):
    assert_capacities(stations(table(POLL, headings)), POLL)


def test_bikes_and_docks_that_nothing_tells_apart_are_refused_with_the_option(status):
    text = table(LOG, "id=xa time=xb bikes=xc free=xd size=xe")

    with pytest.raises(UnreadableError, match=r"which is which.*bikes=xc or bikes=xd"):
        status(text)
    assert_readings(status(text, columns={"bikes": "xc"}), LOG)


def test_one_kind_of_bike_is_not_taken_for_all_beside_an_unread_count(status):
    text = table(POLL[:5], "id=id time=time classic=mechanical electric=qz")

    with pytest.raises(UnreadableError, match=r"bikes=mechanical.*bikes_2=qz"):
        status(text)
    log = status(text, columns={"bikes": "mechanical", "bikes_2": "qz"})
    assert log.bikes.tolist() == [row["bikes"] for row in POLL[:5]]


def test_a_count_does_not_pass_for_the_rack_in_a_poll_where_each_has_its_own_time(status):
    rows = [
        row | {"time": f"2024-06-03 06:{at * 7 % 60:02}:00", "row": at * at % 11}
        for at, row in enumerate(POLL)
    ]

    assert_readings(status(table(rows, "id=id time=time bikes=bikes free=free row=qz")), rows)


def test_a_count_that_no_invariant_explains_is_named_and_not_used(stations):
    listed = stations(table(POLL, "id=id name=name size=hoehe"))

    assert {station.capacity for station in listed.stations} == {None}
    assert warned(listed, "'hoehe' (a count)")
    assert listed.report.layout.unused == {"hoehe": "count"}


def test_broken_bikes_under_an_unknown_heading_are_not_added(status):
    rows = [row | {"free": max(row["free"] - row["broken"], 0)} for row in LOG]
    headings = "id=id time=time bikes=bikes broken=qq free=docks size=capacity"

    log = status(table(rows, headings))

    assert_readings(log, rows)
    assert warned(log, "'qq' (a count)")


def test_a_callers_mapping_is_kept_though_it_violates_an_invariant(status):
    text = table(LOG, "id=id time=time bikes=bikes free=xa")

    log = status(text, columns={"capacity": "xa"})

    assert log.report.layout.columns["capacity"] == "xa"
    assert warned(log, "'xa' changes from row to row")


@pytest.mark.parametrize(
    ("working", "shut"),
    [
        ("EN SERVICE", "HORS SERVICE"),
        ("En fonctionnement", "En panne"),
        ("in Betrieb", "außer Betrieb"),
        ("Operativa", "Fuera de servicio"),
        ("Em operação", "Em manutenção"),
        ("Station on", "Station off"),
        ("InService", "NotInService"),
        ("正常", "暫停營運"),
    ],
)
def test_state_words_close_a_rack_under_any_heading(status, working, shut):
    rows = [f"A,2024-06-01 08:00,3,{working}", f"B,2024-06-01 08:00,0,{shut}"]

    log = status(lines("station,time,bikes,qz", *rows))

    assert flag_rows(log) == [(True, True, True), (True, False, False)]


def test_an_unknown_state_among_known_ones_makes_its_time_unknown(status):
    words = ["open", "open", "zzz", "open"]
    rows = [f"A,2024-06-01 0{hour}:00,3,{word}" for hour, word in enumerate(words)]

    log = status(lines("station,time,bikes,status", *rows))

    assert log.bikes.tolist() == [3, 3, UNKNOWN, 3]
    assert warned(log, "'zzz'")


def test_a_column_of_unknown_states_is_reported_and_its_readings_used(status):
    log = status(lines("station,time,bikes,status", "A,2024-06-01 08:00,3,toimii"))

    assert (log.bikes.tolist(), flag_rows(log)) == ([3], [(True, True, True)])
    assert warned(log, "'toimii'")


@pytest.mark.parametrize(
    ("cell", "zone"),
    [
        ('"48.8512, 2.3512"', "UTC"),
        ('"(48.8512, 2.3512)"', "Europe/Paris"),
        ("POINT (2.3512 48.8512)", "UTC"),
        ('"[2.3512, 48.8512]"', "Europe/Paris"),
    ],
)
def test_coordinates_in_one_cell(stations, cell, zone):
    (station,) = stations(lines("id,name,wo", f"1,Elm,{cell}"), zone=zone).stations

    assert (station.lat, station.lon) == (48.8512, 2.3512)


def entry(row):
    return {"bikes": row["bikes"], "free": row["free"]}


def by_time(rows):
    return {row["time"]: [r for r in rows if r["time"] == row["time"]] for row in rows}


def by_rack(rows):
    return {row["id"]: [r for r in rows if r["id"] == row["id"]] for row in rows}


def pairs(row):
    return [{"name": name, "value": value} for name, value in entry(row).items()]


def epoch(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


JSON_LOGS = {
    "keyed by id": [
        {"at": time, "retVal": {row["id"]: entry(row) for row in rows}}
        for time, rows in by_time(LOG).items()
    ],
    "keyed by time and id": {
        epoch(time): {row["id"]: entry(row) for row in rows} for time, rows in by_time(LOG).items()
    },
    "readings under stations": [
        {
            "id": rack,
            "name": rows[0]["name"],
            "log": [entry(r) | {"time": r["time"]} for r in rows],
        }
        for rack, rows in by_rack(LOG).items()
    ],
    "pairs": [{"id": row["id"], "time": row["time"], "attributes": pairs(row)} for row in LOG],
    "arrays": {
        "columns": ["id", "time", "bikes", "free"],
        "data": [[row["id"], row["time"], row["bikes"], row["free"]] for row in LOG],
    },
    "under a city with counts": [
        {
            "fetched": time,
            "cities": [
                {"uid": 1, "name": "Town", "lat": 51.123, "available_bikes": 300}
                | {
                    "places": [
                        {"uid": row["id"], "name": row["name"], "lat": row["lat"], **entry(row)}
                        | {
                            "bike_list": [
                                {"number": 7000 + n, "slot": n} for n in range(row["bikes"])
                            ]
                        }
                        for row in rows
                    ]
                }
            ],
        }
        for time, rows in by_time(LOG).items()
    ],
    "bikes only as a list": [
        {"id": row["id"], "time": row["time"], "free_docks": row["free"]}
        | {"bikes": [{"id": f"b{n}", "battery": 50} for n in range(row["bikes"])]}
        for row in LOG
    ],
}


@pytest.mark.parametrize("layout", JSON_LOGS)
def test_json_rows_are_the_things_that_look_like_readings(status, layout):
    assert_readings(status(json.dumps(JSON_LOGS[layout])), LOG)


def test_rows_names_the_path_and_columns_reach_any_field(stations):
    other = [{"id": n, "name": f"Bus stop {n}", "docks": 5} for n in range(9)]
    own = [{"id": "a", "name": "Elm", "parts": [{"n": 1, "z": 2}, {"n": 14, "z": 2}]}]
    text = json.dumps({"stops": other, "more": {"own": own}})

    listed = stations(text, rows="more.own", columns={"capacity": "parts.1.n"})

    assert [(each.id, each.capacity) for each in listed.stations] == [("a", 14)]
    assert stations(text).report.layout.rows == "stops"
    with pytest.raises(UnreadableError, match="no entries at `rows` 'less'"):
        stations(text, rows="less")


def test_xml_is_read_in_the_encoding_that_it_declares(stations):
    text = '<?xml version="1.0" encoding="windows-1251"?><s id="1" name="Арбатская"/>'

    assert stations(text.encode("cp1251")).stations[0].name == "Арбатская"


def test_a_column_per_station_can_be_asked_for(status):
    text = lines("time,Elm,Oak,remark", "2024-06-01 08:00,3,4,dry", "2024-06-01 09:00,2,5,dry")

    with pytest.raises(UnreadableError, match=r"bikes=\*"):
        status(text)
    assert status(text, columns={"bikes": "*"}).bikes.tolist() == [3, 2, 4, 5]


def test_xml_with_attributes(status):
    places = "".join(
        f'<place uid="{row["id"]}" bikes="{row["bikes"]}" free_racks="{row["free"]}"/>'
        for row in POLL
    )

    log = status(f'<markers time="{POLL[0]["time"]}"><city name="Town">{places}</city></markers>')

    assert_readings(log, POLL)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("<a><b>1</b><b>", "XML is broken"), ('<!DOCTYPE a [<!ENTITY e "x">]><a/>', "entities")],
)
def test_bad_xml_is_refused_as_xml(status, text, cause):
    with pytest.raises(UnreadableError, match=cause):
        status(text)


@pytest.mark.parametrize("key", ["id", "name"])
def test_a_column_per_station(status, key):
    polls = by_time(LOG)
    headings = ["when", *(row[key] for row in polls[LOG[0]["time"]])]

    log = status(as_csv(headings, [[t, *(r["bikes"] for r in rows)] for t, rows in polls.items()]))

    assert_readings(log, [row | {"free": UNKNOWN} for row in LOG], key)


def test_one_racks_log_is_not_taken_for_a_column_per_station(status):
    rows = by_rack(LOG)[LOG[0]["id"]]

    with pytest.raises(UnreadableError):
        status(table(rows, "time=time bikes=xa free=xb"))


def test_a_log_by_date_and_hour(status):
    log = status(lines("date,hour,station,bikes", "2024-06-01,8,A,3", "2024-06-01,9,A,4"))

    assert [row[1] for row in reading_rows(log)] == ["2024-06-01 08:00:00", "2024-06-01 09:00:00"]


def test_racks_that_share_a_name_are_told_apart_by_an_unknown_id(status):
    rows = [row | {"name": "Twin St"} if row["id"] in ("101", "104") else row for row in LOG]

    assert_readings(status(table(rows, "id=qz name=name time=time bikes=bikes free=free")), rows)
