"""Dates follow the clock. The API and the jobs run in this process, whose clock the tests set."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
import time_machine

from rackstock.lab.city import simulate_city
from rackstock.operations import upkeep
from rackstock.operations.answers import refresh
from tests.operating import Operator, observation, ok, refused
from tests.production.site import Site, jobs

ZONE = ZoneInfo("America/New_York")
# The clocks go forward in the small hours of Sunday 8 March, and back on Sunday 1 November.
THURSDAYS = [date(2026, 3, 5), date(2026, 10, 29)]
MORNING = [f"08:{minute:02}" for minute in range(0, 48, 6)]


@pytest.fixture
def site(tmp_path):
    with Site(f"sqlite:///{tmp_path}/rackstock.db", tmp_path) as new:
        yield new


@pytest.fixture
def set_clock():
    with time_machine.travel(0, tick=False) as traveller:
        yield lambda day, hour: traveller.move_to(
            datetime.combine(day, time.fromisoformat(hour), ZONE).timestamp()
        )


def commute(day):
    """Bikes leave on working days, and arrive on days off."""
    riders = {"pickups": MORNING} if day.weekday() < 5 else {"dropoffs": MORNING}
    return {
        "rack": "a",
        "date": str(day),
        "start_level": 9 if "pickups" in riders else 1,
        **riders,
    }


def post_until(city, last, days=14):
    ok(city.call("POST", "/observations", [commute(last - timedelta(n)) for n in range(days)]))


def answer(site, city, wanted, rack="a"):
    city.call("GET", f"/racks/{rack}/recommendation", date=wanted)
    site.run_jobs()
    return city.recommendation(rack, date=wanted, wait=0)


@pytest.mark.trial
@pytest.mark.parametrize("thursday", THURSDAYS)
@pytest.mark.parametrize("day_start", ["00:00", "05:00"])
@pytest.mark.parametrize("days_old", [0, 1, 42])
def test_a_week_of_evenings_and_small_hours(site, set_clock, thursday, day_start, days_old):
    set_clock(thursday, "20:45")
    city = Operator(site.http, {"a": 10}, timezone=ZONE.key, day_start=day_start)
    post_until(city, thursday - timedelta(days_old))

    for evening in (thursday + timedelta(n) for n in range(7)):
        set_clock(evening, "20:45")
        post_until(city, evening - timedelta(days_old), days=1)
        morrow = evening + timedelta(1)
        for day, hour in ((evening, "20:45"), (morrow, "01:30"), (morrow, "04:59")):
            set_clock(day, hour)
            today = evening if day_start == "05:00" else day
            site.run_jobs()
            upkeep.catch_up(site.backend)
            site.run_jobs()

            # Nobody has asked, and no job runs from here to the answer.
            unasked = city.recommendation("a", date="tomorrow", wait=0)

            shown = city.get()
            assert [shown["today"], shown["tomorrow"]] == [str(today), str(today + timedelta(1))]
            for name, given in (("tomorrow", unasked), ("today", answer(site, city, "today"))):
                assert (given["date"], given["stale"]) == (shown[name], False)
                is_working_day = date.fromisoformat(given["date"]).weekday() < 5
                assert given["level"] >= 7 if is_working_day else given["level"] <= 3
                newest = f"Its newest data is from {shown['newest_date']}"
                assert any(newest in text for text in given["warnings"]) == (days_old == 42)
            assert city.recommendation("a", wait=0)["date"] == shown["next_date"]


def test_every_answer_takes_today_and_tomorrow_however_old_the_data(site, set_clock):
    set_clock(date(2026, 6, 20), "20:00")
    site.run_jobs_in_background()
    city = Operator(site.http, {"a": 10}, timezone=ZONE.key)
    post_until(city, date(2026, 5, 31))

    for name, day in (("today", "2026-06-20"), ("tomorrow", "2026-06-21")):
        for path in ("/recommendations", "/racks/a/rates", "/racks/a/outlook"):
            assert city.get(path, date=name)["date"] == day
        assert ok(city.call("POST", "/plans", {"date": name}, wait=120))["date"] == day
    assert city.recommendation("a", date="2026-07-04")["warnings"] == [
        "Its newest data is from 2026-05-31, 34 days before this date."
    ]
    for day in ("2026-06-16", "2026-07-05"):
        remedy = refused(city.call("GET", "/recommendations", date=day), 422)
        assert "2026-06-15 or earlier, or for a date from today to 2026-07-04" in remedy
    assert "today or tomorrow" in refused(city.call("GET", "/recommendations", date="soon"), 422)


def test_an_answer_ages_though_nothing_is_sent_and_is_kept_once_its_day_is_over(site, set_clock):
    set_clock(date(2026, 6, 1), "20:00")
    city = Operator(site.http, {"a": 10}, timezone=ZONE.key)
    post_until(city, date(2026, 5, 31))
    assert answer(site, city, "2026-06-10")["warnings"] == []

    set_clock(date(2026, 6, 9), "20:00")
    assert "10 days before" in city.recommendation("a", date="tomorrow", wait=0)["warnings"][0]

    set_clock(date(2026, 6, 24), "20:00")
    then = answer(site, city, "tomorrow")
    set_clock(date(2026, 6, 26), "20:00")
    city.put_rack("a", 30)
    assert answer(site, city, "2026-06-25") == then


def test_a_day_that_has_not_begun_is_answered_from_what_came_before_it(site, set_clock):
    today = date(2026, 6, 14)
    set_clock(today, "23:59:59")
    honest, simulating = (Operator(site.http, {"new": 20}, timezone=ZONE.key) for _ in range(2))
    for rack in simulate_city(2, today - timedelta(13), 30, seed=3):
        for city, last in ((honest, today), (simulating, date.max)):
            city.put_rack(rack.id, rack.capacity)
            days = [
                {"rack": rack.id, **observation(*d)} for d in rack.days.items() if d[0] <= last
            ]
            ok(city.call("POST", "/observations", days))
    broken_docks = [{"time": "12:00", "bikes": 1, "docks": 1}]
    simulating.post("001", str(today + timedelta(16)), levels=broken_docks)
    site.run_jobs()

    for rack in ("001", "new"):
        assert answer(site, simulating, "tomorrow", rack) == answer(site, honest, "tomorrow", rack)
    assert simulating.recommendation("001", wait=0)["date"] == str(today + timedelta(17))
    assert simulating.recommendation("001", wait=0)["usable_docks"] == 2


def test_a_failed_job_for_a_later_date_is_reported_and_tried_again(site, set_clock, monkeypatch):
    set_clock(date(2026, 6, 1), "20:00")
    city = Operator(site.http, {"a": 10}, timezone=ZONE.key)
    post_until(city, date(2026, 5, 31))
    site.run_jobs()

    with monkeypatch.context() as broken:
        broken.setattr(refresh, "compute_answer", lambda *_: 1 / 0)
        for _ in range(3):
            for _ in range(2):
                asked = city.call("GET", "/racks/a/recommendation", date="2026-06-05")
                assert asked.status_code == 202
            assert len(jobs(city, "queued")) == 1
            with pytest.raises(RuntimeError):
                site.run_jobs()
        failed = city.call("GET", "/racks/a/recommendation", date="2026-06-05")

    assert "ZeroDivisionError" in refused(failed, 409)
    assert answer(site, city, "2026-06-05")["level"] >= 7
