"""How a command reaches a running service, or opens the database directly."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.operations.backend import Backend
    from rackstock.settings import Settings


@contextmanager
def connect(url: str, wait: float) -> Iterator["Client"]:
    """Yield a client that uses RACKSTOCK_API_KEY, and convert its errors to `SetupError`."""
    from rackstock.client import Client, ServiceError

    api_key = os.environ.get("RACKSTOCK_API_KEY")
    try:
        with Client(url, api_key, wait=wait) as client:
            yield client
    except ServiceError as error:
        if error.status == 401 and not api_key:
            raise SetupError("This service needs a key. Set RACKSTOCK_API_KEY.") from error
        raise SetupError(error.detail) from error


def chosen_system(client: "Client", given: str | None) -> str:
    """Return the id given with --system, or the id of the only system if none was given.

    Raises `SetupError` if the id is unknown, or if none was given and there are several.
    """
    known = [system.id for system in client.systems()]
    if not known:
        raise SetupError(
            "The service has no system yet. Make one with "
            "`rackstock import FILES --system ID --timezone ZONE`."
        )
    if given is None and len(known) == 1:
        return known[0]
    if given is None or given not in known:
        cause = "There are several systems" if given is None else f"There is no system {given!r}"
        raise SetupError(f"{cause}. Give --system one of: {', '.join(known)}.")
    return given


def settings_with(database_url: str | None) -> "Settings":
    """Load the settings from the environment, and set up logging.

    `database_url`, if given, replaces the URL from the environment.
    """
    from rackstock.logging_setup import configure_logging
    from rackstock.settings import load_settings

    settings = load_settings()
    configure_logging(settings)
    return settings.model_copy(update={"database_url": database_url or settings.database_url})


def migrated_backend(database_url: str | None) -> "Backend":
    """Open the database and its job queue, apply any missing migrations, and return them."""
    from rackstock.operations.backend import Backend

    backend = Backend(settings_with(database_url))
    backend.migrate()
    return backend
