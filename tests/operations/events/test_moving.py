from datetime import timedelta

import pytest

from rackstock.cli import data
from tests.operating import Operator, june, table
from tests.operations.events.support import TODAY, event, send, streamed, times, trips
from tests.production.site import Site


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_and_a_copy_hold_packed_and_unpacked_events_and_visits(
    target, clock, tmp_path, monkeypatch, request
):
    monkeypatch.setattr("rackstock.logging_setup.configure_logging", lambda _: None)
    source = f"sqlite:///{tmp_path}/live.db"
    with Site(source, tmp_path) as site:
        site.run_jobs_in_background()
        city = Operator(site.http, {"a": 20, "b": 20}, system="city", policy="exact")
        city.load("visits", table("rack,time,move", f"b,{june(TODAY - 1)} 23:00,-3"))
        send(city, *streamed(trips(TODAY - 1) + trips(TODAY, range(6, 20))))
        send(city, event("reading", TODAY - 1, "22:30", "b", bikes=4, docks=90))
        racks = city.get("/racks")

    if target == "sqlite":
        data.backup(tmp_path / "copy.db", source)
        url = f"sqlite:///{tmp_path}/copy.db"
    else:
        data.copy(url := request.getfixturevalue("cluster").new_database(), source)

    with Site(url, tmp_path) as site:
        site.run_jobs_in_background()
        city = Operator(site.http, system="city", policy="exact")
        assert city.get("/racks") == racks
        assert racks["items"][1]["bikes"] == 4 - 3 + 28
        assert len(times(city, "a", TODAY)) == 28
        clock.shift(timedelta(days=1))
        assert city.total("a", "pickups") == 32 + 28
