"""What the forms change, read back through the API, and what a refused one shows."""

import html
import re

import pytest

from tests.operating import TRIPS, june, ok, table
from tests.web.support import HOSTILE_NAMES, page_of, rack_names, text_of

SETTINGS = {"timezone": "UTC", "day_start": "00:00", "pickup_cost": "1", "dropoff_cost": "1"}


def controls(markup):
    """What a browser would send of a page's forms, if nothing were touched."""
    sent = {}
    for tag in re.findall(r"<input [^>]*name=[^>]*>", markup):
        if " checked" in tag or not re.search('type="(checkbox|radio)"', tag):
            name, value = (re.search(f'{key}="(.*?)"', tag)[1] for key in ("name", "value"))
            sent.setdefault(name, []).append(html.unescape(value))
    for name, text in re.findall(r'<textarea name="(\w+)".*?>(.*?)</textarea>', markup, re.DOTALL):
        sent[name] = [html.unescape(text)]
    return {name: values for name, values in sent.items() if name != "csrf"}


def alert(response):
    [found] = re.findall(r'role="alert".*?>(.*?)</', response.text, re.DOTALL)
    return html.unescape(found)


def test_settings_are_changed_and_those_not_on_the_form_stay(town, dispatcher):
    town.configure(policy="exact", bin_minutes=30)
    typed = {"name": "Haifa", "day_start": "04:30", "country": "il", "pickup_cost": "2.5"}
    typed |= {"holidays": f"{june(9)}\r\n\r\n {june(3)} ", "own_weekend": "true"}

    answer = dispatcher.submit(
        page_of(town, "settings"), SETTINGS | typed | {"weekend": ["friday", "sunday"]}
    )

    assert "Saved." in dispatcher.get(answer.headers["location"]).text
    expected = {"name": "Haifa", "day_start": "04:30", "country": "IL", "pickup_cost": 2.5}
    expected |= {"holidays": [june(9), june(3)], "weekend": ["friday", "sunday"]}
    assert town.get().items() >= (expected | {"policy": "exact", "bin_minutes": 30}).items()


@pytest.mark.parametrize("weekend", [None, [], ["friday"]])
def test_saving_the_settings_untouched_changes_nothing(town, dispatcher, weekend):
    own = {"name": '"A" & <b>', "holidays": [june(3), june(9)], "dropoff_cost": 0.25}
    before = town.configure(country="IL", weekend=weekend, **own)
    form = page_of(town, "settings")

    assert dispatcher.submit(form, controls(dispatcher.read(form))).status_code == 303
    assert town.get() == before


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("day_start", "5am", "Day starts at: write it as in the example"),
        ("day_start", "", "Day starts at: fill this in"),
        ("country", "XX", "Country: no public holidays are known for 'XX'"),
        ("holidays", "2026-12-24\n24.12.2026", "(not '24.12.2026')"),
        ("holidays", "2026-02-30", "Other holidays: there is no such date (not '2026-02-30')"),
        ("pickup_cost", "-1", "Cost of finding no bike: use 0 or more"),
        ("dropoff_cost", "nan", "Cost of finding no dock: use a number"),
        ("timezone", "Europe/Oslo", "Time zone: this system holds days or times that are local"),
    ],
)
def test_a_refused_setting_is_marked_and_all_that_was_typed_is_kept(
    town, dispatcher, name, typed, words
):
    town.put_rack("a", 10)
    town.post("a", june(1), start_level=4, pickups=[])
    before, sent = town.get(), SETTINGS | {"name": '"><b>Kept', name: typed}

    answer = dispatcher.submit(page_of(town, "settings"), sent)

    assert answer.status_code in (409, 422)
    assert words in alert(answer)
    assert re.search(f'name="{name}"[^>]* aria-invalid', answer.text)
    assert controls(answer.text).items() >= {key: [text] for key, text in sent.items()}.items()
    assert town.get() == before


def test_a_rack_is_edited_and_an_inferred_size_stays_inferred(town, dispatcher):
    town.put_rack("a", None, name="Quay", lat=59.9, lon=10.0, aliases=["7"], pickup_cost=3)
    town.post("a", june(1), levels=[{"time": "00:00", "bikes": 4, "docks": 8}])
    town.recommendations()
    form = page_of(town, "racks", "a", "edit")
    typed = {"name": "New Quay", "aliases": "7\r\nQ, 8", "overflow": "on"}

    dispatcher.submit(form, controls(dispatcher.read(form)) | typed)
    renamed = town.get("/racks/a")
    dispatcher.submit(form, controls(dispatcher.read(form)) | {"capacity": "15"})

    expected = {"name": "New Quay", "aliases": ["7", "Q, 8"], "overflow": True, "lon": 10}
    assert renamed.items() >= (expected | {"capacity_inferred": True, "pickup_cost": 3}).items()
    assert town.recommendation("a")["capacity"] == 15


def test_a_rack_is_switched_off_and_on_again(town, dispatcher):
    town.put_rack("a", 10)

    dispatcher.submit(page_of(town, "racks", "a", "switch"), {"active": "false"})
    while_off = town.recommendations(date="tomorrow")
    page = text_of(dispatcher.read(page_of(town, "racks", "a")))
    dispatcher.submit(page_of(town, "racks", "a", "switch"), {"active": "true"})

    assert while_off == {}
    assert "No level for Mon 8 Jun. It is switched off. Switch on" in page
    assert list(town.recommendations(date="tomorrow")) == ["a"]


@pytest.mark.parametrize("typed", ["Quay · q", "quay", "q"])
def test_an_alias_gives_a_rack_the_rows_of_an_unknown_station(town, dispatcher, typed):
    town.put_rack("q", 10, name="Quay")
    town.put_rack("p", 10, name="Pier")
    rides = [(f"{june(1)} 08:0{n}:10", "OLD-7", f"{june(1)} 08:2{n}:10", "p") for n in range(5)]
    town.load("trips", table(TRIPS, *rides))
    form = page_of(town, "stations")
    before = text_of(dispatcher.read(page_of(town, "data")))

    dispatcher.submit(form, controls(dispatcher.read(form)) | {"rack": typed})

    assert "not known, such as OLD-7 (5 times)" in before
    assert len(town.get(f"/racks/q/observations/{june(1)}")["pickups"]) == 5
    assert "Every station that your files name is a known rack" in dispatcher.read(form)


def test_an_alias_is_never_given_to_a_guess_or_to_two_racks(town, dispatcher):
    for rack in "ab":
        town.put_rack(rack, 10, name="Quay")
    town.load("trips", table(TRIPS, (f"{june(1)} 08:00:10", "x", f"{june(1)} 08:20:10", "a")))

    def match(rack):
        return dispatcher.submit(page_of(town, "stations"), {"alias": "x", "rack": rack})

    in_doubt = match("Quay")
    assert "several racks are called 'Quay'" in alert(in_doubt)
    assert controls(in_doubt.text)["rack"] == ["Quay"]
    assert match("a").status_code == 303
    assert "'x' already means the rack 'Quay'" in alert(match("b"))
    assert [rack["aliases"] for rack in town.get("/racks")["items"]] == [["x"], []]


def test_an_override_takes_only_what_is_ticked_and_is_for_one_day_unless_told(town, dispatcher):
    town.put_rack("a", 10)
    typed = {"effects": ["bounds"], "min_level": "7", "demand_factor": "300", "racks": ["a"]}

    dispatcher.submit(page_of(town, "overrides"), typed | {"first_date": june(8)})

    [held] = town.get("/overrides")["items"]
    assert (held["first_date"], held["last_date"]) == (june(8), june(8))
    assert (held["racks"], held["min_level"], held["demand_factor"]) == (["a"], 7, None)
    assert town.recommendation("a", date="tomorrow")["level"] >= 7


def test_an_override_is_changed_in_one_step_and_then_removed(town, dispatcher):
    town.put_rack("a", 10)
    fields = {"first_date": june(8), "min_level": 7, "demand_factor": 1.15, "note": "Fair"}
    old = ok(town.call("POST", "/overrides", fields))
    form = page_of(town, "overrides")
    filled = controls(dispatcher.read(form, change=old["id"]))

    refused = dispatcher.submit(form, filled | {"endless": "", "last_date": june(2)})
    after_refusal = town.get("/overrides")["items"]
    dispatcher.submit(form, filled | {"min_level": "", "max_level": "3"})
    [new] = town.get("/overrides")["items"]
    dispatcher.submit(page_of(town, "overrides", new["id"], "remove"))

    assert alert(refused) == "Last day: it is before “First day”, 8 Jun 2026"
    assert after_refusal == [old]
    changes = {"min_level": None, "max_level": 3, "racks": None, "last_date": None}
    assert new.items() >= (fields | changes).items()
    assert town.get("/overrides")["items"] == []


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"effects": []}, "What is different: tick at least one"),
        ({"racks": []}, "Racks: tick at least one, or choose every rack"),
        ({"racks": ["gone"]}, "has no rack 'gone'."),
        ({"effects": "bounds"}, "At least: give the fewest bikes"),
        (
            {"effects": "bounds", "min_level": 8, "max_level": 2},
            "“At least” 8 is above “At most” 2",
        ),
        ({"effects": "demand"}, "percentage of the usual: fill this in"),
        ({"effects": "demand", "demand_factor": -5}, "percentage of the usual: use 0 or more"),
    ],
)
def test_a_refused_override_says_what_to_mend(town, dispatcher, typed, words):
    town.put_rack("a", 10)
    sent = {"effects": "closed", "racks": "a", "first_date": june(8)} | typed

    answer = dispatcher.submit(page_of(town, "overrides"), sent)

    assert words in alert(answer)
    assert controls(answer.text)["first_date"] == [june(8)]
    assert town.get("/overrides")["items"] == []


def test_notes_stand_beside_the_levels_just_as_they_were_written(town, dispatcher):
    own, closed, of_all = HOSTILE_NAMES["script"], "Works; see `date` at /v1/x", "Rail strike"
    for rack in "abc":
        town.put_rack(rack, 10)
    for fields in (
        {"racks": ["a"], "max_level": 2, "note": own},
        {"racks": ["b"], "closed": True, "note": closed},
        {"note": of_all},
    ):
        ok(town.call("POST", "/overrides", {"first_date": "tomorrow", **fields}))
    town.recommendations(date="tomorrow")

    levels = dispatcher.read(page_of(town))

    assert sorted(rack_names(levels)) == ["a", "c"]
    below_a = levels.partition("<bdi>a</bdi>")[2].split("</tr>")[1]
    assert text_of(below_a) == f"The level is kept at 2 or less. {own}"
    assert f"At every rack: {of_all}" in text_of(levels)
    assert closed in text_of(levels)
    assert closed in text_of(dispatcher.read(page_of(town, "racks", "b")))
    assert own in text_of(dispatcher.read(page_of(town, "overrides")))
    assert "<script>document" not in levels


def test_an_upload_is_listed_by_its_files_name(town, dispatcher):
    file = ("<b>June.csv", table("station_id,name,capacity", "quay,Quay,10"))

    dispatcher.submit(page_of(town, "imports"), files={"stations": file})

    assert "&lt;b&gt;June.csv" in dispatcher.read(page_of(town, "data"))


def test_a_rebalancing_log_is_uploaded_as_visits(town, dispatcher):
    town.put_rack("a", 10)
    town.post("a", june(7), levels=[{"time": "20:00", "bikes": 2}])
    log = ("trucks.csv", table("station_id,time,bikes_added", f"a,{june(7)} 22:14,6"))

    dispatcher.submit(page_of(town, "imports"), files={"visits": log})
    town.recommendations(date="tomorrow")

    assert 'name="visits"' in dispatcher.read(page_of(town, "data"))
    assert "Bikes now 8" in text_of(dispatcher.read(page_of(town, "racks", "a")))
