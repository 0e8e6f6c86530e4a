"""How much worse Bay Area levels are from readings alone: `python -m` this, with real data."""

import os
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.machine import fresh_server
from tests.operating import Operator


def main():
    folder = Path(os.environ["RACKSTOCK_TEST_DATA"]) / "bay-area-2013"
    changes = pl.read_csv(folder / "status_changes.csv.gz").with_columns(
        pl.col("time").str.to_datetime("%Y/%m/%d %H:%M:%S")
    )
    with fresh_server() as (_, http):

        def city_from(**files):
            city = Operator(http, timezone="America/Los_Angeles", policy="exact")
            for kind, content in {
                "stations": (folder / "stations.csv").read_bytes(),
                **files,
            }.items():
                city.load(kind, content)
            return city

        full = city_from(
            trips=(folder / "trips.csv.gz").read_bytes(),
            status=(folder / "status_changes.csv.gz").read_bytes(),
        )
        curves = {rack: full.recommendation(rack)["curve"] for rack in full.recommendations()}
        best = sum(map(min, curves.values()))
        print("| levels from | riders lost a day | more than the best | riders seen |")
        print("|---|---|---|---|")

        def report(name, levels, seen):
            lost = sum(curves[rack][level] for rack, level in levels.items())
            print(f"| {name} | {lost:.2f} | {lost / best - 1:.1%} | {seen} |", flush=True)

        def riders(city):
            return sum(city.total(rack, "pickups") for rack in curves)

        report("trips and readings", {rack: np.argmin(c) for rack, c in curves.items()}, "100%")
        for minutes in (1, 5, 15):
            city = city_from(status=_polled(changes, minutes))
            levels = {rack: item["level"] for rack, item in city.recommendations().items()}
            report(f"readings every {minutes} min", levels, f"{riders(city) / riders(full):.0%}")
        report("half full", {rack: (len(c) - 1) // 2 for rack, c in curves.items()}, "")


def _polled(changes, minutes):
    """The CSV that polling would have given."""
    ends = changes["time"].min().replace(second=30), changes["time"].max()
    times = pl.DataFrame({"time": pl.datetime_range(*ends, f"{minutes}m", eager=True)})
    logs = (
        times.join_asof(own.sort("time"), on="time") for own in changes.partition_by("station_id")
    )
    return pl.concat(logs).drop_nulls().write_csv(datetime_format="%Y-%m-%d %H:%M:%S").encode()


if __name__ == "__main__":
    main()
