"""The files of a made-up town, whose riders go from the harbour to the market each morning."""

from datetime import date, datetime, time, timedelta

from tests.operating import table

FIRST_DAY, DAYS, RIDERS = date(2024, 6, 3), 14, 12
NEXT_DAY = FIRST_DAY + timedelta(DAYS)
TRIPS = 2 * RIDERS * DAYS

_STATIONS = table(
    "station_id,name,capacity,lat,lon",
    "harbour,Harbour,20,59.909,10.731",
    "market,Market,16,59.914,10.746",
    "007,Park,10,59.927,10.701",
)
_RIDE = timedelta(minutes=11)


def write_files(folder):
    """Write stations.csv, trips.csv and status.csv into a folder, and return their paths."""
    trips, readings = [], []
    for day in (FIRST_DAY + timedelta(number) for number in range(DAYS)):
        for hour, start, end in ((8, "harbour", "market"), (17, "market", "harbour")):
            for rider in range(RIDERS):
                left = datetime.combine(day, time(hour, 3 * rider + 1, 20))
                trips.append((left, start, left + _RIDE, end))
        for hour in range(24):
            away = RIDERS if 8 < hour <= 17 else 0
            for rack, bikes, capacity in (
                ("harbour", 16 - away, 20),
                ("market", 2 + away, 16),
                ("007", 5, 10),
            ):
                readings.append((rack, datetime.combine(day, time(hour)), bikes, capacity - bikes))
    contents = {
        "stations.csv": _STATIONS,
        "trips.csv": table("started_at,start_station_id,ended_at,end_station_id", *trips),
        "status.csv": table("station_id,time,bikes_available,docks_available", *readings),
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in contents]
