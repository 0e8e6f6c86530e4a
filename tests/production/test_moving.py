"""`rackstock backup` and `rackstock copy`."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from rackstock.cli import data
from rackstock.errors import SetupError
from rackstock.store.database import Database
from rackstock.store.tables import metadata
from tests.operating import Operator, june, ok
from tests.processes import eventually, run_command
from tests.production import stored
from tests.production.site import Site, jobs

REVISION = stored.REVISIONS[-1]


@pytest.fixture(autouse=True)
def _logging_left_alone(monkeypatch):
    """Some commands run in this process, whose logging is pytest's."""
    monkeypatch.setattr("rackstock.logging_setup.configure_logging", lambda _: None)


@pytest.mark.trial
def test_a_backup_under_writes_is_of_one_moment(sqlite_url, tmp_path):
    racks, backup, stop = [f"rack-{n}" for n in range(10)], tmp_path / "copy.db", threading.Event()
    with Site(sqlite_url, tmp_path) as live, ThreadPoolExecutor() as pool:
        city = Operator(live.http, dict.fromkeys(racks, 10))

        def post(day):
            batch = [{"rack": rack, "date": june(day), "start_level": 3} for rack in racks]
            ok(city.call("POST", "/observations", batch))

        def post_on():
            for day in range(1, 3000):
                post(day)
                if stop.wait(0.02):
                    return

        writing = pool.submit(post_on)
        eventually(lambda: live.count("observations") > len(racks))
        result = run_command("backup", backup, database_url=sqlite_url)
        stop.set()
        writing.result()

    assert result.returncode == 0, result.stderr
    assert backup.stat().st_mode & 0o777 == 0o600
    with Site(f"sqlite:///{backup}", tmp_path) as restored:
        assert restored.sql("PRAGMA integrity_check") == [("ok",)]
        days, rest = divmod(restored.count("observations"), len(racks))
        assert (days > 1, rest) == (True, 0)
        assert ok(restored.http.get(city.path))["newest_date"] == june(days)


def test_a_backup_leaves_out_what_is_not_committed_and_waits_for_no_writer(tmp_path):
    url = stored.unpack(REVISION, tmp_path / "live.db")
    with Site(url, tmp_path) as live, live.backend.database.write() as connection:
        connection.execute(sa.text("DELETE FROM systems"))

        data.backup(tmp_path / "copy.db", url)

    with Site(f"sqlite:///{tmp_path}/copy.db", tmp_path) as restored:
        stored.assert_whole(restored, REVISION)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("sqlite:///{}/live.db", "live.db", "exists already"),
        ("sqlite:///{}/live.db", "nowhere/copy.db", "Check that the folder exists"),
        ("sqlite:///{}/missing.db", "copy.db", "There is no database at"),
        ("postgresql://rackstock@127.0.0.1/unused", "copy.db", "pg_dump --format=custom"),
    ],
)
def test_a_backup_that_cannot_be_made_says_why_and_leaves_nothing(
    tmp_path, source, target, message
):
    stored.unpack(REVISION, tmp_path / "live.db")

    with pytest.raises(SetupError, match=message):
        data.backup(tmp_path / target, source.format(tmp_path))

    assert [path.name for path in tmp_path.iterdir()] == ["live.db"]


def contents(url):
    with closing(Database(url)) as database, database.read() as connection:
        return {
            name: connection.execute(sa.select(table).order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
            if name not in ("workers", "checks")
        }


def test_a_copy_in_postgresql_has_every_row_and_goes_on_with_the_work(cluster, tmp_path):
    source, target = stored.unpack(REVISION, tmp_path / "old.db"), cluster.new_database()
    with closing(sqlite3.connect(tmp_path / "old.db")) as database, database:
        database.execute("UPDATE sqlite_sequence SET seq = 700 WHERE name = 'racks'")

    result = run_command("copy", target, database_url=source)

    assert result.returncode == 0, result.stderr
    assert contents(target) == contents(source)
    with Site(target, tmp_path, allowed_networks="") as site:
        stored.assert_whole(site, REVISION)
        city = Operator(site.http, system="city", timezone="Europe/Oslo", country="NO")
        assert {job["kind"] for job in jobs(city, "queued")} == {"refresh", "import"}
        stored.assert_work_goes_on(site)
        assert site.sql("SELECT pk FROM racks WHERE id = 'added'") == [(701,)]


@pytest.mark.trial
def test_a_copy_is_refused_while_the_source_is_in_use_or_the_target_has_data(cluster, tmp_path):
    source, target = stored.unpack(REVISION, tmp_path / "old.db"), cluster.new_database()

    with Site(source, tmp_path) as live:
        live.count("racks")
        assert "Stop the service first" in run_command("copy", target, database_url=source).stderr
    with Site(target, tmp_path) as used:
        Operator(used.http)
        with pytest.raises(SetupError, match="already holds systems"):
            data.copy(target, source)
        assert (used.count("systems"), used.count("racks")) == (1, 0)
    with pytest.raises(SetupError, match="from SQLite to PostgreSQL"):
        data.copy(source, target)
