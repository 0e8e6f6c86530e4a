"""The rules for readings that hold for a status log and for a live feed alike."""

import numpy as np
from numpy.typing import NDArray

from rackstock.ingest.findings import Findings, shown
from rackstock.ingest.records import NO_TIME, Label, Layout, StatusLog
from rackstock.ingest.values import as_count, as_flag, as_text
from rackstock.limits import MAX_CAPACITY
from rackstock.model.logs import UNKNOWN
from rackstock.model.units import DAY, MINUTE, Ints

# GBFS allows five minutes; real feeds that work are often a little later than that.
STALE_AFTER = 30 * MINUTE
BAD = -2
FLAGS = ("installed", "renting", "returning")
STATUS_ROW = np.dtype(
    [("line", "i4"), ("label", "i4"), ("time", "i8"), ("bikes", "i2"), ("docks", "i2")]
    + [(flag, "?") for flag in FLAGS]
)
StatusRows = NDArray[np.void]


def read_bikes(value: object) -> int:
    count = as_count(value)
    return BAD if count is None or count > MAX_CAPACITY else count


def read_docks(value: object) -> int:
    """Free docks. Feeds write a huge number, or none, where docking is unlimited."""
    count = as_count(value)
    if count is None:
        return BAD if as_text(value) else UNKNOWN
    return UNKNOWN if count > MAX_CAPACITY else count


def read_flag(value: object) -> int:
    """1 or 0. What a log does not forbid is allowed."""
    flag = as_flag(value)
    if flag is None:
        return BAD if as_text(value) else 1
    return int(flag)


def bad_value(meaning: str, value: object) -> str:
    """The cause to report for a value that was read as BAD."""
    if meaning in (*FLAGS, "open"):
        return f"{meaning} {shown(value)} is neither yes nor no"
    return f"{meaning} {shown(value)} is not a whole number from 0 to {MAX_CAPACITY:,}"


def warn_of_old_reports(time: Ints, reported: Ints, findings: Findings) -> None:
    """A station's own stamp is often wrong while its counts are right, so it only warns."""
    never = reported == NO_TIME
    findings.warn(
        "{count} readings come from stations that never reported (no usable last_reported); "
        "their counts were used.",
        int(never.sum()),
    )
    findings.warn(
        "{count} readings have a station stamp (last_reported) more than a day old; "
        "their counts were used.",
        int((~never & (time - reported > DAY)).sum()),
    )


def status_log(
    readings: StatusRows, labels: list[Label], layout: Layout, findings: Findings
) -> StatusLog:
    """Sort the readings, and keep the last of those that share a rack and a time."""
    readings = readings[np.lexsort((readings["time"], readings["label"]))]
    earlier, later = readings[:-1], readings[1:]
    replaced = (earlier["label"] == later["label"]) & (earlier["time"] == later["time"])
    state = ["bikes", "docks", *FLAGS]
    differs = earlier[replaced][state] != later[replaced][state]
    conflicts = np.sort(earlier[replaced][differs], order="line")
    findings.rows_duplicate += int((~differs).sum())
    findings.rows_rejected += len(conflicts)
    findings.note(
        (
            int(reading["line"]),
            f"conflict: a later row gives station {shown(labels[reading['label']].text)} "
            "other counts at the same time",
        )
        for reading in conflicts
    )
    kept = np.ones(len(readings), np.bool_)
    kept[:-1] = ~replaced
    columns = {name: readings[name][kept] for name in ("label", "time", *state)}
    return StatusLog(findings.report(layout), labels, **columns)
