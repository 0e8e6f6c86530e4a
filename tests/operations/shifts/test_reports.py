from datetime import datetime, timedelta

import pytest

from rackstock.errors import ConflictError
from rackstock.operations.shifts import plan_job, reports
from rackstock.schemas.shifts import StopReport
from tests.operating import june, ok, refused
from tests.shifting import EVENING, TRUCK, Town, drivable, stops_of


def first_stop(shift, truck=0):
    return shift["routes"][truck]["stops"][0]


def visits(town, rack):
    day = town.get(f"/racks/{rack}/observations/{june(8)}")
    return [(visit.get("move"), visit.get("bikes")) for visit in day.get("visits") or ()]


def test_a_report_is_a_visit_that_counts_once_and_can_be_corrected(site, clock):
    town = Town(site.http)
    site.run_jobs_in_background()
    shift = town.plan()
    rack = first_stop(shift)["rack"]

    once = town.report(shift, rack, move=-9)
    clock.shift(60)
    assert town.report(shift, rack, move=-9) == once
    assert (town.bikes(rack), visits(town, rack)) == (11, [(-9, None)])

    stop = first_stop(town.report(shift, rack, move=-7, bikes=12))
    assert [stop[name] for name in ("state", "move", "level", "load")] == ["done", -7, 12, 7]
    assert stop["arrival"] == first_stop(once)["arrival"]
    assert (town.bikes(rack), visits(town, rack)) == (12, [(-7, 12)])

    stop = first_stop(town.report(shift, rack, skipped=True))
    assert [stop[name] for name in ("state", "move", "load", "riders_saved")] == [
        "skipped",
        0,
        0,
        0,
    ]
    assert (town.bikes(rack), visits(town, rack)) == (20, [])

    town.report(shift, rack, skipped=True, bikes=17)
    assert (town.bikes(rack), visits(town, rack)) == (17, [(None, 17)])


def test_a_report_as_planned_changes_no_other_stop(town):
    shift = town.plan()
    stop = first_stop(shift)

    after = town.report(shift, stop["rack"], bikes=stop["level"])

    assert after["routes"][0]["stops"][1:] == shift["routes"][0]["stops"][1:]
    assert after["riders_saved"] == pytest.approx(shift["riders_saved"])
    assert (after["state"], first_stop(after)["move"]) == ("ready", stop["move"])


def test_moves_that_the_load_no_longer_allows_are_cut_until_the_rest_is_planned_again(town):
    shift = town.plan(racks=["home-0", "office-0"])

    short = town.report(shift, "office-0", move=-3, bikes=17)

    assert [(stop["move"], stop["level"]) for stop in stops_of(drivable(short)).values()] == [
        (-3, 17),
        (3, 3),
    ]
    assert "Plan the rest again" in short["warnings"][0]
    assert "Plan the rest again" not in " ".join(town.replan(shift)["warnings"])


def test_reports_that_do_not_add_up_are_kept_with_a_warning(town):
    shift = town.report(town.plan(), "home-0", move=4, bikes=4)

    assert (first_stop(shift)["load"], town.bikes("home-0")) == (0, 4)
    assert "had -4 bikes aboard after Home-0" in shift["warnings"][0]


@pytest.mark.parametrize(
    ("rack", "report", "status", "cause"),
    [
        ("home-0", {}, 422, "send the move"),
        ("home-0", {"skipped": True, "move": 2}, 422, "one or the other"),
        ("home-0", {"move": 16}, 422, "more than the 15 that the truck holds"),
        ("home-0", {"bikes": -1}, 422, "bikes"),
        ("home-1", {"move": 1}, 404, "no stop at rack 'home-1'"),
    ],
)
def test_a_bad_report_is_refused(town, rack, report, status, cause):
    path = "/shifts/" + town.plan(racks=["home-0", "office-0"])["id"]

    assert cause in refused(town.call("PUT", f"{path}/stops/{rack}", report), status)
    assert stops_of(town.get(path), "done") == {}


def test_the_rest_is_planned_from_the_trucks_place_load_and_time_and_the_latest_levels(
    town, clock
):
    racks = ["office-0", "home-0", "home-1", "home-2"]
    travel = [[0, *[600] * 4], [600, 0, 100, 200, 300], *([600] * 5 for _ in range(3))]
    shift = town.plan(racks=racks, travel_seconds=travel, current={"home-0": 0})
    clock.move_to(EVENING + timedelta(hours=1))
    done = first_stop(town.report(shift, "office-0", move=-6, bikes=14))
    town.count("home-0", 19, ago=timedelta())
    town.count("home-1", 19, ago=timedelta())
    clock.move_to(EVENING + timedelta(hours=1, minutes=10))

    again = town.replan(shift)

    assert first_stop(again) == done
    assert again["one_more_truck_saves"] == shift["one_more_truck_saves"]
    planned = list(stops_of(again, "planned").values())
    seconds = (datetime.fromisoformat(planned[0]["arrival"]) - EVENING).total_seconds()
    assert seconds == pytest.approx(
        70 * 60 + travel[1][1 + racks.index(planned[0]["rack"])], abs=30
    )
    moves = {stop["rack"]: stop["move"] for stop in planned}
    assert moves["home-2"] >= 6
    assert moves.get("home-0", 0) <= 0


def test_a_shift_that_has_not_begun_is_planned_again_by_its_own_times(town):
    shift = town.plan(start=f"{june(9)}T01:00", minutes=60)
    stop = first_stop(shift)
    town.report(shift, stop["rack"], move=stop["move"])

    done, following, *_ = stops_of(town.replan(shift)).values()

    apart = datetime.fromisoformat(following["arrival"]) - datetime.fromisoformat(done["arrival"])
    assert done["arrival"] == stop["arrival"]
    assert apart > timedelta(minutes=2 + abs(stop["move"]))


def test_a_stop_that_a_new_plan_has_dropped_can_still_be_reported(town, clock):
    shift = town.plan()
    clock.shift(timedelta(hours=6))
    assert stops_of(town.replan(shift)) == {}

    after = town.report(shift, "office-1", move=-5)

    assert list(stops_of(after, "done")) == ["office-1"]


def test_a_shift_outlives_a_rack_that_is_deleted(town):
    shift = town.plan()
    rack = first_stop(shift)["rack"]
    town.call("DELETE", f"/racks/{rack}")

    town.report(shift, rack, move=-5)

    assert first_stop(town.replan(shift))["name"] == rack.title()


def test_a_driver_who_departs_from_the_plan_gets_a_new_one_and_the_others_keep_theirs(
    town, shared_site
):
    shift = town.plan(minutes=60, trucks=[TRUCK, TRUCK | {"name": "South"}])
    rack = first_stop(shift, 1)["rack"]

    def report(truck):
        arguments = (shared_site.backend, town.id, shift["id"], rack, StopReport(move=-1))
        reports.report_stop(*arguments, truck=truck)
        return drivable(town.get(f"/shifts/{shift['id']}"))

    after = report(1)

    assert after["routes"][0] == shift["routes"][0]
    assert after["routes"][1]["stops"][1:] != shift["routes"][1]["stops"][1:]
    assert report(1) == after
    with pytest.raises(ConflictError, match="South has reported this rack"):
        report(0)


def test_a_report_that_comes_during_the_search_is_planned_for(town, monkeypatch):
    shift = town.plan()
    rack, find = first_stop(shift)["rack"], plan_job.find_driving_times

    def report_meanwhile(*arguments):
        ok(town.call("PUT", f"/shifts/{shift['id']}/stops/{rack}", {"move": -1}))
        return find(*arguments)

    monkeypatch.setattr(plan_job, "find_driving_times", report_meanwhile)
    again = town.replan(shift)

    assert (first_stop(again)["state"], first_stop(again)["load"]) == ("done", 1)
    assert "cut to fit" not in " ".join(again["warnings"])
