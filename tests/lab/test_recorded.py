from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rackstock.ingest.records import ReadOptions, UnreadableError
from rackstock.lab.recorded import read_recorded
from rackstock.model.calendar import Calendar

STATIONS = "station_id,name,capacity\nA,Quay,10\nB,Mill,12\nC,Yard,\n"
TRIPS = "started_at,ended_at,start_station_id,end_station_id\n"


def read(files, stations, zone="America/New_York", min_events=0, day_start=0):
    zone = ZoneInfo(zone)
    return read_recorded(
        files,
        stations,
        ReadOptions(zone, datetime(2026, 1, 1, tzinfo=UTC)),
        Calendar(zone, day_start),
        min_events=min_events,
        seed=0,
        progress=lambda done, total: None,
    )


@pytest.fixture
def read_texts(tmp_path):
    def read_texts(*texts, **options):
        paths = [tmp_path / f"file{number}.csv" for number in range(len(texts) + 1)]
        for path, text in zip(paths, (STATIONS, *texts), strict=True):
            path.write_text(text)
        return read(paths[1:], paths[0], **options)

    return read_texts


def trip(day, start="A", end="B"):
    return f"2024-06-{day:02} 08:00:36,2024-06-{day:02} 08:30:00,{start},{end}\n"


def test_a_day_with_no_trips_is_missing_but_a_quiet_rack_keeps_its_day(read_texts):
    recorded = read_texts(TRIPS + trip(1) + trip(2, "B", "B") + trip(4))

    days = recorded.racks[0].days
    assert {day.day: len(demand.pickups) for day, demand in days.items()} == {1: 1, 2: 0, 4: 1}
    assert "Days with no trips, taken as missing: 1." in recorded.notes


def test_a_late_return_does_not_make_a_day_of_its_own(read_texts):
    recorded = read_texts(TRIPS + trip(1) + "2024-06-01 23:50:01,2024-06-02 00:10:00,A,B\n")

    assert list(recorded.racks[1].days) == [date(2024, 6, 1)]


def test_a_racks_days_begin_with_its_first_rider(read_texts):
    recorded = read_texts(TRIPS + trip(1, "A", "A") + trip(2))

    assert [len(rack.days) for rack in recorded.racks] == [2, 1]


@pytest.mark.parametrize("day", ["2024-03-10", "2024-06-01", "2024-11-03"])
@pytest.mark.parametrize(("day_start", "hour"), [(0, 8.01), (240, 4.01)])
def test_hours_follow_the_wall_clock_from_the_days_start(read_texts, day, day_start, hour):
    recorded = read_texts(f"{TRIPS}{day} 08:00:36,{day} 08:30:00,A,B\n", day_start=day_start)

    assert recorded.racks[0].days[date.fromisoformat(day)].pickups == pytest.approx([hour])


def test_overlapping_files_count_a_trip_once(read_texts):
    recorded = read_texts(TRIPS + trip(1) + trip(2), TRIPS + trip(2) + trip(3))

    assert [rack.attempts for rack in recorded.racks] == [3, 3]


def test_false_starts_are_not_demand(read_texts):
    recorded = read_texts(TRIPS + trip(1) + "2024-06-01 09:00:00,2024-06-01 09:00:20,A,A\n")

    assert recorded.racks[0].attempts == 1


def test_counts_are_spread_within_their_interval(read_texts):
    rows = "A,2024-06-01 08:00,40,0\nA,2024-06-01 08:30,0,3\n"

    (demand,) = read_texts("station_id,time,pickups,dropoffs\n" + rows).racks[0].days.values()

    assert np.histogram(demand.pickups, [8, 8.5, 9])[0].tolist() == [40, 0]
    assert np.histogram(demand.dropoffs, [8, 8.5, 9])[0].tolist() == [0, 3]
    assert np.ptp(demand.pickups) > 0.3


def test_racks_left_out_are_counted_by_cause(read_texts):
    recorded = read_texts(TRIPS + trip(1) + trip(1, "A", "C") + trip(1, "A", "Z"), min_events=3)

    assert [rack.rack for rack in recorded.racks] == ["A"]
    assert recorded.notes[:3] == [
        "Events at a station that is not in the list: 1.",
        "Racks with no capacity: 1.",
        "Racks with fewer than 3 events a day: 1.",
    ]


def test_files_that_match_no_rack_are_refused_with_the_cause(read_texts):
    with pytest.raises(UnreadableError, match="not in the list: 2"):
        read_texts(TRIPS + trip(1, "Y", "Z"))


def test_an_unreadable_file_is_named(read_texts):
    with pytest.raises(UnreadableError, match=r"file2\.csv"):
        read_texts(TRIPS + trip(1), "colour,shape\nred,round\n")


@pytest.mark.parametrize(
    ("city", "files", "zone", "racks", "days"),
    [
        ("new-york-2018", "counts*", "America/New_York", 15, 365),
        ("jersey-city-2024", "JC-*", "America/New_York", 83, 152),
        # Its first day, of 184, is not a whole one: the system opened at nine that morning.
        ("bay-area-2013", "trips*", "America/Los_Angeles", 69, 183),
    ],
)
def test_real_exports_are_read_as_they_are(real_data, city, files, zone, racks, days):
    folder = real_data / city
    stations = next(path for path in folder.glob("station*") if "status" not in path.name)

    recorded = read(sorted(folder.glob(files)), stations, zone)

    assert len(recorded.racks) == racks
    assert len({day for rack in recorded.racks for day in rack.days}) == days


def test_the_same_trips_with_ids_and_without_count_once(read_texts):
    plain = TRIPS + "".join(trip(day) for day in range(1, 11))
    with_ids = "ride_id," + TRIPS + "".join(f"r{day},{trip(day)}" for day in range(1, 11))

    for texts in ((plain, with_ids), (with_ids, plain)):
        assert [rack.attempts for rack in read_texts(*texts).racks] == [10, 10]


def test_trips_rounded_to_the_hour_are_spaced_evenly_over_it(read_texts):
    hourly = [f"2024-06-{day:02} 08:00:00,2024-06-{day:02} 09:00:00,A,B\n" for day in range(1, 31)]

    days = read_texts(TRIPS + "".join(hourly * 2)).racks[0].days

    assert (days[date(2024, 6, 1)].pickups - 8) * 60 == pytest.approx([15.5, 45.5])


def test_a_day_that_the_file_cuts_in_two_is_not_replayed_as_a_whole_one(read_texts):
    """The export runs from midnight to midnight, and service days begin at 04:00."""
    night = "2024-06-01 00:30:07,2024-06-01 00:40:00,A,B\n"

    recorded = read_texts(TRIPS + night + trip(1) + trip(2), day_start=240)

    assert list(recorded.racks[0].days) == [date(2024, 6, 1)]
    assert "Days that the files cover only in part: 2." in recorded.notes
