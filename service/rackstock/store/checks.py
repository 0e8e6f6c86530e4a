"""The result of the latest health check of the worker and of the database."""

from typing import Literal, NamedTuple

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.store.database import upsert
from rackstock.store.tables import checks

Part = Literal["worker", "database"]


class HealthCheck(NamedTuple):
    """When a part of the service was last checked, and the error if the check failed."""

    checked_at: int
    fault: str | None


def record(connection: sa.Connection, part: Part, fault: str | None = None) -> None:
    """Store that a part of the service was checked just now, with the error if it failed."""
    upsert(connection, checks, [{"part": part, "checked_at": now(), "fault": fault}])


def latest(connection: sa.Connection, part: Part) -> HealthCheck:
    """Return the latest check of a part of the service, or time 0 and no error if it has none."""
    query = sa.select(*checks.c["checked_at", "fault"]).where(checks.c.part == part)
    return HealthCheck(*connection.execute(query).first() or (0, None))
