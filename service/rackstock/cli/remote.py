"""Reach a running service from a command."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client


@contextmanager
def connect(url: str, wait: float, api_key: str | None = None) -> Iterator["Client"]:
    """A client whose failures end the command. The key is by default RACKSTOCK_API_KEY."""
    from rackstock.client import Client, ServiceError

    api_key = api_key or os.environ.get("RACKSTOCK_API_KEY")
    try:
        with Client(url, api_key, wait=wait) as client:
            yield client
    except ServiceError as error:
        if error.status == 401 and not api_key:
            raise SetupError("This service needs a key. Set RACKSTOCK_API_KEY.") from error
        raise SetupError(error.detail) from error


def chosen_system(client: "Client", given: str | None) -> str:
    """The system that was named, or else the only one."""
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
