"""API keys. Only a hash of each is kept."""

import hashlib
import secrets
from dataclasses import dataclass, fields
from typing import Literal

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.store.tables import api_keys

Role = Literal["read", "crew", "write", "admin"]
"""Each may do all that those before it may."""

CACHE_SECONDS = 0.5
"""How long an API process may go on with the keys it last read."""


@dataclass(frozen=True)
class Key:
    """What is known of a key: everything but its secret."""

    id: str
    name: str
    role: Role
    system: str | None
    """The one system it is good for, if it is limited."""
    created_at: int = 0
    revoked_at: int | None = None


_COLUMNS = [api_keys.c[field.name] for field in fields(Key)]


def digest(secret: str) -> str:
    """The hash that stands for a secret. A fast one is enough for 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(
    connection: sa.Connection, name: str, role: Role, system: str | None
) -> tuple[Key, str]:
    """Make a key, for one system's id or for all. Returns its secret too, this once."""
    key = Key(secrets.token_hex(4), name, role, system, now())
    secret = f"rsk_{key.id}_{secrets.token_hex(32)}"
    connection.execute(api_keys.insert().values(digest=digest(secret), **vars(key)))
    return key, secret


def by_digest(connection: sa.Connection) -> dict[str, Key]:
    """Every key by its secret's digest, oldest first.

    Revoked ones stay, so that revoking the last key does not open the service to all.
    """
    rows = connection.execute(sa.select(api_keys.c.digest, *_COLUMNS).order_by(api_keys.c.pk))
    return {row[0]: Key(*row[1:]) for row in rows}


def revoke(connection: sa.Connection, key_id: str) -> bool:
    """Revoke a key, if it is not revoked already. Returns whether there is such a key."""
    revoked_at = sa.func.coalesce(api_keys.c.revoked_at, now())
    change = api_keys.update().where(api_keys.c.id == key_id).values(revoked_at=revoked_at)
    return connection.execute(change).rowcount > 0
