"""Which day a page is for, how old its data and counts are, and what it marks."""

import re
from datetime import timedelta

import pytest
import time_machine

from tests.operating import TRIPS, june, ok, table
from tests.web.conftest import SUNDAY_EVENING
from tests.web.support import page_of, rack_names, text_of

DATED_PAGES = [(), ("racks", "a"), ("plan",)]
UUID = "66dd5960-0aca-11e7-82f6-3863bb44ef7c"


def count(town, rack, bikes, docks, day=7, time="23:10", **flags):
    town.post(rack, june(day), levels=[{"time": time, "bikes": bikes, "docks": docks, **flags}])


def read(dispatcher, town, *parts, date="tomorrow", **query):
    """A page, once the worker has answered for its day."""
    town.recommendations(date=date)
    return dispatcher.read(page_of(town, *parts), date=date, **query)


@pytest.mark.parametrize(
    ("day_start", "hours_later", "opens_on", "hints_at_today"),
    [
        ("00:00", 0, "Monday 8", False),
        ("00:00", 2, "Tuesday 9", True),
        ("05:00", 2, "Monday 8", False),
        ("05:00", 8, "Tuesday 9", False),
    ],
)
def test_the_dashboard_opens_on_tomorrow_however_old_its_data(
    town, dispatcher, day_start, hours_later, opens_on, hints_at_today
):
    town.configure(day_start=day_start)
    town.put_rack("a", 10)
    count(town, "a", 4, 6, day=-40)

    with time_machine.travel(SUNDAY_EVENING + timedelta(hours=hours_later)):
        town.recommendations(date="tomorrow")
        page = text_of(dispatcher.read(page_of(town)))

    assert f"Levels for {opens_on} June 2026" in page
    assert re.search(r"The newest data is from 21 Apr 2026 \(4[78] days ago\)\. Add newer", page)
    assert "none has a recent count" in page
    assert "4 when last counted" in page
    assert ("For this morning" in page) == hints_at_today


@pytest.mark.parametrize("parts", DATED_PAGES)
def test_a_page_for_a_day_that_has_begun_says_so(town, dispatcher, parts):
    town.put_rack("a", 10)
    count(town, "a", 4, 6, day=5)

    def notice(date):
        return re.findall(
            r"This day (?:has begun|is over)", read(dispatcher, town, *parts, date=date)
        )

    assert notice("tomorrow") == notice(june(10)) == []
    assert notice("today") == notice(june(7)) == ["This day has begun"]
    assert notice(june(6)) == ["This day is over"]


@pytest.mark.parametrize("parts", DATED_PAGES)
@pytest.mark.parametrize("date", ["soon", "2026-02-30", "2026-01-01", "2027-01-01"])
def test_a_wrong_date_keeps_the_menu_and_offers_another(town, dispatcher, parts, date):
    town.put_rack("a", 10)
    count(town, "a", 4, 6)

    answer = dispatcher.get(page_of(town, *parts), params={"date": date})

    assert answer.status_code in (404, 422)
    assert 'role="alert"' in answer.text
    assert f'href="{page_of(town, "data")}"' in answer.text
    assert f'href="{page_of(town, *parts)}?date=tomorrow"' in answer.text
    kept = date if date.endswith("01-01") else ""
    assert f'aria-label="Another day" value="{kept}"' in answer.text


def test_trips_that_lag_behind_the_readings_are_pointed_out(town, dispatcher):
    town.put_rack("a", 10)
    rides = [
        (f"{june(1)} {hour:02}:10:20", "a", f"{june(1)} {hour:02}:30:40", "a")
        for hour in range(24)
    ]
    town.load("trips", table(TRIPS, *rides))
    town.load(
        "status",
        table("station_id,time,bikes", *(("a", f"{june(7)} {h:02}:00", 4) for h in range(24))),
    )

    page = text_of(read(dispatcher, town))

    assert "7 Jun 2026 (today), but the newest trips are from 1 Jun 2026 (6 days ago)" in page


def test_the_bikes_now_follow_events_and_show_the_age_of_their_count(town, dispatcher):
    town.put_rack("a", 10)
    count(town, "a", 4, 6, time="20:10")
    ok(
        town.call(
            "POST", "/events", [{"rack": "a", "time": f"{june(7)}T22:00", "event": "pickup"}]
        )
    )

    assert "3 3 h ago" in text_of(read(dispatcher, town))
    assert re.search(
        r"Bikes now 3 .* counted 3 h ago", text_of(read(dispatcher, town, "racks", "a"))
    )


def test_a_rack_that_is_closed_gets_no_visit(town, dispatcher):
    for rack in ("open", "shut"):
        town.put_rack(rack, 10)
        count(town, rack, 0, 10, renting=rack == "open", returning=rack == "open")
    ok(town.call("POST", "/overrides", {"first_date": "tomorrow", "min_level": 5}))

    assert rack_names(read(dispatcher, town, show="visits")) == ["open"]
    assert rack_names(read(dispatcher, town, "plan", start="now")) == ["open"]
    assert "Closed" in text_of(read(dispatcher, town, search="shut"))


def test_only_what_needs_attention_is_marked(town, dispatcher):
    for rack, usable, day in (("fine", 12, 7), ("worn", 9, 7), ("broken", 8, 7), ("mute", 12, 4)):
        town.put_rack(rack, 12)
        # A single reading is not an observed day, so each rack also has a whole day before it.
        town.post(rack, june(day - 1), start_level=2)
        count(town, rack, 2, usable - 2, day=day)

    marked = read(dispatcher, town, show="warnings", order="name")

    assert read(dispatcher, town).count('class="flag"') == 2
    assert rack_names(marked) == ["broken", "mute"]
    assert "It has had no data since 3 Jun 2026" in text_of(marked)
    assert "Only 9 of its 12 docks" in read(dispatcher, town, "racks", "worn")


def test_data_health_gives_the_gaps_of_each_rack(town, dispatcher):
    for rack, first_day in (("a", 5), ("b", 3), ("whole", 6)):
        town.put_rack(rack, 10)
        for day in (first_day, 7):
            town.post(rack, june(day), start_level=5)

    panel = text_of(read(dispatcher, town, "health"))

    assert "Every rack has data for the newest day." in panel
    assert "2 racks are each missing 1 to 3 days of usable data." in panel
    assert "readings on 100% of the racks' days" in panel


def test_bikes_needed_stand_against_the_bikes_there_are(town, dispatcher):
    for rack, bikes in (("a", 1), ("b", 2)):
        town.put_rack(rack, 10)
        count(town, rack, bikes, 10 - bikes)
    ok(town.call("POST", "/overrides", {"first_date": "tomorrow", "min_level": 10}))

    page = read(dispatcher, town)

    assert "Bikes needed 20 3 in the racks" in text_of(page)
    assert f'href="{page_of(town, "plan")}?bikes=3"' in page


@pytest.mark.parametrize("name", ["Quay", None])
def test_a_rack_shows_its_short_code_and_not_its_long_id(town, dispatcher, name):
    town.put_rack(UUID, 10, name=name, aliases=["an alias that is long", "JC072"])

    for parts in ([], ["racks", UUID], ["plan"], ["overrides"]):
        page = text_of(re.sub(r"<script.*?</script>", "", read(dispatcher, town, *parts)))
        assert "JC072" in page
        assert UUID not in page
