"""Tell latitude from longitude where the headings do not say which is which."""

import re
from datetime import timedelta
from statistics import median

import polars as pl

from rackstock.ingest.columns.samples import POSITION, Column
from rackstock.ingest.records import ReadOptions
from rackstock.ingest.values import as_number

# WKT and GeoJSON put the longitude first. A heading such as `lon_lat` also says so.
_LONGITUDE_FIRST = re.compile(r"point|coordinates", re.IGNORECASE)
_HEADED_LONGITUDE_FIRST = re.compile(r"(lon|lng).*lat|^x\W?y$", re.IGNORECASE)
# A city lies within this many degrees of the meridian that its clocks are set by.
_ZONE_DEGREES = 25


def is_longitude_first(columns: list[Column], options: ReadOptions) -> bool:
    """Return whether two columns of degrees, or one of pairs, have the longitude first.

    The latitude is assumed to come first, unless the notation or heading says otherwise, the first
    value is beyond 90 degrees, or only the other order puts the racks in the system's time zone.
    """
    if len(columns) == 1:
        (column,) = columns
        if column.mostly(_LONGITUDE_FIRST.search) or _HEADED_LONGITUDE_FIRST.search(
            column.heading
        ):
            return True
        pairs = [pair.groups() for pair in map(re.compile(POSITION).search, column.values) if pair]
        texts = [[pair[0] for pair in pairs], [pair[1] for pair in pairs]]
    else:
        texts = [column.values for column in columns]
    first, second = (median([*filter(None, map(as_number, some))] or [0]) for some in texts)
    if max(abs(first), abs(second)) > 90:
        return abs(first) > 90
    local = options.now.astimezone(options.zone)
    meridian = (
        15
        * ((local.utcoffset() or timedelta()) - (local.dst() or timedelta()))
        / timedelta(hours=1)
    )
    if "/" not in options.zone.key or options.zone.key.startswith("Etc/"):
        return False
    first_off, second_off = abs(first - meridian), abs(second - meridian)
    return first_off < _ZONE_DEGREES < second_off and second_off - first_off > 15


def split_positions(frame: pl.DataFrame, meaning: str, *, longitude_first: bool) -> pl.DataFrame:
    """Replace a `position` column by `lat` and `lon`, keeping a `start_` or `end_` prefix."""
    names = [meaning.replace("position", part) for part in ("lat", "lon")]
    pair = pl.col(meaning).str.extract_groups(POSITION).struct
    return frame.with_columns(
        pair[at].alias(name) for at, name in enumerate(names[::-1] if longitude_first else names)
    ).drop(meaning)
