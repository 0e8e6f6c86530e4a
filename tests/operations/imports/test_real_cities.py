import csv
import gzip
from collections import Counter
from datetime import datetime

import pytest

from rackstock.schemas.recommendations import Rates
from rackstock.web.charts.rack import served_and_hidden
from tests.operating import Operator

LOG_BEGINS = datetime(2013, 8, 29, 12, 6)

# These are slow, and what they show does not depend on the database.
on_sqlite_alone = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def load(city, folder, **files):
    return {kind: city.load(kind, (folder / name).read_bytes()) for kind, name in files.items()}


def bay_area(http, real_data, **files):
    city = Operator(http, timezone="America/Los_Angeles", policy="paper")
    files = {"stations": "stations.csv", "trips": "trips.csv.gz", **files}
    return city, load(city, real_data / "bay-area-2013", **files)


def rows(path):
    with gzip.open(path, "rt", newline="") as file:
        yield from csv.DictReader(file)


def test_every_bay_area_rack_gets_a_level_from_saa(http, real_data):
    city, results = bay_area(http, real_data, status="status_changes.csv.gz")

    assert [result["rows_accepted"] for result in results.values()] == [69, 144_015, 465_694]
    for policy in ("paper", "adaptive"):
        city.configure(policy=policy)
        answers = city.recommendations().values()
        assert len(answers) == 69
        assert {(item["date"], item["policy"]) for item in answers} == {("2014-03-01", policy)}
        assert all(item["samples"] > 0 and item["level"] <= item["capacity"] for item in answers)
    trips = rows(real_data / "bay-area-2013/trips.csv.gz")
    starts = [row["Start Date"] for row in trips if row["Start Terminal"] == "70"]
    logged = [at for at in starts if datetime.strptime(at, "%m/%d/%Y %H:%M") > LOG_BEGINS]
    city.configure(policy="exact")
    assert city.total("70", "pickups") == len(logged) < len(starts)


@on_sqlite_alone
def test_a_change_only_log_and_a_minute_log_give_the_same_rates(http, real_data):
    changes, first = bay_area(http, real_data, status="status_changes.csv.gz")
    minutes, second = bay_area(http, real_data, status="status_minutely_stations_2-6.csv.gz")

    assert (first["status"]["poll_seconds"], second["status"]["poll_seconds"]) == (None, 60)
    for rack in "2345":
        for rate in ("pickup_rate", "dropoff_rate"):
            expected = [each[rate] for each in changes.bins(rack)]
            assert [each[rate] for each in minutes.bins(rack)] == pytest.approx(expected, rel=0.01)
        assert (
            minutes.quality(rack)["unknown_hours"] > changes.quality(rack)["unknown_hours"] + 1.7
        )


@on_sqlite_alone
def test_jersey_city_gives_one_result_in_any_order_of_files(http, real_data):
    folder = real_data / "jersey-city-2024"
    months = sorted(folder.glob("JC-*"))
    files = [
        ("stations", folder / "station_information.json"),
        *(("trips", month) for month in months),
        ("status", folder / "station_status.csv.gz"),
    ]
    forward, backward = (Operator(http, timezone="America/New_York") for _ in range(2))

    for city, order in ((forward, files), (backward, files[::-1])):
        for kind, path in order:
            city.load(kind, path.read_bytes())

    answers = forward.recommendations()
    assert len(answers) == 83
    assert backward.recommendations() == answers
    forward.configure(policy="exact")
    [rack] = [rack for rack in forward.get("/racks")["items"] if "JC115" in rack["aliases"]]
    starts = Counter(
        row["started_at"][:10] for row in rows(months[2]) if row["start_station_id"] == "JC115"
    )
    held = forward.get(f"/racks/{rack['id']}/observations/2024-03-14")
    assert len(held["pickups"]) == pytest.approx(starts["2024-03-14"], abs=2)
    assert len(held["levels"]) > 50


@on_sqlite_alone
def test_oslo_gets_levels_from_readings_alone(http, real_data):
    city = Operator(http, timezone="Europe/Oslo")
    load(city, real_data / "oslo-2022", stations="station_information.csv")
    log = (real_data / "oslo-2022" / "station_status_2022.csv.gz").read_bytes()

    assert city.load("status", log, create_racks=True)["racks_created"] == 1

    answers = city.recommendations().values()
    assert len(answers) == 261
    assert all("lower bounds" in " ".join(item["warnings"]) for item in answers)
    assert sum(item["riders_saved"] > 0.1 for item in answers) > 20


@on_sqlite_alone
def test_a_short_log_gives_rates_and_past_losses_that_tell_one_story(http, real_data):
    """Two months of trips, of which twelve days have a log."""
    folder, city = real_data / "jersey-city-2024", Operator(http, timezone="America/New_York")
    load(city, folder, stations="station_information.json", status="station_status.csv.gz")
    for month in sorted(folder.glob("JC-*"))[1:3]:
        city.load("trips", month.read_bytes())

    hidden, lost = [], []
    for rack, advice in list(city.recommendations().items())[::4]:
        rates = Rates.model_validate(city.get(f"/racks/{rack}/rates"))
        days = [day for day in city.get(f"/racks/{rack}/losses")["days"] if day["racks"]]
        if days:
            hidden.append(
                sum(served_and_hidden(rates, side)[1].sum() for side in ("pickup", "dropoff"))
            )
            lost.append(sum(day["lost"] for day in days) / len(days))
            assert "never" not in " ".join(advice["warnings"])

    assert 0.5 < sum(hidden) / sum(lost) < 1.5
    worst = lost.index(max(lost))
    assert 0.5 < hidden[worst] / lost[worst] < 1.5
