"""The client against a real service."""

import csv
import io
import pickle
from datetime import date, time, timedelta

import numpy as np
import pytest

import rackstock
from rackstock import Client, ServiceError
from tests.cli import town
from tests.operating import JUNE_1, Operator, june, table
from tests.processes import free_port

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True)


def _morning(rack, day=JUNE_1):
    """Eight riders leave a rack that starts with ten bikes."""
    pickups = [time(8, minute) for minute in range(8)]
    return {"rack": rack, "date": day, "start_level": 10, "pickups": pickups}


def _status_of(call, *arguments):
    with pytest.raises(ServiceError) as raised:
        call(*arguments)
    return raised.value.status


@pytest.fixture
def town_system(client, system, tmp_path):
    for path in town.write_files(tmp_path):
        client.import_file(system, path.stem, path)
    return system


def test_systems_and_racks_are_written_read_and_deleted(client, system):
    client.put_system(system, "UTC", policy="exact", holidays=[JUNE_1])
    client.put_rack(system, "a", 12, name="Harbour")
    client.patch_rack(system, "a", overflow=True)

    assert client.system(system).holidays == [JUNE_1]
    assert client.system(system) in client.systems()
    rack = client.rack(system, "a")
    assert (rack.capacity, rack.name, rack.overflow) == (12, "Harbour", True)

    client.delete_rack(system, "a")
    assert client.racks(system) == []
    client.delete_system(system)
    assert _status_of(client.system, system) == 404


@pytest.mark.parametrize("name", ["a/b", "50% off?", "#1 & 2", "Østbanen 駅", "..", ".", "%2F"])
def test_any_id_names_its_own_system_and_rack(client, name):
    client.put_system(name, "UTC")
    client.put_rack(name, name, 4)

    assert client.system(name).id == client.rack(name, name).id == name


def test_an_answer_takes_in_the_days_just_posted(client, system):
    client.put_system(system, "UTC", policy="exact")
    client.put_rack(system, "a", 12)

    receipt = client.post_observations(system, [_morning("a")])
    found = client.recommendation(system, "a")

    assert found.date == receipt.next_date == date(2026, 6, 2)
    assert (found.level, found.days_observed, found.stale) == (12, 1, False)
    assert client.rates(system, "a").bins[8].pickup_rate == pytest.approx(8)
    assert client.recommendation(system, "a", date(2026, 6, 9)).date == date(2026, 6, 9)


def test_a_posted_day_is_read_back_and_deleted(client, system):
    client.put_rack(system, "a", 12)
    client.post_observations(system, [_morning("a")])

    assert client.observation(system, "a", JUNE_1).pickups[1] == "2026-06-01T08:01:00+02:00"
    client.delete_observation(system, "a", JUNE_1)
    assert _status_of(client.observation, system, "a", JUNE_1) == 404


def test_every_answer_is_given_for_imported_files(client, town_system):
    found = client.recommendations(town_system)
    levels = {item.rack: item.level for item in found.items}
    sheet = csv.DictReader(io.StringIO(client.recommendations_csv(town_system)))
    week = town.FIRST_DAY, town.FIRST_DAY + timedelta(6)

    assert found.date == town.NEXT_DAY
    assert levels["harbour"] >= town.RIDERS > 16 - town.RIDERS >= levels["market"]
    assert {row["rack"]: int(row["level"]) for row in sheet} == levels
    assert client.plan(town_system, bikes=5, exactly=True).bikes == 5
    assert client.outlook(town_system, "harbour", level=0).bins[8].empty_chance > 0.5
    assert len(client.losses(town_system, *week).days) == 7
    assert client.rack_losses(town_system, "harbour", *week).days[1].start_level == 16
    assert [each.days_covered for each in client.quality(town_system)] == [town.DAYS] * 3


def test_lists_longer_than_a_page_come_whole(client, system, tmp_path):
    # Racks with no capacity are skipped, which is quick. The last, on page two, gets a level.
    rows = [(f"{number:04}", f"Rack {number}", "") for number in range(1000)]
    (tmp_path / "list").write_bytes(table("station_id,name,capacity", *rows, "last,Last,8"))
    client.import_file(system, "stations", tmp_path / "list")

    found = client.recommendations(system)

    assert len({rack.id for rack in client.racks(system)}) == 1001
    assert ([item.rack for item in found.items], len(found.skipped)) == (["last"], 1000)
    assert found.next is None


def test_an_import_reports_progress_and_can_be_undone(client, system, tmp_path):
    path = tmp_path / "stations.csv"
    padding = "x" * 1000
    rows = [("a", "Harbour", 9, padding)] * 1500
    path.write_bytes(table("station_id,name,capacity,notes", *rows))
    told = []

    done = client.import_file(system, "stations", str(path), progress=lambda *at: told.append(at))

    assert [share for stage, share in told if stage == "uploading"] == [2**20 / done.size_bytes, 1]
    assert (done.state, done.rows_read, done.size_bytes) == ("done", 1500, path.stat().st_size)
    assert client.imports(system) == [done]
    assert client.undo_import(system, done.id).state == "undone"
    assert client.racks(system) == []


def test_a_file_that_cannot_be_read_raises_its_cause(client, system, tmp_path):
    (tmp_path / "page").write_text("<html><body>Sign in</body></html>")

    with pytest.raises(ServiceError, match="web page") as raised:
        client.import_file(system, "trips", tmp_path / "page")

    assert raised.value.status == 422


def test_an_upload_that_is_refused_before_its_end_gives_the_refusal(client, tmp_path):
    (tmp_path / "large").write_bytes(b"x" * 30 * 2**20)

    assert _status_of(client.import_file, "nowhere", "trips", tmp_path / "large") == 404


def test_a_feed_is_set_read_and_deleted(client, system, server):
    client.put_feed(system, f"{server.url}/no-feed-here", poll_seconds=3600)

    feed = client.feed(system)

    assert (feed.state, feed.poll_seconds) == ("failing", 3600)
    client.delete_feed(system)
    assert _status_of(client.feed, system) == 404


def test_solve_agrees_with_the_library_and_takes_numpy(client):
    arguments = np.int64(10), np.array([6, 0]), np.array([0, 9], np.float32)

    found = client.solve(*arguments, pickup_cost=2)

    assert found.curve == pytest.approx(rackstock.solve(*arguments, pickup_cost=2).curve)


def test_an_error_carries_the_problem(client, system):
    with pytest.raises(ServiceError) as raised:
        client.put_rack(system, "a", -1, colour="red")

    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.status, str(error)) == (422, error.detail)
    assert {each.field for each in error.errors} == {"capacity", "colour"}


def test_a_proxy_in_the_environment_is_not_used_for_this_machine(server, system, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")

    with Client(server.url) as client:
        assert client.system(system).id == system


def test_one_day_may_be_posted_without_a_list(server, http):
    city = Operator(http, {"a": 10})

    with Client(server.url) as client:
        receipt = client.post_observations(city.id, {"rack": "a", "date": june(1), "pickups": []})

    assert receipt.stored == 1
