import pytest

from rackstock.ingest.records import Label, UnreadableError
from tests.ingest.support import TRIP_HEADER, lines, problem_lines, trip_rows, utc, warned, zipped

DAY = "2024-07-14"
A, B = f"{DAY} 08:05:00", f"{DAY} 08:17:00"
GOOD = f"{A},A,{B},B"
PLACED = f"{TRIP_HEADER},start lat,start lon"


@pytest.mark.parametrize("blank", ["", "nan", "NULL", r"\N", " "])
def test_a_dockless_end_has_no_label(trips, blank):
    rows = [f"{A},A,{B},{blank}", f"{A},{blank},{B},B", f"{A},{blank},{B},{blank}"]

    result = trips(lines(TRIP_HEADER, *rows))

    assert trip_rows(result) == [(A, "A", B, None), (A, None, B, "B"), (A, None, B, None)]
    assert result.labels == [Label("A"), Label("B")]
    assert result.report.problems == []


def test_ids_stay_text_whatever_their_quoting(trips):
    header = "start time,start station id,start station name,end time,end station id"
    rows = [f'{A},"007","Elm, North",{B},5905.10', f'{A},007,"Elm, North",{B},5905.1']

    labels = trips(lines(header, *rows)).labels

    assert labels == [Label("007", "Elm, North"), Label("5905.10"), Label("5905.1")]


@pytest.mark.parametrize(
    ("row", "kept", "cause"),
    [
        (f"{A},A,2323-07-14 08:17:00,B", (A, "A", None, None), "2323"),
        (f"{A},A,,B", (A, "A", None, None), "end time is blank"),
        (f"{B},A,{A},B", (B, "A", None, None), "ends before it starts"),
        (f"soon,A,{B},B", (None, None, B, "B"), "'soon'"),
        (f"{A},{'9' * 201},{B},B", (A, None, B, "B"), "longer than 200"),
    ],
)
def test_a_trip_with_one_bad_end_keeps_the_other(trips, row, kept, cause):
    result = trips(lines(TRIP_HEADER, GOOD, row, GOOD))

    assert trip_rows(result)[1] == kept
    assert (problem_lines(result), result.report.rows_rejected) == ([3], 0)
    assert cause in result.report.problems[0].message


def test_a_trip_that_never_ended_is_no_problem(trips):
    result = trips(lines(TRIP_HEADER, GOOD, f"{A},A,,"))

    assert trip_rows(result)[1] == (A, "A", None, None)
    assert result.report.problems == []


def test_a_blank_checkout_date_loses_its_row_and_all_blank_the_file(trips):
    header = "CheckoutKioskName,ReturnKioskName,CheckoutDateLocal,CheckoutTimeLocal,DurationMins"
    good, blank = f"Elm St,Oak St,{DAY},08:05:00,12", "Elm St,Oak St,,,12"

    result = trips(lines(header, good, blank, good))

    assert (len(result.start_time), problem_lines(result)) == (2, [3])
    with pytest.raises(UnreadableError, match="start time is blank"):
        trips(lines(header, blank, blank, blank))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{B},A,{A},B", "end before they start"),
        (f"soon,A,{B},B", "No trip has a start time"),
        (f"{DAY} 00:00,A,{DAY} 00:00,B", "dates only"),
    ],
)
def test_a_file_that_is_wrong_throughout_is_refused(trips, row, cause):
    with pytest.raises(UnreadableError, match=cause):
        trips(lines(TRIP_HEADER, row, row, row))


@pytest.mark.parametrize(
    ("start", "end", "destination", "duration", "false_start"),
    [
        ("08:00:00", "08:00:20", "A", "", True),
        ("08:00:10", "08:01:09", "A", "", True),
        ("08:00:10", "08:01:10", "A", "", False),
        ("09:00:00", "09:40:00", "A", "", False),
        ("08:00:00", "08:00:20", "B", "", False),
        ("08:01", "08:02", "A", "30", True),
        ("08:01", "08:01", "A", "70", False),
        ("08:01", "08:01", "A", "", True),
        ("08:01", "08:40", "A", "39", False),
    ],
)
def test_false_starts(trips, start, end, destination, duration, false_start):
    row = f"{DAY} {start},A,{DAY} {end},{destination},{duration}"

    result = trips(lines(f"{TRIP_HEADER},duration_sec", row))

    assert result.false_start.tolist() == [false_start]


def test_a_false_start_is_seen_when_only_one_end_has_an_id(trips):
    header = "start time,start station id,start station name,end time,end station name"

    assert trips(lines(header, f"{A},7,Elm St,{DAY} 08:05:20,Elm St")).false_start.all()


def test_times_on_the_hour_are_coarse_and_make_no_false_start(trips):
    rows = [f"{DAY} 08:00:00,A,{DAY} 08:00:00,A", f"{DAY} 09:00:00,A,{DAY} 10:00:00,B"]

    result = trips(lines(TRIP_HEADER, *rows), zone="Asia/Kolkata")

    assert result.coarse
    assert warned(result, "coarse")
    assert not result.false_start.any()
    assert not trips(lines(TRIP_HEADER, *rows, GOOD)).coarse


@pytest.mark.parametrize(
    ("heading", "rider", "staff"),
    [
        ("UserRole", "Subscriber", "Maintenance"),
        ("trip_type", "rider", "rebalance"),
        ("is_staff", "0", "1"),
    ],
)
def test_staff_moves_are_marked(trips, heading, rider, staff):
    result = trips(lines(f"{TRIP_HEADER},{heading}", f"{GOOD},{rider}", f"{GOOD},{staff}"))

    assert result.staff.tolist() == [False, True]


def test_rider_details_appear_nowhere(trips):
    rows = [
        f"u-77,x@example.org,{GOOD}",
        "u-77,x@example.org,soon,A,later,B",
        "u-77,x@example.org",
    ]

    result = trips(lines(f"UserId,Email,{TRIP_HEADER}", *rows))
    with pytest.raises(UnreadableError) as headless:
        trips(lines(*rows))

    assert problem_lines(result) == [3, 4]
    for text in (repr(result), str(headless.value)):
        assert "u-77" not in text
        assert "example.org" not in text


def test_a_repeated_id_is_a_duplicate_only_with_the_same_content(trips):
    rows = [f"r1,{GOOD}", f"r2,{GOOD}", f"r1,{GOOD}", f"r1,{A},A,{B},C"]

    result = trips(lines(f"ride_id,{TRIP_HEADER}", *rows))

    assert [row[3] for row in trip_rows(result)] == ["B", "B", "C"]
    assert (result.report.rows_read, result.report.rows_duplicate) == (4, 1)


def test_identical_rows_without_an_id_are_two_riders(trips):
    assert len(trips(lines(TRIP_HEADER, GOOD, GOOD)).start_time) == 2


def test_a_month_repeated_in_a_zip_counts_once(trips):
    other = f"{A},C,{B},D"
    members = {
        "july.csv": lines(TRIP_HEADER, GOOD, GOOD, other),
        "parts/july_1.csv": lines(TRIP_HEADER, GOOD, GOOD),
        "parts/july_2.csv": lines(TRIP_HEADER, other),
    }

    result = trips(zipped(members))

    assert [row[1] for row in trip_rows(result)] == ["A", "A", "C"]
    assert result.report.rows_duplicate == 3


def test_trip_keys_are_the_published_fnv_1a_values(trips):
    result = trips(
        lines(f"ride_id,{TRIP_HEADER}", *(f"{key},{GOOD}" for key in ("a", "foobar", "")))
    )

    assert result.trip_key.tolist() == [0xE40C292C, 0xBF9CF968, 0]


@pytest.mark.parametrize(
    "spelling", ["1234567.0", '"1,234,567"', "1\u202f234 567", "1.234567E+06"]
)
def test_a_trip_id_dressed_up_by_a_spreadsheet_is_the_same_trip(trips, spelling):
    result = trips(lines(f"ride_id,{TRIP_HEADER}", f"1234567,{GOOD}", f"{spelling},{GOOD}"))

    assert result.report.rows_duplicate == 1


def placed(day, lat, lon):
    return f"2024-{day} 08:05,40,2024-{day} 08:17,B,{lat},{lon}"


def test_an_id_given_to_a_station_elsewhere_has_two_sites(trips):
    result = trips(lines(PLACED, placed("06-01", 40.75, -73.95), placed("05-31", 40.70, -74.00)))

    assert [(utc(site.since)[:10], site.lat, site.lon) for site in result.sites] == [
        ("2024-05-31", 40.70, -74.00),
        ("2024-06-01", 40.75, -73.95),
    ]


@pytest.mark.parametrize("outlier_day", [1, 6, 12])
def test_an_outlying_position_is_no_move(trips, outlier_day):
    rows = [
        placed(f"05-{day:02}", 40.75 if day == outlier_day else 40.7, -74) for day in range(1, 13)
    ]

    (site,) = trips(lines(PLACED, *rows)).sites

    assert (utc(site.since)[:10], site.lat) == ("2024-05-01", 40.7)
