from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rackstock.ingest.files import read_trips
from rackstock.ingest.records import ReadOptions
from rackstock.ingest.trip_events import covering_starts
from rackstock.model.calendar import EPOCH_DAY, Calendar
from rackstock.model.reconciliation.survey import (
    Activity,
    Streamed,
    TripFile,
    nominal_coverage,
    outlier_days,
    survey,
)
from rackstock.model.units import DAY, HOUR, MINUTE

MIDNIGHT = Calendar(ZoneInfo("UTC"))
NOTHING = Activity.join([])


def activity(times):
    minutes, rows = np.unique(np.asarray(times, np.int64) // MINUTE, return_counts=True)
    return Activity(minutes * MINUTE, rows)


def city(trips_a_day, days, seed=0):
    """Trips around the early afternoon, on days whose weather differs widely."""
    random = np.random.default_rng(seed)
    counts = random.poisson(trips_a_day * random.lognormal(0, 0.4, days))
    hours = random.normal(14, 4, counts.sum()) % 24
    return np.sort(np.arange(days).repeat(counts) * DAY + (hours * HOUR).astype(np.int64))


@pytest.mark.parametrize(
    ("day", "rows", "usual", "is_stray"),
    [
        (20, 1, 4, True),
        (20, 1, 3, False),
        (20, 5, 100, True),
        (20, 6, 100, False),
        (20, 30, 1500, True),
        (20, 31, 100_000, False),
        (8, 1, 20, True),
        (8, 1, 19, False),
        (4, 1, 50, True),
        (4, 1, 49, False),
        (4, 6, 100_000, False),
    ],
)
def test_the_nearer_a_thin_day_is_to_sound_ones_the_thinner_it_may_be(day, rows, usual, is_stray):
    totals = dict.fromkeys(range(1, 8), usual) | {day: rows}

    assert outlier_days(totals, totals) == ({day} if is_stray else set())


def test_many_scattered_strays_do_not_pass_for_usual_days():
    totals = {100: 800} | dict.fromkeys(range(110, 140, 10), 1)

    assert outlier_days(totals, totals) == {110, 120, 130}


@pytest.mark.parametrize("trips_a_day", [15, 100, 3000])
def test_a_whole_record_has_hardly_a_hole_as_nightly_files_or_as_a_stream(trips_a_day):
    times = city(trips_a_day, 200)
    nightly = [TripFile(activity(times[times // DAY == day]), True) for day in range(200)]

    imported = survey(MIDNIGHT, nightly).files
    streamed = survey(MIDNIGHT, [], Streamed(activity(times), activity(times), NOTHING)).stream

    for covered in (imported, streamed):
        assert len(covered.days) == 200
        assert sum(gap.end - gap.start for gap in covered.gaps) < 0.002 * 200 * DAY


def test_the_small_hours_at_a_files_edge_are_no_strays_and_do_not_hide_its_cut():
    five = Calendar(ZoneInfo("UTC"), 5 * 60)
    times = np.append(city(300, 10), 3 * HOUR)
    files = [TripFile(activity(times), True)]
    with_stray = [TripFile(activity([*times, 19 * DAY + 10 * HOUR]), True)]

    assert (
        survey(five, with_stray).files
        == survey(five, files).files
        == nominal_coverage(five, files)
    )


def test_dropoffs_that_spill_over_a_streams_last_midnight_cover_no_day():
    pickups = activity([12 * HOUR, DAY - MINUTE])

    found = survey(MIDNIGHT, [], Streamed(pickups, activity([13 * HOUR, DAY + HOUR]), NOTHING))

    assert (found.stream.days, found.newest_day) == ({EPOCH_DAY}, EPOCH_DAY)


def test_a_real_months_exports_are_whole_and_a_cut_is_found_at_any_hour_of_the_day(real_data):
    calendar = Calendar(ZoneInfo("America/New_York"))
    path = sorted((real_data / "jersey-city-2024").glob("JC-*"))[0]
    trips = read_trips(path, ReadOptions(calendar.zone, datetime.now(UTC)))
    starts = covering_starts(calendar, trips)
    assert not survey(calendar, [TripFile(starts, True)]).files.gaps

    for day in sorted(starts.by_day(calendar))[14:21]:
        for hour in range(9, 22, 3):
            cut = calendar.start(day) + hour * HOUR
            kept = Activity(*(column[starts.minutes < cut] for column in vars(starts).values()))
            [gap] = survey(calendar, [TripFile(kept, True)]).files.gaps
            assert (cut - HOUR < gap.start <= cut, gap.end) == (True, calendar.start(day + 1))
