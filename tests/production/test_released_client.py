"""A program that was written against an earlier release, with that release's own client."""

import subprocess
import sys

import pytest

from tests import release
from tests.cli import town
from tests.needs import skip_unless

PROGRAM = """
import sys
from datetime import date, time
from pathlib import Path

import rackstock

url, folder = sys.argv[1], Path(sys.argv[2])
assert Path(rackstock.__file__).is_relative_to(folder)
with rackstock.Client(url) as client:
    system = client.put_system("older", "Europe/Oslo", country="NO").id
    imported = [
        client.import_file(system, kind, folder / f"{kind}.csv")
        for kind in ("stations", "trips", "status")
    ]
    assert {each.state for each in imported} == {"done"}
    assert len(client.imports(system)) == 3

    # What a GET gave may be sent back.
    held = client.system(system)
    assert held in client.systems()
    assert client.put_system(system, **held.model_dump()) == held
    rack = client.rack(system, "harbour")
    assert rack in client.racks(system)
    assert client.put_rack(system, "harbour", **rack.model_dump()) == rack

    client.put_rack(system, "new", 12, policy="exact")
    assert client.patch_rack(system, "new", name="Quay").name == "Quay"
    day = {"rack": "new", "date": held.newest_date, "start_level": 10, "pickups": [time(8)] * 8}
    assert client.post_observations(system, [day]).next_date == held.next_date
    assert len(client.observation(system, "new", held.newest_date).pickups) == 8

    answer = client.recommendation(system, "new")
    assert (answer.date, answer.stale, answer.level) == (held.next_date, False, 12)
    assert len(client.recommendations(system).items) == len(client.quality(system)) == 4
    assert client.recommendations_csv(system).startswith("rack,name,date,level,band_low")
    assert client.rates(system, "new").bins[8].pickup_rate == 8
    assert client.outlook(system, "new", level=2).bins[9].empty_chance > 0.9
    assert client.plan(system, bikes=9, exactly=True).bikes == 9
    assert client.plan(system, current="latest", max_visits=1).visits == 1
    assert client.losses(system).days and client.rack_losses(system, "new").days
    assert client.solve(10, [6, 0], [0, 9]).level == 7

    client.delete_observation(system, "new", held.newest_date)
    assert client.undo_import(system, imported[-1].id).state == "undone"
    client.delete_rack(system, "new")
    client.delete_system(system)
    try:
        client.system(system)
    except rackstock.ServiceError as error:
        print(error.status)
"""


@pytest.mark.parametrize("commit", release.COMMITS)
def test_a_released_client_works_against_this_service(server, tmp_path, commit):
    skip_unless(release.unpack(tmp_path, commit), f"git, and this repository's commit {commit}")
    town.write_files(tmp_path)

    with release.in_use(tmp_path):
        command = [sys.executable, "-c", PROGRAM, server.url, tmp_path]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=600)

    assert (ended.stdout, ended.stderr) == ("404\n", "")
