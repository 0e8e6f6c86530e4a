"""`rackstock serve`, `worker` and `migrate`."""

import os
import secrets
import signal
import threading
from typing import Annotated

import typer

from rackstock.cli.cleanup import when_parent_ends
from rackstock.cli.connections import migrated_backend, settings_with
from rackstock.cli.options import DatabaseUrl
from rackstock.errors import SetupError

# Workers started by `serve` run at a lower priority than the API, to keep requests quick.
_CHILD_NICENESS = 5


def serve(
    host: Annotated[str, typer.Option(envvar="RACKSTOCK_HOST")] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="RACKSTOCK_PORT", min=0, max=65535)] = 8000,
    workers: Annotated[
        int,
        typer.Option(
            envvar="RACKSTOCK_WORKERS", min=0, help="Worker processes; 0 is the API alone."
        ),
    ] = 1,
    database_url: DatabaseUrl = None,
) -> None:
    """Migrate the database, then run the API with its own worker."""
    from rackstock import server

    server.serve(settings_with(database_url), host, port, workers)


def worker(
    database_url: DatabaseUrl = None,
    child: Annotated[
        str | None, typer.Option(hidden=True, help="The id given by `serve`.")
    ] = None,
) -> None:
    """Run a worker alone. Any number may share one PostgreSQL database."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    if child:
        if hasattr(os, "nice"):
            os.nice(_CHILD_NICENESS)
        when_parent_ends(stop.set)

    from rackstock.jobs.worker import Worker

    worker = Worker(migrated_backend(database_url), child or secrets.token_hex(6))
    try:
        worker.run(stop)
    except SetupError:
        # The error is already logged. A normal exit could hang on the job engine's threads.
        os._exit(1)
    # A normal exit would wait for any job still running. Another worker will rerun that job.
    os._exit(0)


def migrate(database_url: DatabaseUrl = None) -> None:
    """Create or upgrade the database's tables."""
    typer.echo(f"{migrated_backend(database_url).database} is up to date.")
