"""Read the tables of a status log."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rackstock.ingest.columns.shapes import FEED_STAMPS
from rackstock.ingest.columns.sheets import RowFaults, Sheet, read_distinct
from rackstock.ingest.findings import Findings
from rackstock.ingest.readers import readings
from rackstock.ingest.readers.labels import LabelIndex, rack_labels
from rackstock.ingest.readers.readings import BAD, STALE_AFTER, STATUS_ROW, StatusRows
from rackstock.ingest.readers.times import TimeReader, Times, in_log_order
from rackstock.ingest.records import NO_TIME, ReadOptions, StatusLog
from rackstock.model.logs import UNKNOWN
from rackstock.model.units import Mask

_STAMPS = ("time", *FEED_STAMPS)


def status_of(sheets: Iterable[Sheet], options: ReadOptions, findings: Findings) -> StatusLog:
    """The readings of all an upload's sheets."""
    index = LabelIndex()
    tables, layouts = [], []
    for sheet in sheets:
        times = TimeReader(sheet, options, findings)
        batches = [_batch(frame, sheet, times, index, findings) for frame in sheet.rows(findings)]
        layouts.append(sheet.layout(times.order))
        if batches:
            table, other = (np.concatenate(parts) for parts in zip(*batches, strict=True))
            table["time"] = in_log_order(table["time"], table["time"] + other, table["label"])
            if _gives_capacity(sheet, table, options):
                _derive_docks(table, findings)
            tables.append(table)
    findings.require_rows()
    return readings.status_log(np.concatenate(tables), index.labels, layouts[0], findings)


def _batch(
    frame: pl.DataFrame, sheet: Sheet, reader: TimeReader, index: LabelIndex, findings: Findings
) -> tuple[StatusRows, NDArray[np.int32]]:
    """The sound readings, and how far each time's other reading lies from it."""
    faults = RowFaults(frame, findings)
    stamps = {meaning: reader.read(frame, meaning) for meaning in _STAMPS if meaning in frame}
    clock, times = next(iter(stamps.items()))
    faults.reject(times.utc == NO_TIME, lambda row: reader.cause(frame, clock, row))

    def column(meaning: str, read: Callable[[object], int]) -> NDArray[np.int32]:
        if meaning not in frame:
            return np.full(len(frame), read(None), np.int32)
        values = read_distinct(frame[meaning], read)
        faults.reject(values == BAD, lambda row: readings.bad_value(meaning, frame[meaning][row]))
        return values

    table = np.empty(len(frame), STATUS_ROW)
    table["line"], table["time"] = frame["line"].to_numpy(), times.utc
    parts = ["bikes"] if "bikes" in frame else ["classic_bikes", "electric_bikes"]
    table["bikes"] = sum(column(part, readings.read_bikes) for part in parts if part in frame)
    table["docks"] = column(sheet.first_of("docks", "capacity") or "docks", readings.read_docks)
    is_open = column("open", readings.read_flag)
    table["installed"] = column("installed", readings.read_flag)
    table["renting"] = column("renting", readings.read_flag) & is_open
    table["returning"] = column("returning", readings.read_flag) & is_open
    table["label"] = rack_labels(frame, index, faults)

    stale = faults.sound & _under_stale_feed(times, stamps.get("last_updated", times))
    table["bikes"][stale] = table["docks"][stale] = UNKNOWN
    findings.warn(
        "{count} readings were taken from a stale feed (last_updated long before the poll); "
        "that time is unknown.",
        int(stale.sum()),
    )
    if "last_reported" in stamps:
        used = faults.sound & ~stale
        readings.warn_of_old_reports(times.utc[used], stamps["last_reported"].utc[used], findings)
    return table[faults.sound], (times.other - times.utc).astype(np.int32)[faults.sound]


def _under_stale_feed(polled: Times, updated: Times) -> Mask:
    """Some logs put each station's own stamp under this heading, so a poll's newest one counts."""
    newest = np.maximum(updated.utc, updated.other)
    if (polled.utc - newest > STALE_AFTER).any():
        polls = pl.DataFrame({"poll": polled.utc // STALE_AFTER, "updated": newest})
        newest = polls.select(pl.col("updated").max().over("poll")).to_series().to_numpy()
    return np.asarray((updated.utc != NO_TIME) & (polled.utc - newest > STALE_AFTER))


def _gives_capacity(sheet: Sheet, table: StatusRows, options: ReadOptions) -> bool:
    """Whether the dock count is all docks: so headed, or unmoved while bikes come and go."""
    if "docks" not in sheet.columns:
        return "capacity" in sheet.columns
    if (
        "docks" in options.columns
        or sheet.says("docks", "available")
        or sheet.says("docks", "free")
    ):
        return False
    table = table[np.argsort(table["label"], kind="stable")]
    moved = (np.diff(table["label"]) == 0) & (np.diff(table["bikes"]) != 0)
    unmoved = (np.diff(table["docks"]) == 0) & (table["docks"][1:] > 0)
    return bool(moved.sum() >= 3 and unmoved[moved].mean() > 0.9)


def _derive_docks(table: StatusRows, findings: Findings) -> None:
    known = (table["docks"] > 0) & (table["bikes"] != UNKNOWN)
    table["docks"] = np.where(known, np.maximum(table["docks"] - table["bikes"], 0), UNKNOWN)
    findings.warn("The log gives all docks, not free ones; those were taken as docks less bikes.")
