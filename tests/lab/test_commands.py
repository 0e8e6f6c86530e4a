import json
import shutil
from datetime import date, timedelta

import pytest
import typer
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

from rackstock.cli.lab import backtest, study
from tests.needs import skip_unless

MARKUP = "</script><b>Quay</b> & Co"
JUNETEENTH, INDEPENDENCE_DAY = date(2024, 6, 19), date(2024, 7, 4)


def run(*arguments):
    app = typer.Typer(rich_markup_mode=None)
    app.command()(study)
    app.command()(backtest)
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture
def arguments(tmp_path):
    """A rack of 10 docks. Working days bring it 8 pickups; other days, 8 dropoffs."""
    rows = ["station_id,time,pickups,dropoffs"]
    for age in range(35):
        day = INDEPENDENCE_DAY - timedelta(age)
        counts = "0,8" if day in (JUNETEENTH, INDEPENDENCE_DAY) or day.weekday() >= 5 else "8,0"
        rows += [f"A,{day} 08:00,{counts}", f"A,{day} 09:00,0,0"]
    (tmp_path / "counts.csv").write_text("\n".join(rows))
    (tmp_path / "stations.csv").write_text(f"station_id,name,capacity\nA,{MARKUP},10\n")
    files = [tmp_path / "counts.csv", "--stations", tmp_path / "stations.csv"]
    return ["backtest", *files, "--timezone", "America/New_York", "--out", tmp_path]


@pytest.fixture(scope="module")
def open_offline():
    """Open a report in a browser, and check that it draws every chart and asks for nothing."""
    chromium = shutil.which("chromium")
    skip_unless(chromium, "Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def open_offline(path):
            page, faults = browser.new_page(offline=True), []
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.goto(path.as_uri())
            drawn = page.locator(".chart:has(.scatterlayer .trace)").count()
            assert drawn == page.locator("figure").count() > 0
            assert not faults
            return page

        yield open_offline


def test_backtest_writes_losses_that_can_be_checked_by_hand(arguments, tmp_path):
    result = run(*arguments, "--contender", "half_full", "--contender", "hindsight")

    assert json.loads((tmp_path / "backtest.json").read_text())["scores"] == {
        "half_full": {"lost": 3 * 35, "avoidable": 3 * 35},
        "hindsight": {"lost": 0, "avoidable": 0},
    }
    assert "understate demand" in result.output
    assert "not modelled" in result.output


@pytest.mark.trial
def test_backtest_with_trucks_says_what_each_saves(arguments, tmp_path, open_offline):
    """The rack gives or takes 8 bikes a day, and only a truck can make up for that."""
    listed = f"station_id,name,capacity,lat,lon\nA,{MARKUP},10,40.7,-74\n"
    (tmp_path / "stations.csv").write_text(listed)

    result = run(*arguments, "--trucks", 2, "--depot", "40.71,-74")

    document = json.loads((tmp_path / "trucks.json").read_text())
    first, second = document["saved_by_each_truck"]
    ours = next(score for score in document["scores"] if score["rule"] == "routes")
    assert first > 0
    assert first + second == pytest.approx(ours["saved"] / 35)
    assert f"truck 1 saves {first:.1f} riders a day" in result.output
    assert len(document["scores"]) == 7
    assert document["fleet"]["depot"] == [40.71, -74]
    assert (
        f"{first:.1f}"
        in open_offline(tmp_path / "trucks.html").locator("td strong").all_inner_texts()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--trucks", 1], "0 racks have coordinates"),
        (["--trucks", 0], "--trucks"),
        (["--trucks", 1, "--depot", "north"], "not a valid position"),
        (["--trucks", 1, "--depot", "nan,0"], "not a valid position"),
        (["--trucks", 1, "--contender", "exact"], "leave it out"),
    ],
)
def test_trucks_that_cannot_be_replayed_are_refused_with_the_cause(arguments, options, message):
    result = run(*arguments, *options)

    assert result.exit_code == 2
    assert message in result.output


def test_a_country_lets_adaptive_foresee_a_holiday(arguments, tmp_path):
    def lost_on_the_holiday(*options):
        run(*arguments, "--contender", "adaptive", *options)
        document = json.loads((tmp_path / "backtest.json").read_text())
        return document["daily_avoidable"]["adaptive"][-1]

    assert lost_on_the_holiday("--country", "us-ny") < lost_on_the_holiday()


def test_columns_can_be_named(arguments, tmp_path):
    counts = tmp_path / "counts.csv"
    counts.write_text(counts.read_text().replace("pickups,dropoffs", "x,y"))

    assert run(*arguments).exit_code == 1
    assert run(*arguments, "--column", "pickups=x", "--column", "dropoffs=y").exit_code == 0


def test_the_rows_of_json_can_be_chosen(arguments, tmp_path):
    listed = {
        "planned": [{"station_id": name, "capacity": 10} for name in "BC"],
        "built": [{"station_id": "A", "capacity": 10}],
    }
    (tmp_path / "stations.csv").write_text(json.dumps(listed))

    assert run(*arguments, "--contender", "half_full", "--rows", "planned").exit_code == 1
    assert run(*arguments, "--contender", "half_full", "--rows", "built").exit_code == 0


def test_times_are_read_in_the_zone_of_the_file(arguments, tmp_path):
    """08:00 in Tokyo is 19:00 on the day before in New York."""

    def last_date(*options):
        run(*arguments, "--contender", "half_full", *options)
        return json.loads((tmp_path / "backtest.json").read_text())["dates"][-1]

    assert last_date() == "2024-07-04"
    assert last_date("--file-timezone", "Asia/Tokyo") == "2024-07-03"


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--timezone", "Mars/Olympus", "IANA"),
        ("--timezone", "America", "IANA"),
        ("--file-timezone", "Mars/Olympus", "IANA"),
        ("--country", "XX", "ISO 3166 code"),
        ("--country", "US-XX", "ISO 3166 code"),
        ("--bin-minutes", "7", "divides the day"),
        ("--contender", "oracle", "choose from adaptive"),
        ("--date-order", "ydm", "not one of 'dmy'"),
        ("--column", "pickups", "meaning=column"),
        ("--column", "colour=time", "colour"),
        ("--encoding", "runes", "runes"),
        ("--min-events", "9", "fewer than 9 events"),
    ],
)
def test_bad_input_ends_with_a_message(arguments, tmp_path, option, value, message):
    result = run(*arguments, option, value)

    assert isinstance(result.exception, SystemExit)
    assert message in result.output
    assert not (tmp_path / "backtest.json").exists()


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()

    result = run("study", "--out", tmp_path / "file" / "folder")

    assert result.exit_code == 2
    assert "--out" in result.output


def test_the_backtest_report_shows_names_as_text(arguments, tmp_path, open_offline):
    run(*arguments)

    page = open_offline(tmp_path / "backtest.html")
    by_rack = page.locator(".chart").last
    by_rack.evaluate("chart => Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: 0}])")

    assert page.get_by_role("cell", name=MARKUP).count() == 1
    assert MARKUP in page.locator(".hovertext").text_content()
    assert "understate demand" in page.locator(".caveats").inner_text()


def test_the_study_report_gives_the_verdicts_of_its_json(tmp_path, open_offline):
    run("study", "--quick", "--days", 6, "--out", tmp_path)

    document = json.loads((tmp_path / "study.json").read_text())
    page = open_offline(tmp_path / "study.html")

    assert {len(variant["finals"]) for variant in document["regret"]} == {4}
    assert document["checkpoints"] == [1, 2, 3, 4, 5, 6]
    verdicts = [finding["verdict"] for finding in document["findings"]]
    assert page.locator(".verdict").all_inner_texts() == verdicts
