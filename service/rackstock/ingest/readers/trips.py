"""Join the tables of an upload into `Trips`, with each trip once."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.columns.mapped_tables import MappedTable
from rackstock.ingest.findings import Findings
from rackstock.ingest.formats.tables import BATCH_ROWS
from rackstock.ingest.readers.ends import EndsReader, TripBatch
from rackstock.ingest.readers.labels import LabelIndex, rack_numbers
from rackstock.ingest.readers.sites import SiteSampler
from rackstock.ingest.records import NO_TIME, Trips
from rackstock.model.units import SECOND, Mask

_TYPES = (np.int32, np.int32, np.int64, np.int64, np.uint32, np.bool_, np.bool_)
"""Of the columns of a `TripBatch`."""


def trips_of(mapped_tables: Iterable[MappedTable], findings: Findings) -> Trips:
    """The trips of all an upload's sheets, in file order."""
    index, sampler = LabelIndex(findings), SiteSampler()
    # A buffer grows in place, where joining a list of batches would hold everything twice.
    buffers = [bytearray() for _ in _TYPES]
    layouts, table_ends, coarse = [], [], False
    for mapped in mapped_tables:
        reader = EndsReader(mapped, findings, index, sampler)
        for batch in reader.batches():
            for at, kind in enumerate(_TYPES):
                buffers[at] += batch[at].astype(kind, copy=False).data
        layouts.append(reader.times.layout())
        table_ends.append(findings.rows_read - findings.rows_rejected)
        coarse |= reader.coarse
    findings.require_rows()
    if coarse:
        findings.warn("The times are coarse: all are rounded to the hour.")

    columns = [np.frombuffer(buffers.pop(0), kind) for kind in _TYPES]
    racks = rack_numbers(index.labels)
    repeats = _repeats(TripBatch._make(columns), racks, table_ends)
    findings.rows_duplicate = len(repeats)
    for at in range(len(columns) if len(repeats) else 0):
        columns[at] = np.delete(columns[at], repeats)
    trips = TripBatch._make(columns)
    return Trips(
        report=findings.report(layouts[0]),
        labels=index.labels,
        start_label=trips.start_label,
        end_label=trips.end_label,
        start_time=trips.start_time,
        end_time=trips.end_time,
        trip_key=trips.trip_key,
        false_start=_false_starts(trips, racks),
        staff=trips.staff,
        coarse=coarse,
        sites=sampler.sites(),
    )


def _false_starts(trips: TripBatch, racks: NDArray[np.int32]) -> Mask:
    """Brief trips that end where they began."""
    false_start, brief = trips.brief.copy(), np.flatnonzero(trips.brief)
    start, end = racks[trips.start_label[brief]], racks[trips.end_label[brief]]
    # The only brief row with one end is an event that says a trip was cancelled.
    false_start[brief] = ((start == end) & (start >= 0)) | (trips.end_time[brief] == NO_TIME)
    return false_start


def _repeats(
    trips: TripBatch, racks: NDArray[np.int32], table_ends: list[int]
) -> NDArray[np.intp]:
    """The rows that repeat an earlier trip.

    With an id, any repeat of id, racks and times does. Without one, identical rows of one table
    are different riders, so only the nth of them in one table repeats the nth in another.
    """
    if len(table_ends) == 1 and not trips.trip_key.any():
        return np.zeros(0, np.intp)
    prints = np.empty(table_ends[-1], np.uint64)
    for start in range(0, len(prints), BATCH_ROWS):
        rows = slice(start, start + BATCH_ROWS)
        prints[rows] = _content(trips, racks, rows).hash_rows().to_numpy()
    ordered = np.sort(prints)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    del ordered
    suspects = np.flatnonzero(pl.Series(prints).is_in(pl.Series(shared).implode()).to_numpy())
    frame = pl.DataFrame(
        {
            "print": prints[suspects],
            "table": np.searchsorted(table_ends, suspects, "right").astype(np.int16),
            "has_id": trips.trip_key[suspects] != 0,
        }
    )
    nth = pl.when("has_id").then(0).otherwise(pl.int_range(pl.len()).over("table", "print"))
    first = frame.select(pl.struct("print", nth=nth).is_first_distinct()).to_series().to_numpy()
    return np.compress(~first, suspects)


def _content(trips: TripBatch, racks: NDArray[np.int32], rows: slice) -> pl.DataFrame:
    """What makes two rows the same trip."""
    return pl.DataFrame(
        [
            trips.trip_key[rows],
            racks[trips.start_label[rows]],
            racks[trips.end_label[rows]],
            trips.start_time[rows] // SECOND,
            trips.end_time[rows] // SECOND,
        ]
    )
