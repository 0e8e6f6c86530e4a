"""API keys: making and revoking them, who is calling, and what they may do."""

import time
from typing import NamedTuple, get_args

from rackstock.errors import ForbiddenError, SetupError, UnauthorizedError
from rackstock.operations.backend import Backend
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
        """Read the keys from the database."""
        good_until = time.monotonic() + keys.CACHE_SECONDS
        with self._backend.database.read() as connection:
            known = keys.by_digest(connection) | self._fixed
        if known:
            self.is_open = False
        self._known = _Known(known, good_until)

    @property
    def is_expired(self) -> bool:
        """Whether the cached keys are too old to use, so that `load` must be called first."""
        return time.monotonic() >= self._known.good_until

    def identify(self, secret: str | None) -> Key:
        """Return the cached key that has this secret, or `ANYONE` if the service has no keys."""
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
    """Whether a key has `role` or a higher one."""
    return _ROLES.index(key.role) >= _ROLES.index(role)


def authorize(key: Key, role: Role, system_id: str | None) -> None:
    """Raise `ForbiddenError` unless the key has the role, and is good for the system named."""
    if key.system is not None and system_id not in (None, key.system):
        raise ForbiddenError(f"This key is only for the system {key.system!r}. Use another key.")
    if not may(key, role):
        raise ForbiddenError(f"This needs a key with the role {role}; this one is {key.role}.")


def create_key(backend: Backend, name: str, role: Role, system_id: str | None) -> tuple[Key, str]:
    """A new key and its secret, good for one system or all. Every API process then accepts it."""
    with backend.database.write() as connection:
        created = keys.create(connection, name, role, system_id)
    time.sleep(keys.CACHE_SECONDS)
    return created


def list_keys(backend: Backend) -> list[Key]:
    """Every key, oldest first, revoked ones included."""
    with backend.database.read() as connection:
        return list(keys.by_digest(connection).values())


def revoke_key(backend: Backend, key_id: str) -> None:
    """When this returns, no API process accepts the key."""
    with backend.database.write() as connection:
        if not keys.revoke(connection, key_id):
            raise SetupError("There is no key with that id. `rackstock keys list` shows the ids.")
    time.sleep(keys.CACHE_SECONDS)
