"""API keys: their creation and revocation, and the checks of a caller's identity and role."""

import time
from typing import NamedTuple, get_args

from rackstock.errors import ForbiddenError, SetupError, UnauthorizedError
from rackstock.operations.backend import Backend
from rackstock.store import keys
from rackstock.store.keys import ApiKey, Role

ANYONE = ApiKey("open", "the open service", "admin", None)
_ROLES: tuple[Role, ...] = get_args(Role)


class _CachedKeys(NamedTuple):
    by_digest: dict[str, ApiKey]
    good_until: float


class Keyring:
    """A cache of the service's API keys, which expires after `keys.CACHE_SECONDS`."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._fixed: dict[str, ApiKey] = {}
        if secret := backend.settings.api_key:
            key = ApiKey("environment", "RACKSTOCK_API_KEY", "admin", None)
            self._fixed[keys.digest(secret.get_secret_value())] = key
        self._known = _CachedKeys({}, 0.0)
        self.is_open = not self._fixed
        """True until a key is first seen. It then stays false, even if the keys disappear."""

    def load(self) -> None:
        """Read the keys from the database into the cache."""
        good_until = time.monotonic() + keys.CACHE_SECONDS
        with self._backend.database.read() as connection:
            known = keys.by_digest(connection) | self._fixed
        if known:
            self.is_open = False
        self._known = _CachedKeys(known, good_until)

    @property
    def is_expired(self) -> bool:
        """Whether the cached keys are too old to use, so that `load` must be called first."""
        return time.monotonic() >= self._known.good_until

    def identify(self, secret: str | None) -> ApiKey:
        """Return the cached key that has this secret, or `ANYONE` if the service has no keys.

        Raises `UnauthorizedError` if the secret is missing, unknown or revoked.
        """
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


def may(key: ApiKey, role: Role) -> bool:
    """Return whether a key has `role` or a higher one."""
    return _ROLES.index(key.role) >= _ROLES.index(role)


def authorize(key: ApiKey, role: Role, system_id: str | None) -> None:
    """Raise `ForbiddenError` unless the key has at least `role` and may use the given system."""
    if key.system is not None and system_id not in (None, key.system):
        raise ForbiddenError(f"This key is only for the system {key.system!r}. Use another key.")
    if not may(key, role):
        raise ForbiddenError(f"This needs a key with the role {role}; this one is {key.role}.")


def create_key(
    backend: Backend, name: str, role: Role, system_id: str | None
) -> tuple[ApiKey, str]:
    """Create an API key for one system, or for all if None, and return it with its secret.

    It sleeps until every API process's cache has expired, so the key works at once.
    """
    with backend.database.write() as connection:
        created = keys.create(connection, name, role, system_id)
    time.sleep(keys.CACHE_SECONDS)
    return created


def list_keys(backend: Backend) -> list[ApiKey]:
    """Return every API key, oldest first, including revoked ones."""
    with backend.database.read() as connection:
        return list(keys.by_digest(connection).values())


def revoke_key(backend: Backend, key_id: str) -> None:
    """Revoke an API key, then sleep until no API process can still have it cached as valid."""
    with backend.database.write() as connection:
        if not keys.revoke(connection, key_id):
            raise SetupError("There is no key with that id. `rackstock keys list` shows the ids.")
    time.sleep(keys.CACHE_SECONDS)
