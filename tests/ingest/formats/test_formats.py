import bz2
import gzip
import io
import json
import lzma
from datetime import UTC, date, datetime, time

import polars as pl
import pytest
import xlsxwriter

from rackstock.ingest import files, findings
from rackstock.ingest.formats import delimited, json_text, tokenizer, uploads
from rackstock.ingest.records import UnreadableError
from rackstock.ingest.stamps import scanning
from tests.ingest.support import (
    TRIP_HEADER,
    lines,
    options,
    problem_lines,
    trip_rows,
    warned,
    zipped,
)

A, B = "2024-07-14 08:05:09", "2024-07-14 08:17:00"
ROW = f"{A},Côte-Vertu,{B},Oak St"
TEXT = lines(TRIP_HEADER, ROW)
TRIP = (A, "Côte-Vertu", B, "Oak St")
ENTRY = dict(zip(TRIP_HEADER.split(","), TRIP, strict=True))
NESTED = {"start": {"time": A, "station": TRIP[1]}, "end": {"time": B, "station": TRIP[3]}}
STATIONS = lines("station_id,name,capacity", "1,Elm St,20")
STATUS = lines("station_id,name,time,bikes", f"1,Elm St,{A},3")


def workbook(sheets, first_row=0):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, first_row):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def parquet(columns):
    buffer = io.BytesIO()
    pl.DataFrame(columns).write_parquet(buffer)
    return buffer.getvalue()


WORKBOOK = workbook({"Notes": [["About"]], "Trips": [list(ENTRY), TRIP]})
PARQUET = parquet([ENTRY])
SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16-unmarked": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "decomposed": TEXT.replace("ô", "o\u0302"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no-last-newline": TEXT.strip(),
    "sep-line": "sep=;\n" + TEXT.replace(",", ";"),
    "pipes": TEXT.replace(",", " | "),
    "title": "Trips, July\nExported,2024-08-01\n\n" + TEXT,
    "empty-rows": lines("", TRIP_HEADER, ",,,", "  ", ROW, ""),
    "trailing-delimiter": lines(TRIP_HEADER, ROW + ","),
    "repeated-header": lines(TRIP_HEADER, ROW, "\ufeff" + TRIP_HEADER),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode(), 1),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped({"a/t.csv": TEXT, "__MACOSX/a/._t.csv": b"\0\5\x16\7", ".DS_Store": b"\0"}),
    "zip-in-zip": zipped({"july.zip": zipped({"t.csv.gz": gzip.compress(TEXT.encode())})}),
    "xlsx": WORKBOOK,
    "xlsx-in-zip": zipped({"t.xlsx": WORKBOOK}),
    "parquet": PARQUET,
    "parquet-gzipped": gzip.compress(PARQUET),
    "json": json.dumps([ENTRY], indent=1),
    "json-envelope": json.dumps({"version": "2", "data": {"trips": [ENTRY]}}),
    "json-nested": json.dumps([NESTED]),
    "json-line": json.dumps(ENTRY) + "\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_trip(trips, form):
    result = trips(SAVED[form])

    assert trip_rows(result) == [TRIP]
    assert (result.report.rows_read, result.report.problems) == (1, [])


def test_a_guessed_code_page_is_reported(trips):
    result = trips(SAVED["cp1252"])

    assert result.report.layout.encoding == "cp1252"
    assert warned(result, "`encoding`")


def test_another_script_needs_its_encoding(trips):
    content = TEXT.replace("Côte-Vertu", "Арбатская").encode("cp1251")

    for settings in ({}, {"encoding": "utf-8"}, {"encoding": "klingon"}, {"encoding": "zlib"}):
        with pytest.raises(UnreadableError, match="`encoding`"):
            trips(content, **settings)
    assert trip_rows(trips(content, encoding="cp1251"))[0][1] == "Арбатская"


def test_another_script_refuses_json_lines_whole(trips):
    other = json.dumps(ENTRY | {"start station": "Арбатская"}, ensure_ascii=False)

    with pytest.raises(UnreadableError, match="`encoding`"):
        trips(lines(json.dumps(ENTRY), other).encode("cp1251"))


def test_typed_cells_of_a_workbook(trips):
    header = ["start date", "start time", "from", "end time", "to"]
    row = [date(2024, 7, 4), time(8, 5, 9), 72, datetime(2024, 7, 4, 8, 17), "007"]

    result = trips(workbook({"Trips": [header, row, ["soon"], row]}, first_row=3))

    assert trip_rows(result) == [("2024-07-04 08:05:09", "72", "2024-07-04 08:17:00", "007")] * 2
    assert problem_lines(result) == [6]


def test_typed_columns_of_parquet(trips):
    start = datetime.fromisoformat(A).replace(tzinfo=UTC)
    columns = {
        "started_at": pl.Series([start]).dt.convert_time_zone("Europe/Oslo"),
        "duration": [datetime.fromisoformat(B) - datetime.fromisoformat(A)],
        "start_station_id": [72.0],
        "end_station_id": [85],
        "route": [[{"lat": 1.0}]],
    }

    assert trip_rows(trips(parquet(columns), zone="Asia/Seoul")) == [(A, "72", B, "85")]


def test_a_broken_json_line_is_one_bad_row(trips):
    result = trips(lines(json.dumps(ENTRY), "", '{"start time": ', "7", json.dumps(ENTRY)))

    assert (trip_rows(result), problem_lines(result)) == ([TRIP, TRIP], [3, 4])


def test_problems_have_true_line_numbers(trips):
    text = lines(
        "Title",
        TRIP_HEADER,
        "",
        f'{A},"Elm\nSt",{B},"The ""Oak"", 5"" St"',
        f"{A},Elm, North,{B},Oak St",
        f"{A},{B},Oak St",
        f'{A},"Elm St,{B},Oak St',
        f'{A},5" St,{B},"Oak St"',
    )

    result = trips(text)

    assert trip_rows(result) == [(A, "Elm St", B, 'The "Oak", 5" St'), (A, '5" St', B, "Oak St")]
    assert [(problem.line, problem.message) for problem in result.report.problems] == [
        (6, "the row has 5 cells where 4 are expected"),
        (7, "the row has 3 cells where 4 are expected"),
        (8, "the row's quotes are broken"),
    ]


def test_blank_last_cells_may_be_omitted_if_the_file_does_so_throughout(trips):
    rows = [f"{ROW},10001", ROW, ROW]

    assert trip_rows(trips(lines(f"{TRIP_HEADER},zip", *rows))) == [TRIP] * 3


def test_rows_and_lines_survive_the_edges_of_chunks(trips, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 997)
    monkeypatch.setattr(delimited, "MAX_LINE_BYTES", 100)
    rows = [f'{A},"Côte\r\n{number}",{B},Oak St' for number in range(300)]

    result = trips("\r\n".join([TRIP_HEADER, *rows, "cut sho"]))

    assert [row[1] for row in trip_rows(result)] == [f"Côte  {number}" for number in range(300)]
    assert problem_lines(result) == [602]


def test_only_the_first_hundred_problems_are_kept(trips):
    result = trips(lines(TRIP_HEADER, ROW, *["soon,A,later,B", "a,b,c,d,e"] * 100))

    assert problem_lines(result) == list(range(3, 103))
    assert result.report.rows_rejected == 200


def test_a_second_header_in_another_order_is_refused(trips):
    with pytest.raises(UnreadableError, match="Line 3 is a second header"):
        trips(TEXT + lines("start time,end station,end time,start station", ROW))


def test_other_members_of_a_zip_are_named_and_left_out(trips):
    members = {"README.txt": "About the data", "stations.csv": STATIONS, "t.csv": TEXT + "x\n"}

    result = trips(zipped(members))

    assert trip_rows(result) == [TRIP]
    assert warned(result, "stations.csv: The file holds a station list")
    assert result.report.problems[0].message.startswith("t.csv: ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n\n", "empty"),
        (zipped({}), "empty"),
        (TRIP_HEADER, "no rows"),
        (b"[]", "no entries"),
        (bytes(range(256)) * 9, "binary"),
        (b"<!DOCTYPE html><html>Not found</html>", "web page"),
        (SAVED["gzip"][:-12], "cut short"),
        (SAVED["zip"][:-30], "cut short"),
        (WORKBOOK[:-30], "cut short"),
        (PARQUET[:-30], "cut short"),
        (SAVED["json"][:-9], "cut short"),
        (SAVED["utf-16"][:-1], "cut short"),
        (STATIONS, "holds a station list, not trips"),
        (STATUS, "holds a status log, not trips"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.islower() else "",
)
def test_an_unusable_file_is_refused_with_its_cause(trips, content, cause):
    with pytest.raises(UnreadableError, match=cause):
        trips(content)


def test_each_reader_refuses_the_other_kinds(stations, status, counts):
    events = lines("rack,time,event,bike", f"1,{A},pickup,9")
    wrong = [
        (stations, TEXT),
        (stations, STATUS),
        (status, TEXT),
        (status, events),
        (counts, TEXT),
    ]
    for read, content in wrong:
        with pytest.raises(UnreadableError, match="The file holds"):
            read(content)


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (uploads, "MAX_UNPACKED_BYTES", gzip.compress((TEXT + f"{ROW}\n" * 200).encode())),
        (uploads, "MAX_UNPACKED_BYTES", zipped({"a.csv": TEXT, "b.csv": TEXT})),
        (findings, "MAX_FILE_ROWS", TEXT + f"{ROW}\n" * 200),
        (json_text, "MAX_JSON_BYTES", json.dumps([ENTRY] * 2)),
        (delimited, "MAX_LINE_BYTES", TEXT + "x" * 200),
    ],
    ids=["gzip", "zip", "rows", "json", "line"],
)
def test_limits(trips, monkeypatch, module, limit, content):
    assert trip_rows(trips(content))[0] == TRIP

    monkeypatch.setattr(module, limit, 150)
    with pytest.raises(UnreadableError, match="limit"):
        trips(content)


def test_limit_on_stations(trips, stations, monkeypatch):
    monkeypatch.setattr("rackstock.ingest.readers.labels.MAX_STATIONS", 1)
    monkeypatch.setattr("rackstock.ingest.readers.stations.MAX_STATIONS", 1)

    assert len(stations(STATIONS).stations) == 1
    with pytest.raises(UnreadableError, match="limit of 1 rows"):
        stations(STATIONS + "2,Oak St,9")
    with pytest.raises(UnreadableError, match="over 1 stations"):
        trips(TEXT)


def test_a_sheet_with_a_far_off_cell_is_refused_before_it_is_loaded(trips):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "near")
        sheet.write("CZ400000", "far")

    with pytest.raises(UnreadableError, match="spans over"):
        trips(buffer.getvalue())


def test_archives_within_archives_end_somewhere(trips):
    content = TEXT.encode()
    for _ in range(4):
        content = gzip.compress(content)

    with pytest.raises(UnreadableError, match="archives within archives"):
        trips(content)


@pytest.mark.parametrize("pack", [str, lambda text: zipped({"t.csv": text})], ids=["csv", "zip"])
def test_progress_rises_to_one(saved, monkeypatch, pack):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 100_000)
    fractions = []

    files.read_trips(saved(pack(TEXT + f"{ROW}\n" * 9000)), options(), fractions.append)

    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < fractions[-1] == 1


def test_warming_up_leaves_a_reading_nothing_to_compile(trips):
    kernels = (tokenizer._split, scanning._scan_stamps, scanning._hash_ids)
    files.warm_up()

    trips(lines(f"ride_id,{TRIP_HEADER}", f"r1,{ROW}"))

    assert [len(kernel.signatures) for kernel in kernels] == [1, 1, 1]
