"""How the latest check of each part of the service went, for all its processes to see."""

from typing import Literal, NamedTuple

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.store.database import upsert
from rackstock.store.tables import checks

Part = Literal["worker", "database"]


class Check(NamedTuple):
    """When a part was last tried, and what was wrong if anything was."""

    checked_at: int
    fault: str | None


def record(connection: sa.Connection, part: Part, fault: str | None = None) -> None:
    """Store that a part has just worked, or why it has not."""
    upsert(connection, checks, [{"part": part, "checked_at": now(), "fault": fault}])


def latest(connection: sa.Connection, part: Part) -> Check:
    """A part that was never checked has no fault."""
    query = sa.select(*checks.c["checked_at", "fault"]).where(checks.c.part == part)
    return Check(*connection.execute(query).first() or (0, None))
