"""Turn an operator's trips or counts, and their station list, into demand to replay."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from rackstock.ingest.files import kind_of, read_counts, read_stations, read_trips
from rackstock.ingest.matching import Matcher, RackNames
from rackstock.ingest.records import (
    NO_LABEL,
    Counts,
    Label,
    ReadOptions,
    Report,
    Station,
    Trips,
    UnreadableError,
)
from rackstock.lab.backtest import RackDemand
from rackstock.lab.simulate import HOURS_PER_DAY, Demand
from rackstock.model.calendar import Calendar
from rackstock.model.units import DROPOFF, HOUR, MINUTE, PICKUP


@dataclass(frozen=True)
class Recorded:
    racks: list[RackDemand]
    names: dict[str, str]
    """Rack id -> its name, or nothing."""
    notes: list[str]
    """What was left out, and the readers' warnings."""


def read_recorded(
    files: Sequence[Path],
    station_list: Path,
    options: ReadOptions,
    calendar: Calendar,
    *,
    min_events: float,
    seed: int,
    progress: Callable[[float, float], None],
) -> Recorded:
    """The demand at each listed rack that has a capacity and `min_events` a day on average.

    A day on which no trip starts anywhere is missing. A rack's days run from its first rider to
    its last. Raises `UnreadableError` if a file cannot be read, or nothing is left to replay.
    """
    with _blaming(station_list):
        listed = read_stations(station_list, replace(options, columns={}))
    stations = [station for station in listed.stations if not station.excluded]
    matcher = Matcher(RackNames(each.id, each.name, each.aliases) for each in stations)
    notes = _notes(station_list, listed.report)

    tables: list[pl.DataFrame] = []
    for path in files:
        with _blaming(path):
            record = _read_demand(
                path, options, lambda part: progress(len(tables) + part, len(files))
            )
        events = _count_events(record) if isinstance(record, Counts) else _trip_events(record)
        tables.append(_at_racks(events, record.labels, matcher))
        notes += _notes(path, record.report)
    events = pl.concat(tables).unique().sort(pl.all())
    if not events["proves_day"].any():
        raise UnreadableError("The files hold no trips. Give trips, or counts by interval.")

    repeated = sum(map(len, tables)) - len(events)
    events, missing_days = _on_recorded_days(_with_hours(events, calendar, seed))
    days = events["day"].unique().sort().to_list()
    by_rack = events.partition_by("rack", as_dict=True)
    ridden = [station for station in stations if (station.id,) in by_rack]
    sized = [_rack_demand(each, by_rack[each.id,], days) for each in ridden if each.capacity]
    racks = [rack for rack in sized if rack.attempts >= min_events * len(rack.days)]

    left_out = {
        "Events that repeat those of another file": repeated,
        "Events at a station that is not in the list": events["rack"].null_count(),
        "Days with no trips, taken as missing": missing_days,
        "Listed racks with no riders": len(stations) - len(ridden),
        "Racks with no capacity": len(ridden) - len(sized),
        f"Racks with fewer than {min_events:g} events a day": len(sized) - len(racks),
    }
    reasons = [f"{reason}: {count:,}." for reason, count in left_out.items() if count]
    if not racks:
        raise UnreadableError(
            f"No rack is left to replay. {' '.join(reasons)} Check that the station list belongs "
            "with these files and gives capacities, or lower the minimum of events."
        )
    return Recorded(racks, {each.id: each.name or "" for each in stations}, reasons + notes)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise UnreadableError(f"{path.name}: {error}") from error


def _read_demand(
    path: Path, options: ReadOptions, progress: Callable[[float], None]
) -> Trips | Counts:
    counted = "pickups" in options.columns or kind_of(path, options) == "counts"
    return read_counts(path, options, progress) if counted else read_trips(path, options, progress)


def _notes(path: Path, report: Report) -> list[str]:
    notes = list(report.warnings)
    if report.rows_rejected:
        causes = "".join(f" The first: {problem.message}" for problem in report.problems[:1])
        notes.append(f"{report.rows_rejected:,} of {report.rows_read:,} rows rejected.{causes}")
    return [f"{path.name}: {note}" for note in notes]


def _trip_events(trips: Trips) -> pl.DataFrame:
    """A row for each rider at a label. It came within `span` milliseconds after `time`.

    Only a pickup proves that the file covers its day: a dropoff may end the last day's trip.
    """
    ends = {
        PICKUP: (trips.start_label, trips.start_time),
        DROPOFF: (trips.end_label, trips.end_time),
    }
    events = pl.concat(
        pl.DataFrame({"label": label, "time": time, "key": trips.trip_key, "side": side}).filter(
            pl.Series((label != NO_LABEL) & ~trips.false_start & ~trips.staff)
        )
        for side, (label, time) in ends.items()
    )
    has_seconds = (events["time"] % MINUTE != 0).any()
    span = HOUR if trips.coarse else 0 if has_seconds else MINUTE
    return events.with_columns(span=span, proves_day=pl.col("side") == PICKUP)


def _count_events(counts: Counts) -> pl.DataFrame:
    """The same for counts, whose riders have no key."""
    events = pl.concat(
        pl.DataFrame(
            {"label": counts.label.repeat(riders), "time": counts.time.repeat(riders)}
        ).with_columns(key=pl.lit(0, pl.UInt32), side=side)
        for side, riders in ((PICKUP, counts.pickups), (DROPOFF, counts.dropoffs))
    )
    return events.with_columns(span=counts.interval_minutes * MINUTE, proves_day=True)


def _at_racks(events: pl.DataFrame, labels: Sequence[Label], matcher: Matcher) -> pl.DataFrame:
    """Swap labels for racks. Rows that are alike get numbers, so only other files' can repeat."""
    racks = pl.Series(
        [match and match.rack for match in map(matcher.match, labels)], dtype=pl.String
    )
    events = events.with_columns(rack=racks.gather(events["label"])).drop("label")
    return events.with_columns(number=pl.int_range(pl.len()).over(events.columns))


def _with_hours(events: pl.DataFrame, calendar: Calendar, seed: int) -> pl.DataFrame:
    """Give each event a random time within its span, as a service day and a wall-clock hour."""
    delays = np.random.default_rng(seed).random(len(events)) * events["span"].to_numpy()
    times = events["time"].to_numpy() + delays.astype(np.int64)
    grid = calendar.grid(calendar.day_of(int(times.min())), calendar.day_of(int(times.max())), 60)
    piece = grid.edges.searchsorted(times, side="right") - 1
    day, hour = np.divmod(grid.slots[piece], HOURS_PER_DAY)
    within = (times - grid.edges[piece]) / np.diff(grid.edges)[piece]
    return events.select(
        "rack", "side", "proves_day", day=grid.first_day + day, hour=hour + within
    )


def _on_recorded_days(events: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Keep the days that the files cover, and count those missing between them."""
    days = events.filter("proves_day")["day"].unique().to_list()
    return events.filter(pl.col("day").is_in(days)), max(days) - min(days) + 1 - len(days)


def _rack_demand(station: Station, events: pl.DataFrame, days: Sequence[int]) -> RackDemand:
    day, side, hour = (
        column.to_numpy() for column in events.sort("day", "hour")["day", "side", "hour"]
    )
    demand = {}
    for ordinal in days:
        if day[0] <= ordinal <= day[-1]:
            rows = slice(*day.searchsorted([ordinal, ordinal + 1]))
            sides, hours = side[rows], hour[rows]
            demand[date.fromordinal(ordinal)] = Demand(
                hours[sides == PICKUP], hours[sides == DROPOFF]
            )
    return RackDemand(station.id, station.capacity or 0, demand)
