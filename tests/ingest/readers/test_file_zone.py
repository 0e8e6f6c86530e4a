from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.ingest.support import NEW_YORK, NOW, lines, problem_lines, reading_rows, warned


def log(other):
    return lines("station,time,bikes,qz", f"A,2024-06-01 08:00,3,2024-06-01T{other}")


def test_a_files_own_zone_stands_in_for_the_systems(status):
    text = lines("station,time,bikes", "A,2024-06-01 08:00,3")

    result = status(text, zone=NEW_YORK, file_zone=ZoneInfo("Europe/Oslo"))

    assert reading_rows(result)[0][1] == "2024-06-01 06:00:00"
    assert (result.report.layout.timezone, result.report.local_times) == ("Europe/Oslo", False)


@pytest.mark.parametrize(
    ("other", "read", "warns"),
    [
        ("07:57-04:00", "12:00", False),
        ("07:35-04:00", "12:00", False),
        ("07:57Z", "08:00", True),
        ("07:57-07:00", "12:00", True),
    ],
)
def test_a_marked_column_checks_the_zone_assumed(status, other, read, warns):
    result = status(log(other), zone=NEW_YORK)

    assert reading_rows(result)[0][1] == f"2024-06-01 {read}:00"
    assert warned(result, "`file_timezone`") == warns


def test_the_callers_zone_is_kept_though_a_column_contradicts_it(status):
    result = status(log("07:57Z"), file_zone=ZoneInfo(NEW_YORK))

    assert reading_rows(result)[0][1] == "2024-06-01 12:00:00"
    assert warned(result, "4 h after")


def test_a_reading_may_be_ahead_of_the_clock_only_a_little(status):
    times = [NOW + timedelta(minutes=ahead) for ahead in (15, 16)]

    result = status(lines("station,time,bikes", *(f"A,{time},3" for time in times)))

    assert (len(result.time), problem_lines(result)) == (1, [3])
    assert "is in the future" in result.report.problems[0].message
