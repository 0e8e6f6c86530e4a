"""A dispatcher's night in Chromium, on a service whose clock the test sets."""

from datetime import timedelta

import pytest
import time_machine
from playwright.sync_api import expect

from tests.operating import TRIPS, june, ok, table
from tests.web.conftest import SUNDAY_EVENING
from tests.web.support import follow, page_of, press, small_city

SNOW_DAY = 3


@pytest.fixture
def page(open_page, evening):
    return open_page(evening.http.base_url)


def rides():
    """Twelve ride to the bars at 20:00 and home at 02:00, and twelve leave the park at 08:00.

    On the snow day the park has no riders.
    """
    legs = [(20, "homes", "bars"), (2, "bars", "homes"), (8, "park", "works")]
    for day in range(1, 6):
        for hour, start, end in legs[:2] if day == SNOW_DAY else legs:
            for rider in range(12):
                at = f"{june(day)} {hour:02}:"
                yield f"{at}{2 * rider + 1:02}:10", start, f"{at}{2 * rider + 31}:40", end


def test_the_levels_follow_a_new_day_start_a_closed_rack_and_a_day_left_out(town, page):
    town.configure(policy="exact")
    for rack in ("homes", "bars", "park", "works"):
        town.put_rack(rack, 20, name=rack.capitalize())
    town.load("trips", table(TRIPS, *rides()))

    def row(name):
        return page.locator("#racks tbody tr", has=page.get_by_role("link", name=name))

    def advice(rack):
        """The API's, once the page shows the same level and band."""
        held = town.recommendation(rack, date="tomorrow")
        expect(row(held["name"]).locator("strong")).to_have_text(str(held["level"]))
        expect(row(held["name"])).to_contain_text("{low}\N{EN DASH}{high}".format(**held["band"]))
        return held

    page.goto(page_of(town))
    expect(page.locator("h1")).to_have_text("Levels for Monday 8 June 2026")
    assert advice("bars")["level"] >= 14

    follow(page, "Settings")
    page.get_by_label("Day starts at").fill("05:00")
    press(page, "Save settings")
    follow(page, "See the levels")
    # The bars now fill before they empty.
    assert advice("bars")["level"] <= 6

    follow(page, "Works")
    follow(page, "Close or limit it")
    page.get_by_label("Closed").check()
    page.get_by_label("Note").fill("Road works")
    press(page, "Add override")
    expect(page.locator("#coming")).to_contain_text("Monday 8 June 2026")
    follow(page, "See the levels")
    expect(row("Works")).to_have_count(0)
    expect(page.locator("#skipped")).to_contain_text("Road works")
    with_snow = advice("park")

    follow(page, "Overrides")
    page.get_by_label("Leave these days out").check()
    page.get_by_label("Every rack").check()
    page.get_by_label("First day").fill(june(SNOW_DAY))
    press(page, "Add override")
    expect(page.locator("#ended")).to_contain_text("Wednesday 3 June 2026")
    follow(page, "See the levels")
    assert advice("park")["band"]["low"] > with_snow["band"]["low"]
    at_eight = next(each for each in town.bins("park") if each["start"] == "08:00")
    assert at_eight["pickup_rate"] == pytest.approx(12)


def test_racks_are_found_and_ticked_for_an_override(town, page):
    for rack, name in (("1", "République"), ("2", "Quay"), ("3", "Pier")):
        town.put_rack(rack, 10, name=name)
    page.goto(page_of(town, "overrides"))
    shown = page.locator(".picker label:visible")

    page.get_by_label("Expect more or fewer riders").check()
    page.get_by_label("percentage of the usual").fill("150")
    for words, count in (("repub", 1), ("QUAY", 2)):
        page.get_by_role("searchbox").fill(words)
        expect(shown).to_have_count(count)
        shown.locator("input:not(:checked)").click()
    press(page, "Add override")

    expect(page.locator("#coming")).to_contain_text("150% of the usual riders")
    [held] = town.get("/overrides")["items"]
    assert (sorted(held["racks"]), held["demand_factor"]) == (["1", "2"], 1.5)


def test_a_page_left_open_stays_on_its_day_and_says_when_that_has_begun(town, page):
    town.put_rack("a", 10)
    town.recommendations(date="tomorrow")
    page.clock.install()
    page.goto(page_of(town))
    expect(page.locator(".begun")).to_have_count(0)

    with time_machine.travel(SUNDAY_EVENING + timedelta(hours=1)):
        page.clock.fast_forward("01:00")

        expect(page.locator(".begun")).to_contain_text("This day has begun")
        expect(page.locator("h1")).to_have_text("Levels for Monday 8 June 2026")
        page.emulate_media(media="print")
        expect(page.locator(".begun")).to_be_visible()
        expect(page.get_by_text("As it stood on 8 Jun 2026, 00:3")).to_be_visible()


def test_on_a_phone_the_first_racks_are_on_the_first_screen(town, page):
    town.post_city(small_city(racks=6))
    closed = {"racks": [small_city()[0].id], "first_date": "tomorrow", "closed": True}
    ok(town.call("POST", "/overrides", closed))
    town.recommendations(date="tomorrow")
    page.set_viewport_size({"width": 375, "height": 667})

    page.goto(page_of(town))
    # This service runs its jobs without a worker, and says that it has none.
    page.locator("#stoppage").evaluate("notice => notice.remove()")

    expect(page.locator("#racks tbody tr").nth(2)).to_be_in_viewport(ratio=1, timeout=1000)
    expect(page.get_by_role("link", name="Settings")).to_be_in_viewport(ratio=1, timeout=1000)
