from datetime import timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rackstock.operations import upkeep
from tests.operating import TRIPS, Operator, june, refused, table
from tests.operating import clock as time_of
from tests.operations.events.support import (
    TODAY,
    event,
    exposure,
    on_sqlite,
    restored,
    send,
    streamed,
    times,
    trips,
)
from tests.processes import eventually
from tests.production.site import jobs

# Few distinct instants, so that riders, readings and visits often share one.
_SECONDS = st.integers(0, 95).map(lambda quarter: quarter * 900 + 17)
_DAYS = st.fixed_dictionaries(
    {
        "pickups": st.lists(_SECONDS, min_size=1, max_size=12),
        "dropoffs": st.lists(_SECONDS, max_size=12),
        "levels": st.dictionaries(st.just(0) | _SECONDS, st.integers(0, 4), max_size=10),
        "visits": st.dictionaries(
            _SECONDS,
            st.sampled_from([{"move": 3}, {"move": -2}, {"bikes": 2}, {"move": 1, "bikes": 4}]),
            max_size=2,
        ),
    }
)


@pytest.mark.trial
@on_sqlite
@settings(max_examples=8, suppress_health_check=list(HealthCheck))
@given(day=_DAYS, chance=st.randoms(use_true_random=True))
def test_a_day_streamed_shuffled_and_repeated_gives_the_tallies_of_the_day_posted_whole(
    service, clock, day, chance
):
    def at(second):
        return time_of((second + 0.5) / 3600)

    whole = {side: list(map(at, day[side])) for side in ("pickups", "dropoffs")}
    whole["levels"] = [{"time": at(time), "bikes": n} for time, n in day["levels"].items()]
    whole["visits"] = [{"time": at(time), **visit} for time, visit in day["visits"].items()]
    events = [
        event(side[:-1], 1, time, id=f"{side}-{number}")
        for side in ("pickups", "dropoffs")
        for number, time in enumerate(whole[side])
    ]
    for kind, part in (("reading", "levels"), ("visit", "visits")):
        events += [each | event(kind, 1, each["time"]) for each in whole[part]]
    events += chance.sample(events, len(events) // 3)
    chance.shuffle(events)
    live, posted = (
        Operator(service.http, {"a": 4}, policy="exact", timezone="Asia/Tokyo") for _ in range(2)
    )

    for each in events:
        send(live, each, wait=0)
    posted.post("a", june(1), **whole)

    assert live.bins("a") == posted.bins("a")
    assert live.quality("a") == posted.quality("a")
    assert live.recommendation("a") == posted.recommendation("a")
    assert live.get("/racks/a") == posted.get("/racks/a")


def test_a_day_shows_its_events_at_once_and_once_each(city):
    events = [
        event("visit", TODAY, "12:14", move=10),
        event("pickup", TODAY, "07:58:10", id="t81"),
        event("pickup", TODAY, "07:58:10", id=82),
        event("reading", TODAY, "08:00", bikes=3, docks=17),
    ]

    first, again = send(city, *events), send(city, *events, events[0])

    assert [(each["stored"], each["repeated"]) for each in (first, again)] == [(4, 0), (0, 5)]
    day = city.get(f"/racks/a/observations/{june(TODAY)}")
    assert times(city, "a", TODAY) == ["07:58:10"] * 2
    assert [(each["bikes"], each["docks"]) for each in day["levels"]] == [(3, 17)]
    assert [(each["time"][11:16], each["move"]) for each in day["visits"]] == [("12:14", 10)]


def test_events_of_the_day_under_way_make_no_job_until_the_clock_ends_it(service, city, clock):
    city.recommendations()
    before = len(jobs(city))
    for each in streamed(trips(TODAY, range(6, 9))):
        assert not send(city, each)["stale"]
    upkeep.enqueue_due(service.backend)
    assert len(jobs(city)) == before
    assert city.get()["newest_date"] is None

    clock.shift(timedelta(hours=4))
    upkeep.enqueue_due(service.backend)

    eventually(lambda: city.get()["newest_date"] == june(TODAY))
    assert (city.total("a", "pickups"), city.total("b", "dropoffs")) == (6, 6)
    assert len(jobs(city, kind="events")) == 1


@on_sqlite
def test_an_answer_is_stale_once_the_day_ends_and_a_wait_takes_the_day_in(city, clock):
    send(city, *streamed(trips(TODAY - 1) + trips(TODAY, range(6, 20))))
    assert city.recommendation("a", date="tomorrow")["days_observed"] == 1

    clock.shift(timedelta(hours=4))

    assert city.recommendation("a", date="today", wait=0)["stale"]
    answer = city.recommendation("a", date="today")
    assert (answer["stale"], answer["days_observed"]) == (False, 2)


def test_a_late_event_is_taken_in_and_one_that_is_packed_already_changes_nothing(city):
    events = streamed(trips(1))
    send(city, *events[1:])

    late, again = send(city, events[0]), send(city, *events, wait=0)

    assert (late["stored"], late["stale"], late["next_date"]) == (1, False, june(2))
    assert (again["stored"], again["stale"]) == (0, False)
    assert city.total("a", "pickups") == 32


@on_sqlite
def test_late_events_gather_between_jobs_unless_somebody_waits(city):
    send(city, event("pickup", 1, "08:00"))

    for minute in range(1, 6):
        assert send(city, event("pickup", 1, f"08:0{minute}"), wait=0)["stale"]

    assert len(jobs(city, kind="events")) == 1
    assert city.total("a", "pickups") == 6
    assert len(jobs(city, kind="events")) == 2


@on_sqlite
def test_a_new_day_start_cuts_streamed_days_anew_and_a_new_zone_is_refused(city):
    send(city, event("pickup", 1, "23:00"), event("pickup", 2, "02:00"))

    city.configure(day_start="05:00")

    assert times(city, "a", 1) == ["23:00:00", "02:00:00"]
    assert (city.quality("a")["days_covered"], city.get()["next_date"]) == (1, june(2))
    assert "local" in refused(city.call("PATCH", body={"timezone": "Asia/Tokyo"}), 409)


@on_sqlite
def test_a_local_time_in_the_repeated_hour_means_the_same_whenever_it_is_sent(service, clock):
    city = Operator(service.http, {"a": 5}, timezone="Europe/Oslo")
    local = {"rack": "a", "time": "2025-10-26T02:30", "event": "pickup"}

    receipt = send(city, local, local | {"time": "2025-10-26T02:30+02:00"})

    assert receipt["stored"] == 1
    assert "offset" in receipt["warnings"][0]


def test_deleting_a_day_or_a_rack_takes_its_events_and_the_days_that_they_covered(city):
    send(city, *(event("pickup", day, "08:00", rack) for day, rack in enumerate("aba", 1)))
    assert city.quality("b")["days_covered"] == 2

    assert city.call("DELETE", f"/racks/a/observations/{june(3)}").status_code == 204
    assert (city.quality("b")["days_covered"], city.get()["newest_date"]) == (1, june(2))
    assert city.call("DELETE", "/racks/b").status_code == 204
    assert (city.quality("a")["days_covered"], city.get()["newest_date"]) == (1, june(1))


@pytest.mark.parametrize("day", [1, TODAY])
def test_an_event_with_the_same_id_and_a_time_close_by_corrects_the_first(city, day):
    first, later = (event("pickup", day, time, id="t1") for time in ("08:00:05", "08:00:47"))
    earlier = event("pickup", day, "07:59:50", id="t1")
    send(city, event("reading", day, "07:00", bikes=3), first)

    for correction in (later, earlier):
        assert send(city, correction)["stored"] == 1
        assert times(city, "a", day) == [correction["time"][11:]]

    # A late repeat of the first message does not undo the corrections.
    assert send(city, first, later)["repeated"] == 2
    assert (times(city, "a", day), city.get("/racks/a")["bikes"]) == (["07:59:50"], 2)


@on_sqlite
def test_a_reading_and_a_visit_are_corrected_in_the_same_way(city):
    for bikes, move in ((9, 5), (3, 4)):
        reading = event("reading", TODAY, "08:00", id="r", bikes=bikes)
        send(city, reading, event("visit", TODAY, "09:00", id="v", move=move))

    assert city.get("/racks/a")["bikes"] == 3 + 4


@on_sqlite
def test_later_uses_of_a_bikes_number_are_other_riders(city):
    rides = [("pickup", "08:00"), ("dropoff", "08:02"), ("pickup", "08:03"), ("pickup", "08:30")]

    for kind, time in reversed(rides):
        send(city, event(kind, 1, time, id="bike-7"))

    assert times(city, "a", 1) == ["08:00:00", "08:03:00", "08:30:00"]


@on_sqlite
@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"rack": "nowhere"}, "[1].rack"),
        ({"time": "08:00"}, "[1].time"),
        ({"time": june(1)}, "[1].time"),
        ({"time": 1780300800}, "[1].time"),
        ({"time": "1970-01-01T00:00:00Z"}, "[1].time: 1970"),
        ({"time": f"{june(TODAY)}T21:01"}, "has not happened"),
        ({"time": "9999-12-31T23:59"}, "has not happened"),
        ({"event": "theft"}, "[1].event"),
        ({"bikes": 3}, "a pickup has no bikes"),
        ({"event": "reading", "docks": 3}, "needs bikes"),
        ({"event": "visit"}, "needs move"),
        ({"event": "visit", "move": 40_000}, "[1].move"),
    ],
)
def test_a_bad_event_is_named_and_nothing_is_stored(city, fields, named):
    good = event("pickup", 1, "08:00")

    assert named in refused(city.call("POST", "/events", [good, good | fields]), 422)
    refused(city.call("GET", f"/racks/a/observations/{june(1)}"), 404)


@on_sqlite
def test_an_export_gives_the_same_tallies_with_visits_an_outage_and_the_open_day(city, clock):
    days = [trips(day, each=4) for day in range(16, 20)]
    days += [trips(20, [6, 7, 20, 21], each=4), trips(TODAY, range(6, 20), each=4)]
    send(city, *streamed([row for day in days for row in day]))
    send(city, event("reading", 16, "00:00", bikes=20), event("visit", 16, "15:00", move=10))

    copy = restored(city)

    assert times(copy, "a", TODAY) == times(city, "a", TODAY)
    assert copy.get(f"/racks/a/observations/{june(16)}")["visits"][0]["move"] == 10
    assert copy.bins("a", date=june(TODAY)) == city.bins("a")
    assert copy.bins("b") == city.bins("b")
    assert (exposure(copy, "b")[12], exposure(copy, "b")[22]) == (4, 5)


@pytest.mark.trial
def test_a_stray_row_that_an_earlier_release_took_at_its_word_is_found_by_the_worker(site, clock):
    site.run_jobs_in_background()
    city = Operator(site.http, {"a": 20, "b": 20})
    city.load(
        "trips", table(TRIPS, *(row for day in range(1, 8) for row in trips(day)), *trips(16)[:1])
    )
    site.sql("DELETE FROM surveys")
    city.put_rack("b", 19)
    assert city.quality("b")["days_covered"] == 8

    upkeep.catch_up(site.backend)

    assert city.quality("b")["days_covered"] == 7
