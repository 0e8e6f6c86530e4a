"""All that is on record for a rack, as an export needs it."""

from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from rackstock.model.tallying.cadence import REACH
from rackstock.store import coverage, observations, records
from rackstock.store.racks import Days
from rackstock.store.recommendations import Summary
from rackstock.store.systems import System
from rackstock.store.tables import recommendations


class PastAnswer(NamedTuple):
    day: int
    level: int
    summary: Summary
    curve: bytes


def observed_days(connection: sa.Connection, system: System, rack_pk: int) -> Days | None:
    """A first and a last day, outside which nothing is known of the rack."""
    days = list(observations.extents(connection, [rack_pk]).get(rack_pk, ()))
    if times := records.extents(connection, [rack_pk]).get(rack_pk):
        # A reading speaks for a while, and other racks' trips show that this one was quiet.
        last = max(times[1] + REACH, coverage.end(connection, system) or 0)
        days += [system.calendar.day_of(times[0]), system.calendar.day_of(last)]
    return (min(days), max(days)) if days else None


def answers(connection: sa.Connection, rack_pk: int) -> Iterator[PastAnswer]:
    """Those with a level, oldest first."""
    query = sa.select(*recommendations.c["day", "level", "summary", "curve"]).where(
        recommendations.c.rack_pk == rack_pk, recommendations.c.level.is_not(None)
    )
    return (PastAnswer(*row) for row in connection.execute(query.order_by(recommendations.c.day)))
