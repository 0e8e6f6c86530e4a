import pytest

from tests.operating import TRIPS, Operator, june, table
from tests.postgres import Cluster
from tests.production import chaos

pytestmark = [pytest.mark.trial, pytest.mark.parametrize("server", ["sqlite"], indirect=True)]


def test_kills_and_a_crash_of_postgresql_lose_nothing(http, tmp_path):
    with Cluster() as cluster:
        figures = chaos.run(tmp_path, http, kills=2, copies=1, seed=1, cluster=cluster)

    assert figures["database crashes"] == 1


def test_kills_on_sqlite_lose_nothing(http, tmp_path):
    figures = chaos.run(tmp_path, http, kills=2, copies=1, seed=2)

    assert figures["refused"] > 0


def test_an_import_killed_half_way_ends_whole(site, http):
    days, racks = range(1, 11), {"a": 10, "b": 10}
    rows = [(f"{june(d)} 08:{m:02}", "a", f"{june(d)} 09:{m:02}", "b") for d in days for m in days]
    trips = table(TRIPS, *rows)
    city = Operator(site.http, racks)
    sent = site.http.post(f"{city.path}/imports/trips", content=trips).json()

    site.lose_a_worker_after("rackstock.store.files.records", "add")
    assert site.count("records") == site.count("labels") == 0
    site.lose_a_worker_after("rackstock.operations.imports.job", "_read_and_store")
    assert site.count("records") > 0
    assert city.call("GET", f"/imports/{sent['id']}").json()["state"] == "running"
    site.start_worker()

    result = city.get(f"/imports/{sent['id']}")
    assert (result["state"], result["rows_accepted"], result["rows_duplicate"]) == ("done", 100, 0)
    calm = Operator(http, racks, system=city.id)
    calm.load("trips", trips)
    for rack in racks:
        assert city.bins(rack) == calm.bins(rack)
        assert city.recommendation(rack) == calm.recommendation(rack)
