"""A rack's past recommendations, as an export needs them."""

from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from rackstock.store.recommendations import Summary
from rackstock.store.tables import recommendations


class PastAnswer(NamedTuple):
    day: int
    level: int
    summary: Summary
    curve: bytes


def answers(connection: sa.Connection, rack_pk: int) -> Iterator[PastAnswer]:
    """Those with a level, oldest first."""
    query = sa.select(*recommendations.c["day", "level", "summary", "curve"]).where(
        recommendations.c.rack_pk == rack_pk, recommendations.c.level.is_not(None)
    )
    return (PastAnswer(*row) for row in connection.execute(query.order_by(recommendations.c.day)))
