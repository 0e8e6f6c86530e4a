"""The replays with trucks. `python -m tests.lab.truck_trials [CITY ...]` prints the figures."""

import os
import sys
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from rackstock.ingest.records import ReadOptions
from rackstock.lab.backtest import RackDemand
from rackstock.lab.city import simulate_city
from rackstock.lab.recorded import read_recorded
from rackstock.lab.truck_replay import Fleet, replay_trucks
from rackstock.model.calendar import Calendar

DAYS = 70
"""Of each record, the last so many days are used."""
RECORDED = {
    "jersey-city-2024": ("JC-*", "station_information.json", "America/New_York"),
    "bay-area-2013": ("trips*", "stations.csv", "America/Los_Angeles"),
}


def simulated(racks=60, days=DAYS):
    city = list(simulate_city(racks, date(2026, 1, 5), days, seed=0))
    demand = [RackDemand(rack.id, rack.capacity, rack.demand) for rack in city]
    return demand, {rack.id: (rack.lat, rack.lon) for rack in city}


def recorded(name):
    folder = Path(os.environ["RACKSTOCK_TEST_DATA"], name)
    files, stations, zone = RECORDED[name]
    read = read_recorded(
        sorted(folder.glob(files)),
        folder / stations,
        ReadOptions(ZoneInfo(zone), datetime.now(UTC)),
        Calendar(ZoneInfo(zone)),
        min_events=0,
        seed=0,
        progress=lambda done, total: None,
    )
    days = sorted({day for rack in read.racks for day in rack.days})[-DAYS:]
    racks = [
        replace(rack, days={day: rack.days[day] for day in days if day in rack.days})
        for rack in read.racks
    ]
    return racks, read.places


def show(name, result):
    days = len(result.dates)
    lost = sum(result.daily_lost_without) / days
    print(f"{name}: {result.racks} racks, {days} days, {lost:.1f} lost a day with no trucks")
    for who, score in result.scores.items():
        promise = f"{score.promised / days:.1f} promised, " if score.promised else ""
        print(
            f"  {who.rule}, {who.timing}, {who.trucks}: {score.saved / days:.1f} saved a day; "
            f"{promise}{score.delivered / days:.1f} delivered; {score.stops / days:.1f} stops"
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("simulated", *RECORDED):
        show(name, replay_trucks(*(recorded(name) if name in RECORDED else simulated()), Fleet(2)))
