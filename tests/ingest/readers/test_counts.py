import pytest

from rackstock.ingest.files import kind_of
from rackstock.ingest.records import UnreadableError
from tests.ingest.support import NEW_YORK, TRIP_HEADER, lines, options, problem_lines, utc

DAY = "2024-07-14"
HEADER = "rack,time,pickups,dropoffs"


def count_rows(counts):
    columns = (counts.time, counts.pickups.tolist(), counts.dropoffs.tolist())
    return [(utc(time)[11:16], *numbers) for time, *numbers in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    ("header", "first", "last"),
    [
        (HEADER, f"{DAY} 08:00", f"{DAY} 08:45"),
        ("station_id,date,hour,hourQuarter,count_pickup,count_return", f"{DAY},8,0", f"{DAY},8,3"),
        ("station,date,hour,quarter,departures,arrivals", f"{DAY},8,1", f"{DAY},8,4"),
        ("station,date,hour,minute,rentals,returns", f"{DAY},8,0", f"{DAY},8,45"),
        ("station,interval_start,checkouts,checkins", f"{DAY}T08:00Z", f"{DAY}T08:45Z"),
    ],
)
def test_layouts_of_counts(counts, header, first, last):
    result = counts(lines(header, f"7,{last},5,6", f"7,{first},1,2"))

    assert count_rows(result) == [("08:00", 1, 2), ("08:45", 5, 6)]
    assert result.interval_minutes == 15


def test_the_interval_is_the_longest_that_all_times_keep_to(counts):
    rows = [f"7,{DAY} {hour:02}:00,1,1" for hour in (6, 9, 10)]

    assert counts(lines(HEADER, *rows)).interval_minutes == 60
    with pytest.raises(UnreadableError, match="equal intervals"):
        counts(lines(HEADER, *rows, f"7,{DAY} 11:00:07,1,1"))


def test_bad_and_repeated_counts(counts):
    rows = ["08:00,1,2", "08:00,1,2", "08:00,3,3", "09:00,-1,2", "10:00,4,5"]

    result = counts(lines(HEADER, *(f"7,{DAY} {row}" for row in rows)))

    assert count_rows(result) == [("08:00", 1, 2), ("10:00", 4, 5)]
    assert (result.report.rows_duplicate, problem_lines(result)) == (1, [4, 5])


def test_counts_in_the_skipped_hour_join_the_next(counts):
    rows = [f"7,2024-03-10 0{hour}:00,{hour},0" for hour in (1, 2, 3)]

    result = counts(lines(HEADER, *rows), zone=NEW_YORK)

    assert count_rows(result) == [("06:00", 1, 0), ("07:00", 5, 0)]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (lines(HEADER, f"7,{DAY} 08:00,1,2"), "counts"),
        (lines("station,date,hour,count_pickup,count_return", f"7,{DAY},8,1,2"), "counts"),
        (lines(TRIP_HEADER, f"{DAY} 08:00,7,{DAY} 08:10,8"), "trips"),
        (lines("rack,time,event", f"7,{DAY} 08:00,pickup"), "trips"),
        (lines("rack,time,bikes", f"7,{DAY} 08:00,3"), "status"),
        (lines("rack,capacity", "7,20"), "stations"),
        (lines("apples,pears", "1,2"), None),
    ],
)
def test_the_kind_of_a_file(saved, text, kind):
    assert kind_of(saved(text), options()) == kind
