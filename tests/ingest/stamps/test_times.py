from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rackstock.ingest.records import UnreadableError
from rackstock.ingest.stamps.zones import to_utc
from tests.ingest.support import (
    NEW_YORK,
    TRIP_HEADER,
    lines,
    problem_lines,
    trip_rows,
    utc,
    warned,
)


def pickups(*stamps):
    return lines("rack\ttime\tevent", *(f"A\t{stamp}\tpickup" for stamp in stamps))


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-07-14 20:05",
        "2024-07-14T20:05:00.000000123",
        "2024/7/14 20:05:00,0",
        "7/14/2024 8:05 PM",
        "7/14/24 8:05:00 p.m.",
        "14.07.2024, 20.05",
        "14.7.2024 klo 20.05.00",
        "14. 7. 2024 20:05",
        "14-07-2024 20h05",
        "20:05 14/07/2024",
        "14 July 2024 20:05",
        "14-Jul-24 20:05",
        "14JUL2024:20:05:00",
        "July 14th, 2024 at 8:05pm",
        "Sunday, 14 Jul 2024 20:05:00 EDT",
        "Sun Jul 14 20:05:00 2024",
        "14. Juli 2024 20:05 Uhr",
        "14 juillet 2024 à 20:05",
        "14 de julio de 2024 20:05",
        "2024年7月14日 20:05",
        "2024. 7. 14. 오후 8:05",
        "20240714T200500",
        "20240714200500",
        "2024-07-14_20-05-00",
        "45487.8368055556",
        "45487,8368055556",
        "2024-07-15T00:05:00Z",
        "2024-07-15 00:05:00 UTC",
        "Mon, 15 Jul 2024 00:05:00 GMT",
        "2024-07-15T02:05:00+02:00",
        "2024-07-15 05:35:00 +0530",
        "2024-07-14 19:05:00-05",
        "2024-07-15T00:05:00.000+00:00Z",
        "2024-07-15T00:05:Z",
        "1721001900",
        "1721001900.0",
        "1721001900000",
        "1721001900000000",
    ],
)
def test_spellings_of_one_moment(trips, stamp):
    assert utc(trips(pickups(stamp), zone=NEW_YORK).start_time[0]) == "2024-07-15 00:05:00"


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-02-30 08:00",
        "2024-13-01 08:00",
        "2024-07-14 25:00",
        "2024-07-14 08:61",
        "2024-07-14 13:00 PM",
        "2024-07-14 08:0",
        "2024-07-14 08:00 tomorrow",
        "2024-07-14",
        "08:00",
        "1970-01-02 00:00",
        "2323-07-14 08:00",
        "86400",
        "1.72E+09",
        "soon",
    ],
)
def test_what_is_no_time_is_reported_in_its_row(trips, stamp):
    result = trips(pickups("2024-07-14 08:05", stamp, "2024-07-14 08:06"))

    assert problem_lines(result) == [3]
    assert repr(stamp) in result.report.problems[0].message
    assert len(result.start_time) == 2


def test_twelve_am_is_midnight_and_twelve_pm_is_noon(trips):
    result = trips(pickups("2024-07-14 12:05 AM", "2024-07-14 12:05 PM"))

    assert [utc(time)[11:] for time in result.start_time] == ["00:05:00", "12:05:00"]


def test_a_heading_that_says_utc_overrides_the_zone(trips):
    result = trips(lines("rack,time_utc,event", "A,2024-07-14 08:05,pickup"), zone=NEW_YORK)

    assert utc(result.start_time[0]) == "2024-07-14 08:05:00"
    assert not result.report.local_times


@pytest.mark.parametrize("clock", ["20:05", "8:05:00 PM", "20.05.00", "0.8368055556"])
def test_date_and_time_in_separate_columns(trips, clock):
    result = trips(lines("rack,date,time,event", f"A,2024-07-14,{clock},pickup"))

    assert utc(result.start_time[0]) == "2024-07-14 20:05:00"


def test_an_end_with_no_date_may_be_after_midnight(trips):
    result = trips(lines(f"date,{TRIP_HEADER}", "2024-07-14,23:55,A,00:10,B"))

    assert utc(result.end_time[0]) == "2024-07-15 00:10:00"


def test_one_late_date_settles_the_order_of_the_whole_file(trips):
    result = trips(pickups(*["03/04/2024 08:01"] * 400, "13/04/2024 08:01"))

    assert {utc(time)[:10] for time in result.start_time} == {"2024-04-03", "2024-04-13"}
    assert result.report.layout.date_order == "dmy"


def test_ambiguous_dates_need_the_option(trips):
    text = pickups("03/04/2024 08:01")

    with pytest.raises(UnreadableError, match=r"'03/04/2024 08:01'.*`date_order`"):
        trips(text)
    assert utc(trips(text, date_order="dmy").start_time[0])[:10] == "2024-04-03"
    assert utc(trips(text, date_order="mdy").start_time[0])[:10] == "2024-03-04"


def test_dates_that_read_the_same_either_way_need_no_order(trips):
    assert utc(trips(pickups("04/04/2024 08:01")).start_time[0])[:10] == "2024-04-04"


@pytest.mark.parametrize(("end", "day"), [("04/04", "2024-04-03"), ("03/05", "2024-03-04")])
def test_a_trip_over_midnight_settles_the_order(trips, end, day):
    result = trips(lines(TRIP_HEADER, f"03/04/2024 23:55,A,{end}/2024 00:10,B"))

    assert utc(result.start_time[0])[:10] == day


def test_a_known_layout_gives_the_order_with_a_warning(trips):
    header = "Rental Id,Bike Id,End Date,EndStation Name,Start Date,StartStation Name"

    result = trips(lines(header, "1,9,03/04/2024 08:10,B,03/04/2024 08:00,A"))

    assert utc(result.start_time[0])[:10] == "2024-04-03"
    assert warned(result, "date_order")


def test_a_file_that_mixes_both_orders_is_refused(trips):
    with pytest.raises(UnreadableError, match="day first and others month first"):
        trips(pickups("13/04/2024 08:01", "04/14/2024 08:01", "04/05/2024 08:01"))


@pytest.mark.parametrize("dates", [("24/07/14", "24/07/15"), ("14/07/24", "15/07/24")])
def test_two_digit_years_are_told_from_days_by_not_changing(trips, dates):
    result = trips(pickups(*(f"{date} 08:01" for date in dates)))

    assert [utc(time)[:10] for time in result.start_time] == ["2024-07-14", "2024-07-15"]


def test_a_trip_across_the_repeated_hour_lasts_ten_minutes(trips):
    result = trips(lines(TRIP_HEADER, "2024-11-03 01:55,A,2024-11-03 01:05,B"), zone=NEW_YORK)

    assert trip_rows(result) == [("2024-11-03 05:55:00", "A", "2024-11-03 06:05:00", "B")]


def test_a_duration_places_a_trip_in_the_repeated_hour(trips):
    row = "2024-11-03 01:05,A,2024-11-03 01:15,B,4200"

    result = trips(lines(f"{TRIP_HEADER},duration_sec", row), zone=NEW_YORK)

    assert trip_rows(result) == [("2024-11-03 05:05:00", "A", "2024-11-03 06:15:00", "B")]


def test_a_time_in_the_skipped_hour_is_kept_with_a_warning(trips):
    result = trips(lines(TRIP_HEADER, "2024-03-10 01:55,A,2024-03-10 02:05,B"), zone=NEW_YORK)

    assert trip_rows(result) == [("2024-03-10 06:55:00", "A", "2024-03-10 07:05:00", "B")]
    assert warned(result, "clocks skip")


@pytest.mark.parametrize("name", [NEW_YORK, "Europe/Dublin", "Australia/Lord_Howe", "Asia/Seoul"])
def test_zone_conversion_agrees_with_the_standard_library(name):
    zone = ZoneInfo(name)
    walls = [datetime(2023, 1, 1) + timedelta(minutes=30 * step) for step in range(48 * 400)]
    numbers = np.array([1000 * int(wall.replace(tzinfo=UTC).timestamp()) for wall in walls])

    for fold, found in enumerate(to_utc(numbers, zone)):
        expected = [1000 * wall.replace(tzinfo=zone, fold=fold).timestamp() for wall in walls]
        assert found.tolist() == expected
