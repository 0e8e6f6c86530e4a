"""API keys. Only a hash of each secret is stored."""

import hashlib
import secrets
from dataclasses import dataclass, fields
from typing import Literal

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.store.tables import api_keys

Role = Literal["read", "crew", "write", "admin"]
"""Each role has all the permissions of those before it."""

CACHE_SECONDS = 0.5
"""How long an API process may cache the keys."""


@dataclass(frozen=True)
class ApiKey:
    """An API key, without its secret."""

    id: str
    name: str
    role: Role
    system: str | None
    """The id of the only system that the key may access, or None for all systems."""
    created_at: int = 0
    revoked_at: int | None = None


_COLUMNS = [api_keys.c[field.name] for field in fields(ApiKey)]


def digest(secret: str) -> str:
    """Return the SHA-256 hash of a secret. A fast hash is enough for 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(
    connection: sa.Connection, name: str, role: Role, system: str | None
) -> tuple[ApiKey, str]:
    """Store a new API key, and return it with its secret, which cannot be retrieved later.

    `system` is the id of the only system that the key may access, or None for all systems.
    """
    key = ApiKey(secrets.token_hex(4), name, role, system, now())
    secret = f"rsk_{key.id}_{secrets.token_hex(32)}"
    connection.execute(api_keys.insert().values(digest=digest(secret), **vars(key)))
    return key, secret


def by_digest(connection: sa.Connection) -> dict[str, ApiKey]:
    """Return every API key by the hash of its secret, oldest first.

    Revoked keys are included, so that revoking the last key does not open the service to everyone.
    """
    rows = connection.execute(sa.select(api_keys.c.digest, *_COLUMNS).order_by(api_keys.c.pk))
    return {row[0]: ApiKey(*row[1:]) for row in rows}


def revoke(connection: sa.Connection, key_id: str) -> bool:
    """Revoke an API key, unless it is already revoked. Return whether the key exists."""
    revoked_at = sa.func.coalesce(api_keys.c.revoked_at, now())
    change = api_keys.update().where(api_keys.c.id == key_id).values(revoked_at=revoked_at)
    return connection.execute(change).rowcount > 0
