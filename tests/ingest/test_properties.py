"""Properties of the readers over many inputs. The runs are seeded."""

import contextlib
import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rackstock.ingest import gbfs
from rackstock.ingest.records import UnreadableError
from tests.ingest.formats.test_formats import SAVED
from tests.ingest.support import NOW, TRIP_HEADER, reading_rows, trip_rows, zipped

HEADERS = [
    ["ride_id", *TRIP_HEADER.split(","), "duration", "start lat", "start lon", "user role"],
    ["start date", "start time", "from", "to", "duration"],
    ["rack", "time", "event"],
    ["rack", "time", "last_updated", "last_reported", "bikes", "docks", "renting"],
    ["rack", "date", "hour", "quarter", "pickups", "dropoffs"],
    ["id", "name", "capacity", "lat", "lon", "short_name"],
]
ODD_CELLS = st.sampled_from(
    [
        *("", "0", "3", "-1", "1e400", "nan", "inf", "9" * 30, "1,5", "pickup", '"', "\x00", "１"),
        *("2024-11-03 01:30", "2024-03-10 02:30", "3/4/24 8:05", "13/4/2024", "08:05", "24:00"),
        *("0000-00-00 00:00", "9999-12-31 23:59+14:00", "1717229700", "45487.5", "2024-07-14"),
    ]
) | st.text(max_size=6)
FIELD_NAMES = """station_id name lat lon capacity short_name num_bikes_available count text number
    num_docks_available is_renting last_reported vehicle_types_available vehicle_type_capacity
    extra id totalStands free_bikes feeds url timezone stations"""
FEED_FIELDS = st.sampled_from(FIELD_NAMES.split())
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | ODD_CELLS | st.just("\ud800"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(FEED_FIELDS, inner, max_size=5),
    max_leaves=8,
)
TIME_FORMATS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%B %d, %Y %I:%M:%S %p",
]
MOMENTS = st.datetimes(datetime(2024, 1, 1), datetime(2024, 12, 31))
RACKS = st.sampled_from(["007", "5905.10", "Côte-Vertu", "Elm, North; 2", 'The "Oak"', "a|b"])


def assert_accounted_for(read, content):
    """A reading either refuses the file, or accounts for each of its rows."""
    try:
        result = read(content, zone="America/New_York")
    except UnreadableError:
        return
    report = result.report
    kept = report.rows_read - report.rows_rejected - report.rows_duplicate
    if hasattr(result, "stations"):
        assert len(result.stations) == kept
    elif hasattr(result, "start_time"):
        assert len(result.start_time) == kept
        assert (result.start_time[result.start_label >= 0] > 0).all()
        assert (result.end_time[result.end_label >= 0] > 0).all()
    else:
        gaps = result.rejected.sum() if hasattr(result, "rejected") else 0
        assert 0 < len(result.time) - gaps <= kept


@pytest.mark.trial
@settings(max_examples=120)
@given(data=st.data())
def test_damaged_bytes_raise_nothing_else(trips, data):
    content = SAVED[data.draw(st.sampled_from(sorted(SAVED)))]
    damaged = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(damaged)))
        damaged[at : at + data.draw(st.integers(0, 3))] = data.draw(st.binary(max_size=3))

    assert_accounted_for(trips, bytes(damaged))


@pytest.mark.trial
@settings(max_examples=60)
@given(data=st.data())
def test_odd_cells_raise_nothing_else(trips, status, counts, stations, data):
    readers = [trips, trips, trips, status, counts, stations]
    header, read = data.draw(st.sampled_from(list(zip(HEADERS, readers, strict=True))))
    usual = {"time": "2024-07-14 08:05", "date": "2024-07-14", "vent": "pickup", "ated": ""}
    cells = [st.just(usual.get(name[-4:], "1")) for name in header]
    rows = st.tuples(*(st.one_of(cell, cell, ODD_CELLS) for cell in cells))

    assert_accounted_for(read, as_csv([header, *data.draw(st.lists(rows, max_size=4))]))


@pytest.mark.trial
@settings(max_examples=40)
@given(entries=st.lists(st.dictionaries(FEED_FIELDS, JSON_VALUES), max_size=3), stamp=JSON_VALUES)
def test_odd_payloads_raise_nothing_else(status, stations, entries, stamp):
    usual = {"station_id": "A", "name": "Elm", "num_bikes_available": 1}
    data = {"stations": [usual | entry for entry in entries], "feeds": entries, "timezone": stamp}
    body = json.dumps({"last_updated": stamp, "ttl": stamp, "data": data}).encode()

    for read in (gbfs.read_discovery, gbfs.read_system_information):
        with contextlib.suppress(UnreadableError):
            read(body)
    assert_accounted_for(lambda body, zone: gbfs.read_information(body), body)
    assert_accounted_for(lambda body, zone: gbfs.read_poll(body, NOW).log, body)
    assert_accounted_for(status, body)
    assert_accounted_for(stations, body)


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def resaved(draw, header, rows):
    """The table with its times, columns, dialect, encoding and packing all chosen afresh."""
    pattern = draw(st.sampled_from(TIME_FORMATS))
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    order = draw(st.permutations(range(len(header))))
    table = [[case(name) for name in header]] + [
        [cell.strftime(pattern) if isinstance(cell, datetime) else cell for cell in row]
        for row in rows
    ]
    text = as_csv(
        draw(st.sampled_from([[], [["Monthly export"], []]]))
        + [[row[at] for at in order] for row in table],
        delimiter=draw(st.sampled_from(",;\t")),
        quoting=draw(st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])),
    )
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return draw(st.sampled_from([bytes, gzip.compress, lambda data: zipped({"t": data})]))(content)


def read_unless_ambiguous(read, content):
    try:
        return read(content)
    except UnreadableError as error:
        if "`date_order`" not in str(error):
            raise
        return None


def plain(moment):
    return moment.replace(tzinfo=UTC).strftime("%Y-%m-%d %H:%M:%S")


@pytest.mark.trial
@settings(max_examples=50)
@given(
    rides=st.lists(
        st.tuples(MOMENTS, RACKS, st.integers(61, 9000), RACKS), min_size=1, max_size=5
    ),
    data=st.data(),
)
def test_resaved_trips_are_never_misread(trips, rides, data):
    rows = [(start, a, start + timedelta(seconds=length), b) for start, a, length, b in rides]

    result = read_unless_ambiguous(trips, resaved(data.draw, TRIP_HEADER.split(","), rows))

    if result:
        assert trip_rows(result) == [(plain(start), a, plain(end), b) for start, a, end, b in rows]


@pytest.mark.trial
@settings(max_examples=40)
@given(
    rows=st.lists(
        st.tuples(RACKS, MOMENTS, st.integers(0, 60), st.integers(0, 60)),
        min_size=1,
        max_size=5,
        unique_by=lambda row: (row[0], plain(row[1])),
    ),
    data=st.data(),
)
def test_resaved_logs_are_never_misread(status, rows, data):
    header = ["station_id", "time", "bikes_available", "docks_available"]

    log = read_unless_ambiguous(status, resaved(data.draw, header, rows))

    if log:
        assert sorted(reading_rows(log)) == sorted((a, plain(t), b, d) for a, t, b, d in rows)
