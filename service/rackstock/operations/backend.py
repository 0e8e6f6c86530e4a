"""The database and the queue together: what the API and the worker both stand on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rackstock.errors import DiskFullError, SetupError, UnavailableError
from rackstock.job_engine.queue import Queue, upgrade_tables
from rackstock.operations.change import Change
from rackstock.settings import Settings
from rackstock.store import systems
from rackstock.store.database import Database
from rackstock.store.sql import schema
from rackstock.store.sql.failures import cause_of


class Backend:
    """One process's settings, database and job queue. It is safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.queue = Queue(self.database)
        self.stopping = threading.Event()
        """Set at SIGTERM: calls that wait for the worker then answer with what there is."""

    def migrate(self) -> None:
        """Create or upgrade every table. Raises `SetupError` if that cannot be done."""
        try:
            schema.upgrade(self.database, lambda: upgrade_tables(self.database))
        except (UnavailableError, DiskFullError) as error:
            raise SetupError(
                f"Cannot open the database {self.database}: {cause_of(error)}. "
                "Check RACKSTOCK_DATABASE_URL."
            ) from error

    @contextmanager
    def change(self, system_id: str) -> Iterator[Change]:
        """Write to one system, alone. What follows is enqueued in the same transaction."""
        with self.database.write() as connection:
            change = Change(connection, systems.get(connection, system_id, lock=True))
            yield change
            change.finish(self.queue)
