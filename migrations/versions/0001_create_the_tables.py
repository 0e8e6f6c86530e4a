"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("system", sa.Text(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("revoked_at", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_api_keys_digest")),
        sa.UniqueConstraint("id", name=op.f("uq_api_keys_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "job_totals",
        sa.Column("kind", Id, nullable=False),
        sa.Column("outcome", Id, nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "outcome", name=op.f("pk_job_totals")),
    )
    op.create_table(
        "systems",
        sa.Column("pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("day_start", sa.Integer(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("newest_day", sa.Integer(), nullable=True),
        sa.Column("newest_poll", sa.BigInteger(), nullable=True),
        sa.Column("profile_revision", sa.BigInteger(), nullable=False),
        sa.Column("announced", sa.Text(), nullable=True),
        sa.Column("profile", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_systems")),
        sa.UniqueConstraint("id", name=op.f("uq_systems_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "workers",
        sa.Column("id", Id, nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_workers")),
    )
    op.create_table(
        "feeds",
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("headers", sa.JSON(), nullable=False),
        sa.Column("poll_seconds", sa.Integer(), nullable=False),
        sa.Column("next_poll_at", sa.BigInteger(), nullable=False),
        sa.Column("listed_urls", sa.JSON(), nullable=True),
        sa.Column("listed_at", sa.BigInteger(), nullable=True),
        sa.Column("polled_at", sa.BigInteger(), nullable=True),
        sa.Column("fresh_at", sa.BigInteger(), nullable=True),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("stations", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["system_pk"], ["systems.pk"], name=op.f("fk_feeds_system_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("system_pk", name=op.f("pk_feeds")),
    )
    op.create_table(
        "imports",
        sa.Column("pk", Key, nullable=False),
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("caller", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("updated_at", sa.BigInteger(), nullable=False),
        sa.Column("newest", sa.BigInteger(), nullable=True),
        sa.Column("local_times", sa.Boolean(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("result", sa.JSON(), nullable=True),
        sa.Column("matched", sa.Boolean(), nullable=False),
        sa.Column("edits", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(
            ["system_pk"], ["systems.pk"], name=op.f("fk_imports_system_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_imports")),
        sa.UniqueConstraint("id", name=op.f("uq_imports_id")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("imports", schema=None) as batch_op:
        batch_op.create_index(
            batch_op.f("ix_imports_system_pk_state"), ["system_pk", "state"], unique=False
        )

    op.create_table(
        "polls",
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("time", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("interval", sa.BigInteger(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["system_pk"], ["systems.pk"], name=op.f("fk_polls_system_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("system_pk", "time", name=op.f("pk_polls")),
    )
    op.create_table(
        "racks",
        sa.Column("pk", Key, nullable=False),
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("capacity", sa.Integer(), nullable=True),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.Column("aliases", sa.JSON(), nullable=False),
        sa.Column("overflow", sa.Boolean(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("inactive", sa.Text(), nullable=True),
        sa.Column("provisional", sa.Boolean(), nullable=False),
        sa.Column("listed_at", sa.BigInteger(), nullable=True),
        sa.Column("moved_at", sa.BigInteger(), nullable=True),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("dirty_first", sa.Integer(), nullable=True),
        sa.Column("dirty_last", sa.Integer(), nullable=True),
        sa.Column("queued_at", sa.BigInteger(), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("tally_version", sa.BigInteger(), nullable=False),
        sa.Column("first_trip_day", sa.Integer(), nullable=True),
        sa.Column("inferred_capacity", sa.Integer(), nullable=True),
        sa.Column("bikes", sa.Integer(), nullable=True),
        sa.Column("bikes_day", sa.Integer(), nullable=True),
        sa.Column("young", sa.Boolean(), nullable=False),
        sa.Column("day_index", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["system_pk"], ["systems.pk"], name=op.f("fk_racks_system_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_racks")),
        sa.UniqueConstraint("system_pk", "id", name=op.f("uq_racks_system_pk_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "webhooks",
        sa.Column("pk", Key, nullable=False),
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("events", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["system_pk"], ["systems.pk"], name=op.f("fk_webhooks_system_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_webhooks")),
        sa.UniqueConstraint("id", name=op.f("uq_webhooks_id")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("webhooks", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_webhooks_system_pk"), ["system_pk"], unique=False)

    op.create_table(
        "deliveries",
        sa.Column("pk", Key, nullable=False),
        sa.Column("webhook_pk", Key, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", sa.BigInteger(), nullable=True),
        sa.Column("status", sa.Integer(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["webhook_pk"],
            ["webhooks.pk"],
            name=op.f("fk_deliveries_webhook_pk"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_deliveries")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("deliveries", schema=None) as batch_op:
        batch_op.create_index(
            batch_op.f("ix_deliveries_next_attempt_at"), ["next_attempt_at"], unique=False
        )
        batch_op.create_index(batch_op.f("ix_deliveries_webhook_pk"), ["webhook_pk"], unique=False)

    op.create_table(
        "labels",
        sa.Column("pk", Key, nullable=False),
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("id", Id, nullable=False),
        sa.Column("name", Id, nullable=False),
        sa.Column("rack_pk", Key, nullable=True),
        sa.Column("first_trip", sa.BigInteger(), nullable=True),
        sa.Column("silent_from", sa.BigInteger(), nullable=True),
        sa.Column("silent_until", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(
            ["rack_pk"], ["racks.pk"], name=op.f("fk_labels_rack_pk"), ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["system_pk"], ["systems.pk"], name=op.f("fk_labels_system_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_labels")),
        sa.UniqueConstraint("system_pk", "id", "name", name=op.f("uq_labels_system_pk_id_name")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("labels", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_labels_rack_pk"), ["rack_pk"], unique=False)

    op.create_table(
        "observations",
        sa.Column("rack_pk", Key, nullable=False),
        sa.Column("day", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day_start", sa.Integer(), nullable=False),
        sa.Column("events", sa.LargeBinary(), nullable=True),
        sa.Column("readings", sa.LargeBinary(), nullable=True),
        sa.Column("bins", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["rack_pk"], ["racks.pk"], name=op.f("fk_observations_rack_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("rack_pk", "day", name=op.f("pk_observations")),
    )
    op.create_table(
        "recommendations",
        sa.Column("rack_pk", Key, nullable=False),
        sa.Column("day", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("level", sa.Integer(), nullable=True),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.Column("curve", sa.LargeBinary(), nullable=True),
        sa.Column("rates", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["rack_pk"], ["racks.pk"], name=op.f("fk_recommendations_rack_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("rack_pk", "day", name=op.f("pk_recommendations")),
    )
    op.create_table(
        "tallies",
        sa.Column("rack_pk", Key, nullable=False),
        sa.Column("block", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("facts", sa.LargeBinary(), nullable=False),
        sa.Column("censored", sa.LargeBinary(), nullable=False),
        sa.Column("demand", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["rack_pk"], ["racks.pk"], name=op.f("fk_tallies_rack_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("rack_pk", "block", name=op.f("pk_tallies")),
    )
    if op.get_context().dialect.name == "postgresql":
        # Not compressed, since every night reads all of it.
        op.execute("ALTER TABLE tallies ALTER demand SET STORAGE EXTERNAL")
    op.create_table(
        "trip_minutes",
        sa.Column("system_pk", Key, nullable=False),
        sa.Column("midnight", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("import_pk", Key, nullable=False),
        sa.Column("minutes", sa.LargeBinary(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["import_pk"],
            ["imports.pk"],
            name=op.f("fk_trip_minutes_import_pk"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["system_pk"],
            ["systems.pk"],
            name=op.f("fk_trip_minutes_system_pk"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "system_pk", "midnight", "import_pk", name=op.f("pk_trip_minutes")
        ),
    )
    with op.batch_alter_table("trip_minutes", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_trip_minutes_import_pk"), ["import_pk"], unique=False)

    op.create_table(
        "upload_chunks",
        sa.Column("import_pk", Key, nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["import_pk"],
            ["imports.pk"],
            name=op.f("fk_upload_chunks_import_pk"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("import_pk", "position", name=op.f("pk_upload_chunks")),
    )
    op.create_table(
        "records",
        sa.Column("pk", Key, nullable=False),
        sa.Column("label_pk", Key, nullable=False),
        sa.Column("import_pk", Key, nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("poll_interval", sa.BigInteger(), nullable=True),
        sa.Column("log_end", sa.BigInteger(), nullable=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["import_pk"], ["imports.pk"], name=op.f("fk_records_import_pk"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["label_pk"], ["labels.pk"], name=op.f("fk_records_label_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_records")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("records", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_records_import_pk"), ["import_pk"], unique=False)
        batch_op.create_index(
            batch_op.f("ix_records_label_pk_first"), ["label_pk", "first"], unique=False
        )

    op.create_table(
        "sites",
        sa.Column("pk", Key, nullable=False),
        sa.Column("label_pk", Key, nullable=False),
        sa.Column("import_pk", Key, nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["import_pk"], ["imports.pk"], name=op.f("fk_sites_import_pk"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["label_pk"], ["labels.pk"], name=op.f("fk_sites_label_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_sites")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("sites", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_sites_import_pk"), ["import_pk"], unique=False)
        batch_op.create_index(batch_op.f("ix_sites_label_pk"), ["label_pk"], unique=False)
