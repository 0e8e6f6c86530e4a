"""Add what a dispatcher works with."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _add_overrides()
    _add_shifts()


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
