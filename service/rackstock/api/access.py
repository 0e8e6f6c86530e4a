"""Who is calling, and what they may do."""

import time
from ipaddress import ip_address
from typing import NamedTuple, get_args
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool

from rackstock.errors import ForbiddenError, UnauthorizedError
from rackstock.jobs.backend import Backend
from rackstock.store import keys
from rackstock.store.keys import Key, Role

ANYONE = Key("open", "the open service", "admin", None)
_ROLES: tuple[Role, ...] = get_args(Role)


class _Known(NamedTuple):
    by_digest: dict[str, Key]
    good_until: float


class Keyring:
    """The service's keys, read again whenever they are `keys.CACHE_SECONDS` old."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._fixed: dict[str, Key] = {}
        if secret := backend.settings.api_key:
            key = Key("environment", "RACKSTOCK_API_KEY", "admin", None)
            self._fixed[keys.digest(secret.get_secret_value())] = key
        self._known = _Known({}, 0.0)
        self.is_open = not self._fixed
        """No key has been seen. It never turns true again, even if the database is replaced."""

    def load(self) -> None:
        good_until = time.monotonic() + keys.CACHE_SECONDS
        with self._backend.database.read() as connection:
            found = keys.by_digest(connection) | self._fixed
        if found:
            self.is_open = False
        self._known = _Known(found, good_until)

    async def refresh(self) -> None:
        if time.monotonic() >= self._known.good_until:
            await run_in_threadpool(self.load)

    async def identify(self, secret: str | None) -> Key:
        """The caller who holds `secret`. With no key configured, that is `ANYONE`."""
        await self.refresh()
        if self.is_open:
            return ANYONE
        if not secret:
            raise UnauthorizedError(
                "This service needs a key. Send `Authorization: Bearer <key>`."
            )
        key = self._known.by_digest.get(keys.digest(secret))
        if key is None or key.revoked_at:
            raise UnauthorizedError(
                "The key is unknown or revoked. Make one with `rackstock keys create`."
            )
        return key


def may(key: Key, role: Role) -> bool:
    return _ROLES.index(key.role) >= _ROLES.index(role)


def authorize(key: Key, role: Role, system_id: str | None) -> None:
    if key.system is not None and system_id not in (None, key.system):
        raise ForbiddenError(f"This key is only for the system {key.system!r}. Use another key.")
    if not may(key, role):
        raise ForbiddenError(f"This needs a key with the role {role}; this one is {key.role}.")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def foreign_header(host: str, origin: str | None) -> str | None:
    """The header, if any, that shows a request to come from some other site's page.

    Without keys, that is all that stops a page in the operator's browser from using the service.
    """
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return "Host"
    except ValueError:
        return "Host"
    return None if origin is None or origin.partition("://")[2] == host else "Origin"
