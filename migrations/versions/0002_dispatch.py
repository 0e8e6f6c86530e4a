"""Add what a dispatcher works with."""

from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import sqlalchemy as sa
import zstandard
from alembic import op

revision = "0002"
down_revision = "0001"

Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _add_overrides()
    _add_shifts()
    _tell_switched_off_from_withdrawn()
    _add_what_the_service_remembers()
    _add_events()
    _move_counts_to_stocks()
    _count_trips_by_the_minute()
    _add_what_imports_remember()


def _owned_by(table: str, column: str, owner: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_{column}")
    return sa.ForeignKeyConstraint([column], [f"{owner}.pk"], name=name, ondelete="CASCADE")


def _add_overrides() -> None:
    op.create_table(
        "overrides",
        sa.Column("pk", Key, nullable=False),
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("racks", sa.JSON(), nullable=True),
        sa.Column("first_day", sa.Integer(), nullable=False),
        sa.Column("last_day", sa.Integer(), nullable=True),
        sa.Column("closed", sa.Boolean(), nullable=False),
        sa.Column("min_level", sa.Integer(), nullable=True),
        sa.Column("max_level", sa.Integer(), nullable=True),
        sa.Column("demand_factor", sa.Double(), nullable=True),
        sa.Column("ignore", sa.Boolean(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        _owned_by("overrides", "system_pk", "systems"),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_overrides")),
        sa.UniqueConstraint("id", name=op.f("uq_overrides_id")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_overrides_system_pk"), "overrides", ["system_pk"])


def _add_shifts() -> None:
    op.create_table(
        "shifts",
        sa.Column("pk", Key, nullable=False),
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=False),
        sa.Column("travel", sa.LargeBinary(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("asked", sa.JSON(), nullable=False),
        sa.Column("answered", sa.JSON(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("plan", sa.JSON(), nullable=True),
        _owned_by("shifts", "system_pk", "systems"),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_shifts")),
        sa.UniqueConstraint("id", name=op.f("uq_shifts_id")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_shifts_system_pk_state"), "shifts", ["system_pk", "state"])
    op.create_table(
        "stop_reports",
        sa.Column("pk", Key, nullable=False),
        sa.Column("shift_pk", Key, nullable=False),
        sa.Column("rack", Id, nullable=False),
        sa.Column("truck", sa.Integer(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("move", sa.Integer(), nullable=True),
        sa.Column("bikes", sa.Integer(), nullable=True),
        sa.Column("stop", sa.JSON(), nullable=False),
        _owned_by("stop_reports", "shift_pk", "shifts"),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_stop_reports")),
        sa.UniqueConstraint("shift_pk", "rack", name=op.f("uq_stop_reports_shift_pk_rack")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "driving_times",
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("server", sa.Text(), nullable=False),
        sa.Column("places", sa.LargeBinary(), nullable=False),
        sa.Column("seconds", sa.LargeBinary(), nullable=False),
        _owned_by("driving_times", "system_pk", "systems"),
        sa.PrimaryKeyConstraint("system_pk", name=op.f("pk_driving_times")),
    )


def _tell_switched_off_from_withdrawn() -> None:
    """One column held the operator's choice and the feed's alike, as sentences."""
    causes = {
        "It is no longer in the system's feed. Its history is kept.": "not_in_feed",
        "The system's feed shows it as not installed. Its history is kept.": "not_installed",
        "It is published at (0, 0), like a store or a workshop.": "at_origin",
    }
    op.execute("ALTER TABLE racks RENAME COLUMN inactive TO switched_off")
    op.add_column("racks", sa.Column("withdrawn", sa.Text()))
    racks = sa.table("racks", sa.column("switched_off", sa.Text), sa.column("withdrawn", sa.Text))
    for sentence, cause in causes.items():
        own = racks.update().where(racks.c.switched_off == sentence)
        op.execute(own.values(switched_off=None, withdrawn=cause))
    # A station list keeps the columns that it set, so that it can be undone.
    imports = sa.table("imports", sa.column("pk"), sa.column("kind"), sa.column("edits", sa.JSON))
    connection = op.get_bind()
    for pk in connection.scalars(
        sa.select(imports.c.pk).where(imports.c.kind == "stations")
    ).all():
        if edits := connection.scalar(sa.select(imports.c.edits).where(imports.c.pk == pk)):
            for columns in (edit[side] for edit in edits.values() for side in ("new", "old")):
                if "inactive" in columns:
                    columns["withdrawn"] = causes.get(columns.pop("inactive"))
            connection.execute(imports.update().where(imports.c.pk == pk).values(edits=edits))


def _add_what_the_service_remembers() -> None:
    op.add_column("racks", sa.Column("former_capacities", sa.JSON()))
    op.add_column("racks", sa.Column("valet", sa.Boolean()))
    op.add_column("feeds", sa.Column("other_vehicles", sa.JSON()))
    op.add_column("webhooks", sa.Column("gone_at", sa.BigInteger()))
    op.create_table(
        "checks",
        sa.Column("part", Id, nullable=False),
        sa.Column("checked_at", sa.BigInteger(), nullable=False),
        sa.Column("fault", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("part", name=op.f("pk_checks")),
    )


def _add_events() -> None:
    op.add_column("observations", sa.Column("visits", sa.LargeBinary(), nullable=True))
    op.add_column("observations", sa.Column("gaps", sa.JSON(), nullable=True))
    op.add_column("observations", sa.Column("sent_at", sa.BigInteger(), nullable=True))

    def create(
        table: str, owner: str, keys: int, *columns: sa.Column[Any], **options: Any
    ) -> None:
        """A table that is keyed by its owner's key and its first `keys` other columns."""
        key = [f"{owner}_pk", *(column.name for column in columns[:keys])]
        op.create_table(
            table,
            sa.Column(key[0], Key, nullable=False),
            *columns,
            _owned_by(table, key[0], f"{owner}s"),
            sa.PrimaryKeyConstraint(*key, name=op.f(f"pk_{table}")),
            **options,
        )

    def required(kind: Any, *names: str) -> list[sa.Column[Any]]:
        return [sa.Column(name, kind, nullable=False) for name in names]

    create(
        "entries",
        "rack",
        7,
        *required(sa.BigInteger, "time"),
        *required(sa.SmallInteger, "kind"),
        *required(sa.BigInteger, "trip"),
        *required(sa.SmallInteger, "bikes", "docks", "flags", "move"),
        sqlite_with_rowid=False,
    )
    create(
        "entry_days",
        "rack",
        1,
        *required(sa.BigInteger, "midnight"),
        sa.Column("first_rider", sa.BigInteger),
        *required(sa.LargeBinary, "content"),
    )
    create(
        "entry_minutes",
        "system",
        1,
        *required(sa.BigInteger, "midnight"),
        *required(sa.LargeBinary, "counts"),
    )
    create(
        "filings",
        "system",
        0,
        sa.Column("due_at", sa.BigInteger),
        *required(sa.BigInteger, "claimed_until", "rest_until"),
        *required(sa.Boolean, "local_times"),
    )
    create("surveys", "system", 0, *required(sa.JSON, "files", "stream"))
    create(
        "stocks",
        "rack",
        0,
        *required(sa.Integer, "bikes"),
        *required(sa.BigInteger, "counted_at", "known_at"),
        sa.Column("usable_docks", sa.Integer),
        *required(sa.Boolean, "closed"),
    )


def _move_counts_to_stocks() -> None:
    """Only a count's day was kept, so it is taken to be from that day's start."""
    connection = op.get_bind()
    counted = connection.exec_driver_sql(
        "SELECT racks.pk, bikes, bikes_day, timezone, day_start FROM racks "
        "JOIN systems ON systems.pk = system_pk WHERE bikes IS NOT NULL"
    )
    rows = []
    for pk, bikes, day, zone, day_start in counted.all():
        began = datetime.fromordinal(day).replace(tzinfo=ZoneInfo(zone))
        start, end = (
            int((began + timedelta(days, minutes=day_start)).timestamp()) * 1000 for days in (0, 1)
        )
        rows.append({"pk": pk, "bikes": bikes, "start": start, "end": end - 1, "closed": False})
    if rows:
        insert = "INSERT INTO stocks VALUES (:pk, :bikes, :start, :end, NULL, :closed)"
        connection.execute(sa.text(insert), rows)
    op.drop_column("racks", "bikes")
    op.drop_column("racks", "bikes_day")


def _count_trips_by_the_minute() -> None:
    """A bit for each minute with a trip becomes a count of one, as two planes of bytes."""
    connection = op.get_bind()
    rows = []
    days = connection.exec_driver_sql("SELECT import_pk, midnight, minutes FROM trip_minutes")
    for import_pk, midnight, bits in days.all():
        low = np.unpackbits(np.frombuffer(bits, np.uint8)).tobytes()
        counts = zstandard.compress(low + bytes(len(low)))
        rows.append({"pk": import_pk, "midnight": midnight, "counts": counts})
    if rows:
        key = "import_pk = :pk AND midnight = :midnight"
        connection.execute(sa.text(f"UPDATE trip_minutes SET minutes = :counts WHERE {key}"), rows)
    op.drop_column("trip_minutes", "first")
    op.drop_column("trip_minutes", "last")


def _add_what_imports_remember() -> None:
    op.add_column("imports", sa.Column("mappings", sa.JSON()))
    op.add_column("imports", sa.Column("preview", sa.JSON()))
    op.add_column("racks", sa.Column("former_sites", sa.JSON()))
