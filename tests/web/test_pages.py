"""What the pages say, against what the API answers."""

import csv
import io
import re
from importlib.resources import files
from urllib.parse import quote

import pytest

from tests.operating import Operator, june, ok, table
from tests.web.support import HOSTILE_NAMES, charts_in, page_of, rack_names, small_city, text_of


@pytest.fixture(scope="module")
def city(evening):
    """More racks than fit on a page. Tests only read it."""
    made = Operator(evening.http)
    made.post_city(small_city(racks=30))
    made.recommendations()
    return made


def test_racks_come_in_order_of_riders_saved_from_their_expected_bikes(city, dispatcher):
    rows = csv.DictReader(io.StringIO(dispatcher.read(page_of(city, "levels.csv"))))
    at_start = {row["rack"]: int(row["expected_bikes"]) for row in rows}

    def saved(rack):
        advice = city.recommendation(rack["id"])
        return advice["curve"][at_start[rack["id"]]] - advice["curve"][advice["level"]]

    expected = sorted(city.get("/racks")["items"], key=saved, reverse=True)

    first, second = (rack_names(dispatcher.read(page_of(city), page=page)) for page in (1, 2))

    assert len(first) == 25
    assert first + second == [rack["name"] for rack in expected]


def test_the_downloads_are_the_apis_own(city, dispatcher):
    levels = dispatcher.get(page_of(city, "levels.csv"))
    plan = dispatcher.read(page_of(city, "plan.csv"), bikes=100, max_visits="")

    without_moves = [row[:-3] for row in csv.reader(io.StringIO(levels.text))]
    of_api = city.call("GET", "/recommendations", format="csv").text
    assert without_moves == list(csv.reader(io.StringIO(of_api)))
    assert levels.headers["content-disposition"].endswith(f"{city.id}-levels-{june(8)}.csv")
    assert plan == city.call("POST", "/plans", {"bikes": 100}, format="csv").text


def test_a_plan_of_moves_lists_only_its_visits(city, dispatcher):
    plan = ok(city.call("POST", "/plans", {"current": "latest", "max_visits": 3}))

    page = dispatcher.read(page_of(city, "plan"), start="now", max_visits=3, bikes="")

    assert rack_names(page) == [item["name"] for item in plan["items"][:3]]


def test_a_plan_that_cannot_be_made_keeps_its_form(city, dispatcher):
    page = dispatcher.read(page_of(city, "plan"), 422, bikes=99999, exactly="on")

    assert 'value="99999"' in page
    assert 'role="alert">Bikes in the fleet: ' in page


def test_the_losses_chart_holds_the_apis_days(city, dispatcher):
    days = city.get("/losses")["days"]

    [chart] = charts_in(dispatcher.read(page_of(city, "losses")))

    assert chart["Found it empty"]["x"] == [june(day) for day in range(1, 8)]
    assert chart["Found it full"]["y"] == [day["lost_dropoffs"] for day in days]


def test_hidden_demand_is_what_an_empty_rack_could_not_show(town, dispatcher):
    """Four pickups empty the rack by 08:30, so the hour's demand was eight."""
    town.configure(policy="exact")
    town.put_rack("a", 10)
    town.post("a", june(1), start_level=4, pickups=["08:05", "08:10", "08:20", "08:30"])
    town.recommendations(date="tomorrow")

    pickups = charts_in(dispatcher.read(page_of(town, "racks", "a")))[2]

    at_eight = {name: trace["y"][8] for name, trace in pickups.items()}
    assert at_eight["Observed"] == pytest.approx(4)
    assert at_eight["Hidden while empty"] == pytest.approx(4)
    assert at_eight["Forecast for Monday"] == pytest.approx(8)
    assert at_eight["90% interval"] > 8


def test_an_old_count_is_not_shown_as_the_bikes_now(town, dispatcher):
    for rack, day in (("old", 1), ("new", 7)):
        town.put_rack(rack, 10)
        town.post(rack, june(day), start_level=7, pickups=[])
    town.recommendations(date="tomorrow")

    old, new = (text_of(dispatcher.read(page_of(town, "racks", rack))) for rack in ("old", "new"))

    assert "Bikes now – 7 when last seen, on 1 Jun 2026" in old
    assert "Bikes now 7" in new
    assert "The newest day is missing at 1 of 2 racks" in dispatcher.read(page_of(town, "health"))


def test_search_ignores_case_and_accents_and_knows_aliases(town, dispatcher):
    town.put_rack("1", 10, name="Place de la République")
    town.put_rack("2", 10, name="Quay", aliases=["HB-7"])
    town.recommendations(date="tomorrow")

    def found(words):
        return rack_names(dispatcher.read(page_of(town), search=words))

    assert found("REPUBLIQUE place") == ["Place de la République"]
    assert found("hb-7") == ["Quay"]
    assert found("quay place") == []


def test_a_stray_rack_does_not_shrink_the_map(town, dispatcher):
    for number, (lat, lon) in enumerate([(52, 5), (52.01, 5), (52, 5.01), (0, 0), (None, None)]):
        town.put_rack(str(number), 10, lat=lat, lon=lon)
    town.recommendations(date="tomorrow")

    part = dispatcher.read(page_of(town, "map"))

    ranges = re.findall(r'"range": \[(.+?), (.+?)\]', part)
    assert [float(high) - float(low) < 2 for low, high in ranges] == [True, True]
    assert "The map lacks 1 rack." in part


def test_hostile_names_stay_text_in_pages_and_csv(town, dispatcher):
    for rack, name in HOSTILE_NAMES.items():
        town.put_rack(quote(rack, safe=""), 10, name=name)
    town.recommendations(date="tomorrow")

    for parts in ([], ["plan"]):
        page = dispatcher.read(page_of(town, *parts))
        assert sorted(rack_names(page)) == sorted(HOSTILE_NAMES.values())
        assert "<img src=x" not in page
    for rack, name in HOSTILE_NAMES.items():
        assert name in text_of(dispatcher.read(page_of(town, "racks", rack)))
    for name in ("levels.csv", "plan.csv"):
        rows = csv.reader(io.StringIO(dispatcher.read(page_of(town, name))))
        assert ["'=1+1", '\'=HYPERLINK("/x")'] in [row[:2] for row in rows]


def test_a_systems_id_may_hold_anything(dispatcher):
    made = dispatcher.submit("/systems", {"id": 'å/"b";', "timezone": "UTC", "name": ""})
    home = made.headers["location"].removesuffix("/data")

    download = dispatcher.get(f"{home}/levels.csv")

    assert 'å/"b";' in text_of(dispatcher.read(home))
    assert "''%C3%A5%2F%22b%22%3B-levels-" in download.headers["content-disposition"]


def test_creating_a_system_again_leaves_its_settings_alone(town, dispatcher):
    answer = dispatcher.submit("/systems", {"id": town.id, "timezone": "Europe/Oslo"})

    assert answer.status_code == 409
    assert town.get()["timezone"] == "UTC"


def test_empty_pages_say_what_to_do_next(town, dispatcher):
    advice = {
        "": "Add data",
        "/sheet": "No shift has been planned yet",
        "/plan": "No rack has a level yet",
        "/data": "Start with a station list",
        "/losses": "add a status log",
        "/health": "Add trips",
    }

    for page, words in advice.items():
        assert words in dispatcher.read(page_of(town) + page)


def test_a_rack_with_no_level_says_why(town, dispatcher):
    town.put_rack("a", None)
    town.recommendations(date="tomorrow")

    for parts in ([], ["data"], ["racks", "a"]):
        assert "Its capacity is not known" in dispatcher.read(page_of(town, *parts))


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/racks/nowhere", 404, "has no rack 'nowhere'"),
        ("/racks/a%00", 422, "Rack: remove the control characters"),
        ("?date=soon", 422, "Day: send a date as YYYY-MM-DD"),
        ("?date=2026-01-01", 404, "No recommendation was made"),
        ("/plan?bikes=-1", 422, "Bikes in the fleet: use 0 or more"),
    ],
)
def test_a_refusal_is_a_page_that_names_its_cause(city, dispatcher, path, status, words):
    answer = dispatcher.get(page_of(city) + path)

    assert answer.status_code == status
    assert answer.headers["content-type"].startswith("text/html")
    assert words in text_of(answer.text)


def test_an_import_takes_its_options_and_can_be_undone(town, dispatcher):
    trips = {
        "trips": ("trips.csv", table("a,b,c,d", "02/06/2026 08:00,quay,02/06/2026 08:20,pier"))
    }
    options = {"create_racks": "on", "capacity": "12", "date_order": "dmy", "encoding": ""}
    options["columns"] = "start_time=a, start_id=b, end_time=c, end_id=d"

    dispatcher.submit(page_of(town, "imports"), options, trips)
    [sent] = town.get("/imports")["items"]
    first_date = town.get(f"/imports/{sent['id']}")["first_date"]
    capacity = town.get("/racks/quay")["capacity"]
    dispatcher.submit(page_of(town, "imports", sent["id"], "undo"))

    assert (first_date, capacity) == (june(2), 12)
    assert town.get(f"/imports/{sent['id']}")["state"] == "undone"


def test_a_failed_import_shows_its_error(town, dispatcher):
    error = town.send("trips", table("<b>,colour", "1,red"))["error"]

    page = dispatcher.read(page_of(town, "data"))

    assert "Trips: the last file could not be imported" in page
    assert text_of(page).count(error[:30]) == 1
    assert "<b>" not in page


def test_pages_allow_nothing_inline_and_nothing_from_elsewhere(dispatcher):
    policy = dispatcher.get("/").headers["content-security-policy"]

    assert {"default-src 'none'", "script-src 'self'"} <= set(policy.split("; "))
    assert "unsafe" not in policy


def test_plotly_comes_from_its_package_compressed_and_cacheable(dispatcher):
    script = dispatcher.get(re.search(r'data-plotly="(.+?)"', dispatcher.read("/"))[1])

    assert script.content == (files("plotly") / "package_data/plotly.min.js").read_bytes()
    assert script.num_bytes_downloaded < len(script.content) / 2
    assert "immutable" in script.headers["cache-control"]
