"""Real files, checked against a plain reading with the standard library."""

import csv
import gzip
import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rackstock.ingest import files, gbfs
from rackstock.ingest.matching import Matcher, RackNames
from rackstock.ingest.records import UnreadableError
from rackstock.model.logs import UNKNOWN
from tests.ingest.support import NEW_YORK, options, rack

US, UK = "%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"
LYFT = ("started_at", "start_station_id", "ended_at", "end_station_id", None)
CITI = ("starttime", "start station id", "stoptime", "end station id", None)
BAY = ("Start Date", "Start Terminal", "End Date", "End Terminal", US)
LONDON = ("Start date", "Start station number", "End date", "End station number", UK)


def london(start, end):
    return ("Start Date", start, "End Date", end, UK)


LAYOUTS = {
    "bayarea_2013": BAY,
    "bluebikes_201805": CITI,
    "bluebikes_202301": CITI,
    "bluebikes_202401": LYFT,
    "capital_2021": LYFT,
    "citibike_2016_titlecase": (
        "Start Time",
        "Start Station ID",
        "Stop Time",
        "End Station ID",
        None,
    ),
    "citibike_2020_lowercase": CITI,
    "citibike_2024": LYFT,
    "citibike_2024_millis": LYFT,
    "divvy_2016": ("starttime", "from_station_id", "stoptime", "to_station_id", US + ":%S"),
    "divvy_2021": LYFT,
    "gobike_2018": ("start_time", "start_station_id", "end_time", "end_station_id", None),
    "helsinki_2021": ("Departure", "Departure station id", "Return", "Return station id", None),
    "hubway_2016": CITI,
    "london_2016": london("StartStation Id", "EndStation Id"),
    "london_2016_logical_terminal": london(
        "StartStation Logical Terminal", "EndStation Logical Terminal"
    ),
    "london_2017_duration_seconds": london("Start Station Id", "End Station Id"),
    "london_2022_no_end_id": london("StartStation Id", "EndStation Name"),
    "london_2023": LONDON,
    "london_2025_order_a": LONDON,
    "london_2025_order_b": LONDON,
    "oslo_2022": LYFT,
}
REFUSED = {
    "bixi_2020_no_header": "no header .*`columns`",
    "citibike_2020_excel_damaged": "lost its date and hour",
    "seoul_2020_malformed_rows": "None of the 119 rows .*quotes are broken",
}


def text_of(path):
    content = path.read_bytes()
    return (gzip.decompress(content) if path.suffix == ".gz" else content).decode("utf-8-sig")


def rows_of(path):
    return list(csv.DictReader(text_of(path).splitlines()))


def column_sums(path, *positions):
    return tuple(np.loadtxt(path, np.int64, delimiter=",", skiprows=1, usecols=positions).sum(0))


def milliseconds(text, pattern=None, zone=UTC):
    moment = datetime.strptime(text, pattern) if pattern else datetime.fromisoformat(text)
    return round(1000 * moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def assert_trips(trips, rows, layout):
    start, origin, end, destination, pattern = layout
    assert trips.start_time.tolist() == [milliseconds(row[start], pattern) for row in rows]
    assert trips.end_time.tolist() == [milliseconds(row[end], pattern) for row in rows]
    for labels, column in ((trips.start_label, origin), (trips.end_label, destination)):
        assert [rack(trips, label) or "" for label in labels] == [r[column].strip() for r in rows]


def test_every_layout_has_a_test(real_data):
    assert {path.stem for path in (real_data / "trip-layouts").iterdir()} == {*LAYOUTS, *REFUSED}


@pytest.mark.parametrize("name", LAYOUTS)
def test_trip_layout(real_data, name):
    path = real_data / "trip-layouts" / f"{name}.csv"

    trips = files.read_trips(path, options())

    assert_trips(trips, rows_of(path), LAYOUTS[name])
    assert trips.report.problems == []


@pytest.mark.parametrize("name", REFUSED)
def test_damaged_layout(real_data, name):
    with pytest.raises(UnreadableError, match=REFUSED[name]):
        files.read_trips(real_data / "trip-layouts" / f"{name}.csv", options())


def test_the_headless_layout_is_read_with_a_mapping(real_data):
    path = real_data / "trip-layouts/bixi_2020_no_header.csv"
    columns = {"start_time": "1", "start_id": "2", "end_time": "3", "end_id": "4"}

    trips = files.read_trips(path, options(columns=columns))

    assert_trips(trips, list(csv.reader(text_of(path).splitlines())), (0, 1, 2, 3, None))


def test_every_station_information(real_data):
    paths = sorted((real_data / "gbfs").rglob("station_information*"))
    assert paths
    for path in paths:
        text = text_of(path)
        entries = json.loads(text)["data"]["stations"]

        stations = gbfs.read_information(text.encode()).stations

        assert stations == files.read_stations(path, options()).stations
        for station, entry in zip(stations, entries, strict=True):
            assert station.id == entry["station_id"]
            assert station.lat == (entry["lat"] or None)
            if "capacity" in entry:
                assert station.capacity == (entry["capacity"] or None)
            if isinstance(entry.get("short_name"), str) and entry["short_name"].strip():
                assert entry["short_name"].strip() in (station.id, *station.aliases)


def test_every_station_status(real_data):
    paths = sorted((real_data / "gbfs").rglob("station_status*"))
    assert paths
    for path in paths:
        payload = json.loads(text_of(path))
        stamp = payload["last_updated"]
        time = milliseconds(stamp) if isinstance(stamp, str) else 1000 * stamp
        expected = [
            (
                entry["station_id"],
                time,
                entry.get("num_bikes_available", entry.get("num_vehicles_available")),
                entry.get("num_docks_available", UNKNOWN),
                *(bool(entry[f"is_{flag}"]) for flag in ("installed", "renting", "returning")),
            )
            for entry in payload["data"]["stations"]
        ]

        poll = gbfs.read_poll(path.read_bytes(), datetime.fromtimestamp(time / 1000 + 9, UTC))

        for log in (poll.log, files.read_status(path, options())):
            racks = [rack(log, label) for label in log.label]
            state = (log.time, log.bikes, log.docks, log.installed, log.renting, log.returning)
            assert list(zip(racks, *state, strict=True)) == expected


def test_bay_area(real_data):
    folder, settings = real_data / "bay-area-2013", options("America/Los_Angeles")

    stations = files.read_stations(folder / "stations.csv", settings).stations
    trips = files.read_trips(folder / "trips.csv.gz", settings)
    log = files.read_status(folder / "status_changes.csv.gz", settings)

    assert (len(stations), len(trips.start_time), len(log.time)) == (69, 144_015, 465_694)
    assert {label.id for label in trips.labels + log.labels} == {each.id for each in stations}
    first = rows_of(folder / "trips.csv.gz")[0]
    assert trips.start_time[0] == milliseconds(first["Start Date"], US, settings.zone)
    assert (trips.end_time >= trips.start_time).all()


def test_jersey_city_trips_join_the_feed_through_short_names(real_data):
    folder, settings = real_data / "jersey-city-2024", options(NEW_YORK)
    march = folder / "JC-202403-citibike-tripdata.csv.gz"

    stations = files.read_stations(folder / "station_information.json", settings).stations
    trips = files.read_trips(march, settings)
    log = files.read_status(folder / "station_status.csv.gz", settings)

    starts = [milliseconds(row["started_at"], zone=ZoneInfo(NEW_YORK)) for row in rows_of(march)]
    assert trips.start_time.tolist() == starts
    matcher = Matcher(RackNames(each.id, each.name, each.aliases) for each in stations)
    assert {matcher.match(label).how for label in log.labels} == {"id"}
    matches = [(label, matcher.match(label)) for label in trips.labels]
    ways = {(bool(label.id), match.how) for label, match in matches if match}
    assert ways == {(True, "alias"), (False, "name")}


@pytest.mark.parametrize("month", ["01", "04"])
def test_the_gps_noise_of_jersey_city_makes_no_station_move(real_data, month):
    path = real_data / f"jersey-city-2024/JC-2024{month}-citibike-tripdata.csv.gz"

    trips = files.read_trips(path, options(NEW_YORK))

    assert [site.label for site in trips.sites] == list(range(len(trips.labels)))


def test_oslo(real_data):
    path = real_data / "oslo-2022/station_status_2022.csv.gz"

    log = files.read_status(path, options("Europe/Oslo"))

    seconds, bikes = column_sums(path, 0, 2)
    assert (len(log.time), log.time.sum(), log.bikes.sum()) == (653_151, 1000 * seconds, bikes)


def test_new_york(real_data):
    path = real_data / "new-york-2018/counts_15min.csv.gz"

    counts = files.read_counts(path, options(NEW_YORK))

    assert (len(counts.labels), counts.interval_minutes) == (15, 15)
    assert (counts.pickups.sum(), counts.dropoffs.sum()) == column_sums(path, 4, 5)
