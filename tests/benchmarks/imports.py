"""Importing trips in the Lyft layout."""

import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from tests import release
from tests.benchmarks.machine import fresh_server, last_release, peak_megabytes, reset_peak_memory
from tests.benchmarks.rows import at_most
from tests.operating import Operator, table

_RACKS, _MILLION = 2000, 1_000_000
_TIME = "%Y-%m-%d %H:%M:%S%.3f"


def measure():
    with tempfile.TemporaryDirectory() as folder, last_release() as old:
        path = Path(folder) / "trips.csv"
        _write_trips(path, months=1)
        turns = []
        for _ in range(3):
            with release.in_use(old):
                released, _ = _import_seconds(path, _MILLION)
            turns.append((_polars_seconds(path), released, _import_seconds(path, _MILLION)))
        theirs, released, (one, memory) = map(min, zip(*turns, strict=True))
        yield at_most("Import 1M trips", "polars read", one, theirs, "s", 6, megabytes=memory)
        yield at_most("Import 1M trips", f"release {release.COMMIT}", one, released, "s", 1.1)
        _write_trips(path, months=10)
        ten, memory = _import_seconds(path, 10 * _MILLION)
        yield at_most("Import 10M trips", "1M trips", ten, one, "s", 12, megabytes=memory)
        yield at_most("Memory for 10M trips", "the limit", memory, 1500, "MB", 1)


def _write_trips(path, months):
    """A million a month, unsorted within it, between racks of uneven popularity."""
    random = np.random.default_rng(0)
    ids = pl.Series([_rack(number) for number in range(_RACKS)])
    names = pl.Series([f"Street {number} & Avenue {number % 12}" for number in range(_RACKS)])
    popularity = random.gamma(1, size=_RACKS)
    with path.open("wb") as file:
        for month in range(months):
            start, end = random.choice(_RACKS, (2, _MILLION), p=popularity / popularity.sum())
            began = 1_710_200_000_000 + (
                (month + random.random(_MILLION)) * 22 * 86_400_000
            ).astype(int)
            ended = began + random.integers(120_000, 2_400_000, _MILLION)
            columns = {
                "ride_id": np.frombuffer(random.bytes(8 * _MILLION).hex().upper().encode(), "S16"),
                "rideable_type": "electric_bike",
                "started_at": pl.Series(began).cast(pl.Datetime("ms")).dt.strftime(_TIME),
                "ended_at": pl.Series(ended).cast(pl.Datetime("ms")).dt.strftime(_TIME),
                "start_station_name": names[start],
                "start_station_id": ids[start],
                "end_station_name": names[end],
                "end_station_id": ids[end],
            }
            for side, rack in (("start", start), ("end", end)):
                columns[f"{side}_lat"] = (40.6 + rack / 9973).round(9)
                columns[f"{side}_lng"] = (-74 + rack % 50 / 499).round(9)
            frame = pl.DataFrame(columns | {"member_casual": "member"})
            frame.with_columns(pl.col("ride_id").cast(pl.String)).write_csv(
                file, include_header=not month
            )


def _rack(number):
    return f"{5000 + number}.{number % 15 + 1:02}"


def _polars_seconds(path):
    started = time.perf_counter()
    frame = pl.read_csv(path, infer_schema=False)
    frame.with_columns(pl.col("started_at", "ended_at").str.to_datetime(_TIME))
    return time.perf_counter() - started


def _import_seconds(path, trips):
    """From the first byte sent until the import is done, which is after its tallies are stored."""
    with fresh_server() as (server, http), path.open("rb") as file:
        city = Operator(http, timezone="America/New_York")
        city.load("stations", table("id,capacity", *((_rack(n), 30) for n in range(_RACKS))))
        city.recommendations()
        reset_peak_memory(server)
        started = time.perf_counter()
        result = city.load("trips", iter(lambda: file.read(2**20), b""))
        seconds = time.perf_counter() - started
        assert result["rows_accepted"] == trips, result
        assert not any(item["stale"] for item in city.get("/quality", wait=0)["items"])
        return seconds, peak_megabytes(server)
