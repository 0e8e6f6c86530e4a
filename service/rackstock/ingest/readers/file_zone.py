"""Check the zone assumed for unmarked times against a column that marks its own."""

from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from rackstock.ingest.columns import samples
from rackstock.ingest.columns.mapped_tables import MappedTable
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.findings import Findings, quote
from rackstock.ingest.records import NO_TIME
from rackstock.ingest.stamps.parsing import NO_DAY, read_stamps
from rackstock.ingest.stamps.scanning import NO_OFFSET
from rackstock.ingest.stamps.zones import to_utc
from rackstock.model.units import DAY, HOUR, MINUTE, Ints
from rackstock.schemas.imports import DateOrder

_UTC = ZoneInfo("UTC")
# Two stamps of one reading, such as the station's and the logger's, lie this close together.
_SAME_MOMENT = 14 * MINUTE
_ZONE_STEP, _WIDEST_GAP = 30 * MINUTE, 15 * HOUR


def checked_zone(
    mapped: MappedTable, meaning: str, wall: Ints, order: DateOrder | None, findings: Findings
) -> ZoneInfo:
    """The zone in which to read a column, whose first rows show the clock times `wall`.

    It is the caller's or else the system's. If a marked column keeps a steady distance of whole or
    half hours, that is said; and if reading UTC closes the gap and the caller named no zone, it is
    UTC.
    """
    assumed = mapped.options.file_zone or mapped.options.zone
    own, ends = mapped.columns[meaning], mapped.columns.get("end_time")
    warning, zone = None, assumed
    for witness in mapped.all_columns:
        if (
            witness in (own, ends)
            or not samples.has_times(witness)
            or not samples.has_timestamps(witness)
        ):
            continue
        marked = _marked_times(witness, order)
        if not (both := (wall != NO_TIME) & (marked != NO_TIME)).any():
            continue
        gap = _steady_gap(to_utc(wall[both], assumed).by_old_offset - marked[both])
        if gap == 0:
            return assumed
        is_utc = _steady_gap(wall[both] - marked[both]) == 0
        if gap is None or not (is_utc or abs(gap) >= HOUR):
            continue
        warning = (
            f"Read in {assumed.key}, the times of {quote(own.title)} would be "
            f"{abs(gap) / HOUR:g} h {'after' if gap > 0 else 'before'} those of "
            f"{quote(witness.title)}, which gives its zone. "
        )
        if is_utc and not mapped.options.file_zone:
            zone = _UTC
            warning += (
                "They agree in UTC, and were read so. If that is wrong, set `file_timezone`."
            )
            break
        warning += "If the file is in another zone, set `file_timezone`."
    if warning:
        findings.warn(warning)
    return zone


def _marked_times(column: Column, order: DateOrder | None) -> Ints:
    """The instants of the cells that have an offset, are epochs or are headed UTC."""
    stamps = read_stamps(pl.Series(column.cells, dtype=pl.String))
    days, unmarked = stamps.days(order or "ymd"), stamps.offset == NO_OFFSET
    offset = np.where(unmarked, 0, stamps.offset).astype(np.int64)
    is_known = (days != NO_DAY) & (~unmarked | ("utc" in column.concepts))
    return np.where(is_known, days * DAY + stamps.clock - offset * MINUTE, NO_TIME)


def _steady_gap(gaps: Ints) -> int | None:
    """The difference between zones that most of these gaps lie near, if there is one."""
    gap = round(float(np.median(gaps)) / _ZONE_STEP) * _ZONE_STEP
    is_constant = np.mean(np.abs(gaps - gap) <= _SAME_MOMENT) > 0.6
    return gap if is_constant and abs(gap) <= _WIDEST_GAP else None
