from contextlib import closing

import numpy as np
import psycopg
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from rackstock.errors import SetupError
from rackstock.job_engine.queue import upgrade_tables
from rackstock.model.reconciliation.entries import ENTRY
from rackstock.model.units import DAY
from rackstock.store.database import Database
from rackstock.store.packing import pack_entries
from rackstock.store.sql import schema
from rackstock.store.tables import metadata
from tests.operating import Operator
from tests.processes import START_SECONDS, free_port, run_command
from tests.production import stored
from tests.production.forked import FORKS, migrate_together
from tests.production.site import Site

SCRIPTS = ScriptDirectory.from_config(schema.alembic_config())


def test_the_migrations_have_one_head_and_it_has_a_stored_database():
    [head] = SCRIPTS.get_heads()

    assert head in stored.REVISIONS, "run python -m tests.production.stored"


def test_the_migrations_make_what_the_tables_describe(site):
    options = schema.COMPARISON | {"compare_type": True, "compare_server_default": True}
    with site.backend.database.read() as connection:
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, metadata) == []
        # Alembic does not see these two.
        if site.backend.database.is_sqlite:
            query = "SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'"
            numbered = set(connection.scalars(sa.text(query))) & metadata.tables.keys()
            assert numbered == {name for name, table in metadata.tables.items() if "pk" in table.c}
        for name, table in metadata.tables.items():
            key = sa.inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


@pytest.mark.trial
def test_processes_that_start_together_all_get_one_schema(database_url):
    barrier = FORKS.Barrier(8)
    starting = [
        FORKS.Process(target=migrate_together, args=(database_url, barrier), daemon=True)
        for _ in range(barrier.parties)
    ]

    for process in starting:
        process.start()
    for process in starting:
        process.join(START_SECONDS)

    assert {process.exitcode for process in starting} == {0}
    with closing(Database(database_url)) as database, database.read() as connection:
        versions = connection.scalars(sa.text("SELECT version_num FROM alembic_version")).all()
    assert versions == SCRIPTS.get_heads()


@pytest.mark.trial
def test_a_newer_schema_stops_start_up_with_the_remedy(site):
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    started = ["worker"] if site.backend.database.is_sqlite else ["serve", "--port", free_port()]

    result = run_command(*started, database_url=site.url)

    assert result.returncode == 1
    assert result.stderr.startswith("Error: The database has schema '9999', which is newer")
    assert "Upgrade rackstock, or restore a backup" in result.stderr


def test_owning_the_database_is_all_the_right_that_is_needed(cluster, tmp_path):
    url = cluster.new_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE ROLE plain LOGIN")
        connection.execute(f"ALTER DATABASE {connection.info.dbname} OWNER TO plain")

    with Site(url.replace("postgresql://rackstock", "postgres://plain"), tmp_path) as site:
        assert Operator(site.http, {"a": 10}).get("/jobs")["items"]


def migrate_with(monkeypatch, url, migration):
    """As if `migration`, a function of Alembic's operations, were the one still to apply."""

    def upgrade(config, _head):
        migration(Operations(MigrationContext.configure(config.attributes["connection"])))

    monkeypatch.setattr(ScriptDirectory, "get_current_head", lambda _: "next")
    monkeypatch.setattr(command, "upgrade", upgrade)
    with closing(Database(url)) as database:
        schema.upgrade(database, lambda: None)


def test_rebuilding_a_sqlite_table_keeps_the_rows_that_refer_to_it(monkeypatch, tmp_path):
    def rebuild(operations):
        with operations.batch_alter_table("systems", recreate="always") as systems:
            systems.add_column(sa.Column("extra", sa.Text))

    url = stored.unpack(stored.REVISIONS[-1], tmp_path / "old.db")
    with Site(url, tmp_path) as site:
        racks = site.count("racks")

        migrate_with(monkeypatch, url, rebuild)

        assert site.count("racks") == racks > 0
        assert site.sql("SELECT DISTINCT extra FROM systems") == [(None,)]
        assert site.sql("PRAGMA foreign_keys") == [(1,)]


def test_a_migration_that_would_orphan_rows_changes_nothing(monkeypatch, tmp_path):
    url = stored.unpack(stored.REVISIONS[-1], tmp_path / "old.db")
    with Site(url, tmp_path) as site:
        systems = site.count("systems")

        with pytest.raises(SetupError, match="refer to nothing"):
            migrate_with(monkeypatch, url, lambda each: each.execute("DELETE FROM systems"))

        assert site.count("systems") == systems > 0


def as_it_was_on_postgresql(revision, sqlite_url, url):
    """Make the tables of an old schema, and fill them. Only their reflections are at hand."""
    with (
        closing(Database(sqlite_url)) as source,
        closing(Database(url)) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        command.upgrade(schema.alembic_config(writing), revision)
        old, new = sa.MetaData(), sa.MetaData()
        new.reflect(writing, only=lambda name, _: name != "alembic_version")
        old.reflect(reading, only=list(new.tables))
        for table in new.sorted_tables:
            rows = reading.execute(sa.select(old.tables[table.name])).mappings().all()
            assert rows, f"the stored database has no {table.name}"
            for row in rows:
                # A None that is sent to a JSON column would not stay NULL.
                given = {name: value for name, value in row.items() if value is not None}
                writing.execute(table.insert(), given)
            if "pk" in table.c:
                sequence = sa.func.pg_get_serial_sequence(table.name, "pk")
                writing.execute(sa.select(sa.func.setval(sequence, sa.func.max(table.c.pk))))
    copy_the_queue(sqlite_url, url)
    return url


def copy_the_queue(sqlite_url, url):
    """The waiting jobs, with their ids and arguments just as they were stored."""
    with closing(Database(sqlite_url)) as source, closing(Database(url)) as target:
        upgrade_tables(target)
        waiting = "SELECT workflow_uuid FROM workflow_status WHERE status = 'ENQUEUED'"
        with source.read() as reading, target.write() as writing:
            for name in ("workflow_status", "workflow_input"):
                table = sa.Table(name, sa.MetaData(), schema="dbos", autoload_with=writing)
                query = sa.text(f"SELECT * FROM {name} WHERE workflow_uuid IN ({waiting})")
                for row in reading.execute(query).mappings():
                    given = {
                        key: row[key] for key in row if key in table.c and row[key] is not None
                    }
                    writing.execute(table.insert(), given)


@pytest.mark.parametrize("revision", stored.REVISIONS)
def test_a_stored_database_upgrades_whole(revision, database_url, tmp_path):
    url = stored.unpack(revision, tmp_path / "old.db")
    if database_url.startswith("postgresql"):
        url = as_it_was_on_postgresql(revision, url, database_url)

    with Site(url, tmp_path, allowed_networks="") as site:
        stored.assert_whole(site, revision)
        stored.assert_work_goes_on(site)


def test_an_upgrade_tells_a_rack_switched_off_from_one_that_its_feed_withdrew(tmp_path):
    url = stored.unpack("0001", tmp_path / "old.db")
    reasons = {
        "a": "It is switched off. Set `active` to true to get recommendations again.",
        "b": "The system's feed shows it as not installed. Its history is kept.",
    }
    with closing(Database(url)) as old, old.write() as connection:
        for rack, reason in reasons.items():
            connection.exec_driver_sql(
                "UPDATE racks SET inactive = ? WHERE id = ?", (reason, rack)
            )

    with Site(url, tmp_path) as site:
        site.http.headers["Authorization"] = f"Bearer {stored.facts('0001')['key']}"
        shown = {rack: stored.show(site.http, f"{stored.CITY}/racks/{rack}") for rack in reasons}
        query = "SELECT switched_off, withdrawn FROM racks WHERE id IN ('a', 'b') ORDER BY id"

        assert {rack: each["inactive_reason"] for rack, each in shown.items()} == reasons
        assert site.sql(query) == [(reasons["a"], None), (None, "not_installed")]
        [(listed,)] = site.sql("SELECT id FROM imports WHERE kind = 'stations'")
        assert site.http.delete(f"{stored.CITY}/imports/{listed}").status_code == 200


@pytest.mark.parametrize("is_packed", [False, True])
def test_after_an_upgrade_deleting_a_day_keeps_a_stored_stop_report(tmp_path, is_packed):
    url = stored.unpack("0002", tmp_path / "old.db")
    with closing(Database(url)) as old, old.write() as connection:
        [(pk, time)] = connection.exec_driver_sql(
            "SELECT racks.pk, time FROM stop_reports JOIN racks ON racks.id = rack"
        )
        if is_packed:
            columns = ", ".join(ENTRY.names)
            rows = connection.exec_driver_sql(
                f"DELETE FROM entries WHERE rack_pk = ? RETURNING {columns}", (pk,)
            )
            entries, midnight = np.array(sorted(map(tuple, rows)), ENTRY), time // DAY * DAY
            connection.exec_driver_sql(
                "INSERT INTO entry_days (rack_pk, midnight, content) VALUES (?, ?, ?)",
                (pk, midnight, pack_entries(entries, midnight)),
            )

    with Site(url, tmp_path) as site:
        site.http.headers["Authorization"] = f"Bearer {stored.facts('0002')['key']}"
        path = "/v1/systems/crewed/racks/office-0/observations/2026-12-21"
        before = stored.show(site.http, path)
        assert site.http.delete(path).status_code == 204
        after = stored.show(site.http, path)

    assert before["levels"]
    assert not after.get("levels")
    assert [(visit["move"], visit["bikes"]) for visit in after["visits"]] == [(-4, 16)]


def test_an_upgrade_removes_deleted_racks_from_overrides(tmp_path):
    url = stored.unpack("0002", tmp_path / "old.db")
    with closing(Database(url)) as old, old.write() as connection:
        for pk, named in ((1, '["gone", "b"]'), (2, '["gone"]')):
            connection.exec_driver_sql("UPDATE overrides SET racks = ? WHERE pk = ?", (named, pk))

    with Site(url, tmp_path) as site:
        assert site.sql("SELECT pk, racks FROM overrides") == [(1, '["b"]')]
