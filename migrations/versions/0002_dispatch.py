"""Add what a dispatcher works with."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _add_overrides()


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
