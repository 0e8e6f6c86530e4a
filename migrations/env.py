"""Alembic's entry point. `rackstock migrate` runs it, inside a transaction of its own."""

from alembic import context

from rackstock.store.sql.schema import COMPARISON
from rackstock.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    transactional_ddl=True,
    **COMPARISON,
)
with context.begin_transaction():
    context.run_migrations()
