"""Read the two ends of each trip in a table of trips, or the one end of a single event."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.columns import event_words
from rackstock.ingest.columns.mapped_tables import MappedTable, RowFaults, read_distinct
from rackstock.ingest.findings import Findings, quote
from rackstock.ingest.readers.labels import TOO_LONG, TOO_LONG_CAUSE, LabelIndex
from rackstock.ingest.readers.sites import SiteSampler
from rackstock.ingest.readers.times import TimeReader, Times
from rackstock.ingest.records import NO_LABEL, NO_TIME, UnreadableError
from rackstock.ingest.stamps.durations import (
    UNITS,
    read_durations,
    unit_from_elapsed,
    unit_from_median,
)
from rackstock.ingest.stamps.scanning import hash_ids
from rackstock.ingest.values import as_flag
from rackstock.model.units import HOUR, MINUTE, Floats, Ints, Mask


class TripBatch(NamedTuple):
    """Some rows of a table, an array a column. Most are as in `Trips`."""

    start_label: NDArray[np.int32]
    end_label: NDArray[np.int32]
    start_time: Ints
    end_time: Ints
    trip_key: NDArray[np.uint32]
    brief: Mask
    """Known to last under a minute, or cancelled."""
    staff: Mask


@dataclass
class _Seen:
    """How many of each thing a table has had so far, to judge it as a whole."""

    starts: int = 0
    backward: int = 0
    """Trips that end before they start."""
    times: int = 0
    off_the_hour: int = 0
    off_midnight: int = 0


class EndsReader:
    """Reads one table. The labels and sites are those of the whole upload."""

    def __init__(
        self,
        mapped: MappedTable,
        findings: Findings,
        index: LabelIndex,
        sampler: SiteSampler,
    ) -> None:
        self._mapped = mapped
        self._findings = findings
        self._index = index
        self._sampler = sampler
        self.times = TimeReader(mapped, findings)
        duration = mapped.duration or ""
        headed = next((UNITS[unit] for unit in UNITS if mapped.heading_has(duration, unit)), None)
        self._unit = UNITS.get(duration.removeprefix("duration_"), headed)
        self._seen = _Seen()

    @property
    def coarse(self) -> bool:
        """Whether every time so far is on the hour."""
        return self._seen.times > 1 and not self._seen.off_the_hour

    def batches(self) -> Iterator[TripBatch]:
        """The sound rows, a batch at a time."""
        read = self._events if "event" in self._mapped.columns else self._trips
        rows = 0
        for frame in self._mapped.rows(self._findings):
            faults = RowFaults(frame, self._findings)
            batch = read(frame, faults)
            rows += int(faults.valid.sum())
            yield TripBatch._make(column[faults.valid] for column in batch)
        if rows:
            self._check_whole(rows)

    def _trips(self, frame: pl.DataFrame, faults: RowFaults) -> TripBatch:
        starts = self._read_times(frame, "start_time")
        ends = self._read_times(frame, "end_time")
        lengths = self._lengths(frame, starts, ends)
        start, end = _across_clock_change(starts, ends, lengths)
        no_start, has_end = start == NO_TIME, end != NO_TIME

        end_blank = self.times.blank(frame, "end_time") if "end_time" in frame else ~has_end
        derived = end_blank & ~no_start & (start + lengths <= self.times.latest)
        end[derived] = start[derived] + lengths[derived].round()
        backward = has_end & (end < start)
        end[backward] = NO_TIME
        no_end = end == NO_TIME

        def start_cause(row: int) -> str:
            return self.times.cause(frame, "start_time", row)

        def end_cause(row: int) -> str:
            if backward[row]:
                return "the trip ends before it starts"
            if "end_time" in frame:
                return self.times.cause(frame, "end_time", row)
            return f"the duration {quote(frame[self._mapped.duration or ''][row])} is not usable"

        faults.reject(no_start & (no_end | self.times.blank(frame, "start_time")), start_cause)
        faults.add_problems(no_start, lambda row: f"{start_cause(row)}; only the dropoff is kept")
        end_given = ~end_blank | _any_given(frame, "end_id", "end_name")
        faults.add_problems(
            no_end & end_given, lambda row: f"{end_cause(row)}; only the pickup is kept"
        )
        self._seen.starts += int((~no_start).sum())
        self._seen.backward += int(backward.sum())

        return TripBatch(
            start_label=self._labels(frame, faults, "start_", start),
            end_label=self._labels(frame, faults, "end_", end),
            start_time=start,
            end_time=end,
            brief=self._brief(start, end, lengths) & ~no_start & ~no_end,
            staff=_staff(frame),
            trip_key=_trip_keys(frame),
        )

    def _events(self, frame: pl.DataFrame, faults: RowFaults) -> TripBatch:
        times = self._read_times(frame, "time")
        faults.reject(times.utc == NO_TIME, lambda row: self.times.cause(frame, "time", row))
        event = read_distinct(frame["event"], event_words.event_of)
        faults.reject(
            event == event_words.NO_EVENT,
            lambda row: f"the event {quote(frame['event'][row])} is neither pickup nor dropoff",
        )
        self._findings.warn(
            "{count} events lie in the repeated autumn hour, and were put in its first pass.",
            int((times.other > times.utc).sum()),
        )
        self._seen.starts += len(frame)
        label = self._labels(frame, faults, "", times.utc)
        arrives = event == event_words.IS_DROPOFF
        return TripBatch(
            start_label=np.where(arrives, NO_LABEL, label),
            end_label=np.where(arrives, label, NO_LABEL),
            start_time=np.where(arrives, NO_TIME, times.utc),
            end_time=np.where(arrives, times.utc, NO_TIME),
            brief=event == event_words.CANCELLED,
            staff=_staff(frame),
            trip_key=_trip_keys(frame),
        )

    def _brief(self, start: Ints, end: Ints, lengths: Floats) -> Mask:
        """Trips under a minute. Where times are rounded, the duration decides if it can."""
        if self.coarse:
            return lengths < MINUTE
        rounded = (start % MINUTE == 0) & (end % MINUTE == 0) & ~np.isnan(lengths)
        by_duration = (lengths < MINUTE) & (end - start <= MINUTE)
        return np.where(rounded, by_duration, end - start < MINUTE)

    def _read_times(self, frame: pl.DataFrame, meaning: str) -> Times:
        if meaning not in frame:
            absent = np.full(len(frame), NO_TIME)
            return Times(absent, absent, np.zeros(len(frame), np.int32))
        times = self.times.read(frame, meaning)
        clocks = times.clock[times.utc != NO_TIME]
        self._seen.times += len(clocks)
        self._seen.off_the_hour += int(np.count_nonzero(clocks % HOUR))
        self._seen.off_midnight += int(np.count_nonzero(clocks))
        return times

    def _lengths(self, frame: pl.DataFrame, starts: Times, ends: Times) -> Floats:
        """The duration column in milliseconds; NaN where it is absent or of no known unit."""
        if not self._mapped.duration:
            return np.full(len(frame), np.nan)
        durations = read_durations(frame[self._mapped.duration], self._unit)
        if not self._unit and not np.isnan(durations.bare).all():
            if (both := (starts.utc != NO_TIME) & (ends.utc != NO_TIME)).any():
                self._unit = unit_from_elapsed(durations.bare[both], (ends.utc - starts.utc)[both])
            if not self._unit and ("end_time" not in frame or self.coarse):
                name = unit_from_median(durations.bare)
                self._unit = UNITS[name]
                self._findings.warn(
                    f"The duration has no unit, and by its size was read as {name}. If that is "
                    "wrong, give it in `columns` as duration_seconds or duration_minutes."
                )
        return durations.milliseconds(self._unit)

    def _labels(
        self, frame: pl.DataFrame, faults: RowFaults, side: str, time: Ints
    ) -> NDArray[np.int32]:
        rows = faults.valid & (time != NO_TIME)
        label = self._index.positions(frame, f"{side or 'rack_'}id", f"{side}name", rows)
        faults.add_problems(label == TOO_LONG, lambda _: TOO_LONG_CAUSE)
        label = np.maximum(label, NO_LABEL)
        self._sampler.add(frame, side, label, time)
        return label

    def _check_whole(self, rows: int) -> None:
        """Refuse a table whose rows each pass, but which as a whole was plainly misunderstood."""
        if not self._seen.starts:
            cause = "No trip has a start time that can be read"
        elif self._seen.backward > max(rows / 2, 2):
            cause = "Most trips end before they start"
        elif self._seen.times > 2 and not self._seen.off_midnight:
            cause = "The times are dates only, with no time of day"
        else:
            return
        raise UnreadableError(
            f"{cause}. Export the file again, or name the right columns with `columns`."
        )


def _across_clock_change(starts: Times, ends: Times, lengths: Floats) -> tuple[Ints, Ints]:
    """Read a trip at a clock change the way nearest to its duration, or else the shortest."""
    start, end = starts.utc.copy(), ends.utc.copy()
    at_change = (starts.other != start) | (ends.other != end)
    rows = np.flatnonzero(at_change & (start != NO_TIME) & (end != NO_TIME))
    if len(rows):
        ways = np.array([(a[rows], b[rows]) for a, b in product(starts[:2], ends[:2])])
        elapsed = ways[:, 1] - ways[:, 0]
        miss = np.where(elapsed < 0, np.inf, np.abs(elapsed - np.nan_to_num(lengths[rows])))
        start[rows], end[rows] = ways[miss.argmin(axis=0), :, np.arange(len(rows))].T
    return start, end


def _trip_keys(frame: pl.DataFrame) -> NDArray[np.uint32]:
    return hash_ids(frame["trip_id"]) if "trip_id" in frame else np.zeros(len(frame), np.uint32)


def _staff(frame: pl.DataFrame) -> Mask:
    """The rows whose role, event or flag says that the operator moved the bike."""
    staff = np.zeros(len(frame), np.bool_)
    for meaning in {"role", "event"} & set(frame.columns):
        staff |= read_distinct(frame[meaning], lambda value: int(event_words.is_staff(value))) > 0
    if "staff" in frame:
        staff |= read_distinct(frame["staff"], lambda value: int(bool(as_flag(value)))) > 0
    return staff


def _any_given(frame: pl.DataFrame, *meanings: str) -> Mask:
    given = [frame[meaning].is_not_null().to_numpy() for meaning in meanings if meaning in frame]
    return np.asarray(np.any(given, axis=0))
