"""Real station lists and status logs, each against a plain parse of its known columns."""

import csv
import json
from datetime import UTC, datetime
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest

from rackstock.ingest import files
from rackstock.ingest.records import UnreadableError
from tests.ingest.support import options, rack

ZONE = "Europe/Madrid"
# The id, and the columns that add up to the capacity.
LISTS = {
    "buenos-aires-list.csv": ("identificador", "capacidad"),
    "chicago-list.csv": ("ID", "Total Docks"),
    "guadalajara-list.csv": ("id",),
    "helsinki-list.csv": ("ID", "Kapasiteet"),
    "madrid-list.json": ("id", "total_bases"),
    "mexico-city-list.json": ("id", "bikes", "slots"),
    "pittsburgh-list.csv": ("StationNum", "RackQnty"),
}
# The rack, time, bikes and free docks.
LOGS = {
    "barcelona-2014-status.xml": ("id", "updatetime", "bikes", "slots"),
    "barcelona-2015-log.csv": ("id", "timestamp", "bikes", "free"),
    "bordeaux-log.geojson": ("nom", "time", "nbvelos", "nbplaces"),
    "boston-2011-log.csv": ("station_id", "update", "nbBikes", "nbEmptyDocks"),
    "buenos-aires-status.csv": (
        "station_id",
        "last_reported",
        "num_bikes_available",
        "num_docks_available",
    ),
    "dublin-log.csv": ("STATION ID", "TIME", "AVAILABLE BIKES", "AVAILABLE BIKE STANDS"),
    "lille-status-no-header.csv": ("1", "12", "9", "8"),
    "new-york-log-by-name.csv": ("Name", "TimeStamp", "BikesAvailable", "DocksAvailable"),
    "paris-logger.csv": ("station_id", "time", "num_bikes_available", "num_docks_available"),
    "rennes-status.csv": ("id", "date", "velos_disponibles", "emplacements_disponibles"),
    "valencia-status.json": ("number", "updated_at", "available", "free"),
}
REFUSED = {
    "dublin-wide-log.csv": "have no date",
    "lille-status-no-header.csv": "no header.*bikes=8",
}


def plain_rows(path):
    text = path.read_bytes().decode("utf-8-sig", "replace")
    if path.suffix == ".json":
        return json.loads(text)
    if path.suffix == ".geojson":
        return [feature["properties"] for feature in json.loads(text)["features"]]
    if path.suffix == ".xml":
        root = ElementTree.fromstring(text)
        stamp = {"updatetime": root.findtext("updatetime")}
        return [stamp | {field.tag: field.text for field in each} for each in root.iter("station")]
    names = [str(at) for at in range(1, 13)] if "no-header" in path.name else None
    delimiter = ";" if ";" in text.partition("\n")[0] else ","
    return list(csv.DictReader(text.splitlines(), names, delimiter=delimiter))


def seconds(text):
    if text.isdigit():
        return int(text)
    if "/" in text:  # Valencia's, which are UTC
        return int(datetime.strptime(text, "%d/%m/%Y %H:%M:%S").replace(tzinfo=UTC).timestamp())
    moment = datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or ZoneInfo(ZONE)).timestamp())


@pytest.fixture
def folder(real_data):
    return real_data / "station-layouts"


def test_every_file_has_a_test(folder):
    assert {path.name for path in folder.iterdir()} == {*LISTS, *LOGS, *REFUSED, "README.md"}


@pytest.mark.parametrize("name", LISTS)
def test_station_list(folder, name):
    key, *parts = LISTS[name]

    listed = files.read_stations(folder / name, options(ZONE)).stations

    assert [(each.id, each.capacity) for each in listed] == [
        (str(row[key]), sum(int(row[part]) for part in parts) or None)
        for row in plain_rows(folder / name)
    ]
    assert files.kind_of(folder / name, options(ZONE)) == "stations"


@pytest.mark.parametrize("name", LOGS)
def test_status_log(folder, name):
    key, time, bikes, docks = LOGS[name]
    columns = {"bikes": bikes, "docks": docks} if name in REFUSED else {}

    log = files.read_status(folder / name, options(ZONE, columns=columns))

    racks = [rack(log, label) for label in log.label]
    assert set(zip(racks, log.time // 1000, log.bikes, log.docks, strict=True)) == {
        (str(row[key]).strip(), seconds(row[time]), int(row[bikes]), int(row[docks]))
        for row in plain_rows(folder / name)
    }


def test_french_state_words_close_racks(folder):
    path = folder / "lille-status-no-header.csv"

    log = files.read_status(path, options(ZONE, columns={"bikes": "9", "docks": "8"}))

    assert {rack(log, label) for label in log.label[log.renting]} == {
        row["1"]
        for row in plain_rows(path)
        if (row["5"], row["10"]) == ("EN SERVICE", "CONNECTED")
    }


@pytest.mark.parametrize("name", REFUSED)
def test_refusal_gives_the_true_cause(folder, name):
    with pytest.raises(UnreadableError, match=REFUSED[name]):
        files.read_status(folder / name, options(ZONE))
