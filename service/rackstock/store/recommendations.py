"""What the worker answered, for each rack and day."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
import sqlalchemy as sa

from rackstock.model.decision import RateEstimates
from rackstock.model.units import Floats
from rackstock.notices import Notice, StoredNotice
from rackstock.store import packing
from rackstock.store.database import upsert
from rackstock.store.racks import FAILING_AFTER, MAX_ATTEMPTS, Days, some_or_all
from rackstock.store.sql.among import among
from rackstock.store.systems import COLUMNS as SYSTEM_COLUMNS
from rackstock.store.systems import System
from rackstock.store.tables import racks, recommendations, systems


class StoredInterval(TypedDict):
    low: float
    high: float


class Summary(TypedDict):
    """The fields of a recommendation, under their names in the API. Stored as JSON."""

    warnings: list[str]
    band: NotRequired[StoredInterval]
    expected_lost: NotRequired[float]
    expected_lost_pickups: NotRequired[float]
    expected_lost_dropoffs: NotRequired[float]
    expected_lost_interval: NotRequired[StoredInterval]
    riders_saved: NotRequired[float]
    capacity: NotRequired[int]
    usable_docks: NotRequired[int]
    policy: NotRequired[str]
    samples: NotRequired[int]
    days_observed: NotRequired[int]
    # The API has neither: they tell, whenever the answer is read, how old its data is.
    newest_day: NotRequired[int | None]
    newest_trip_day: NotRequired[int | None]
    # Nor has it this: riders lost from each level up to `usable_docks`, if a cost is not 1.
    unweighted_curve: NotRequired[list[float]]
    # Nor this: `Stock.usable_docks` and `Stock.closed` when the answer was made.
    last_reading: NotRequired[tuple[int | None, bool]]
    # The `warnings` as codes with parameters. Answers of earlier releases lack them.
    notices: NotRequired[list[StoredNotice]]


class AnswerRow(TypedDict):
    """A row of `tables.recommendations`, packed to be stored."""

    rack_pk: int
    day: int
    revision: int
    summary: Summary
    level: int | None
    curve: bytes | None
    rates: bytes | None


class Answer(NamedTuple):
    """A rack, and what the worker has said of it for one day, if anything."""

    rack_pk: int
    rack: str
    name: str | None
    young: bool
    attempts: int
    error: str | None
    rack_revision: int
    revision: int | None
    level: int | None
    summary: Summary | None
    curve: bytes | None = None

    @property
    def is_behind(self) -> bool:
        """There is no answer, or the rack has newer data than it was made from."""
        return self.revision is None or self.revision < self.rack_revision

    @property
    def notices(self) -> list[Notice]:
        """The stored warnings or, if the answer has no level, the reason for that."""
        if self.summary is None:
            return []
        if "notices" in self.summary:
            return list(map(Notice.from_stored, self.summary["notices"]))
        is_reason = self.level is None
        return [Notice.from_codeless(it, is_reason=is_reason) for it in self.summary["warnings"]]

    @property
    def is_failing(self) -> bool:
        """The worker has failed on the rack so often that nobody waits for it."""
        return self.attempts >= (FAILING_AFTER if self.error else MAX_ATTEMPTS)


def to_row(
    rack_pk: int,
    day: int,
    revision: int,
    summary: Summary,
    answer: tuple[int, Floats, RateEstimates] | None = None,
) -> AnswerRow:
    """`answer` is the level, curve and rates. Without one, the summary's warning says why."""
    row = AnswerRow(
        rack_pk=rack_pk,
        day=day,
        revision=revision,
        summary=summary,
        level=None,
        curve=None,
        rates=None,
    )
    if answer is None:
        return row
    level, curve, rates = answer
    # The ends of an interval need few digits, and the zeros in place of the others compress.
    low, high = rates.low.astype(np.float32), rates.high.astype(np.float32)
    stacked = np.stack([rates.rate, low, high, rates.counts, rates.exposure])
    return row | {
        "level": level,
        "curve": packing.pack_floats(curve),
        "rates": packing.pack_array(stacked, "<f8"),
    }


def save(connection: sa.Connection, rows: Sequence[AnswerRow]) -> None:
    """Store answers, replacing any for the same rack and day."""
    upsert(connection, recommendations, rows)


def _answer_columns(*, curves: bool) -> list[sa.ColumnElement[Any]]:
    return [
        *racks.c["pk", "id", "name", "young", "attempts", "error", "revision"],
        *recommendations.c["revision", "level", "summary"],
        *([recommendations.c.curve] if curves else []),
    ]


def _of_rack(day: sa.ColumnElement[int] | int) -> sa.ColumnElement[bool]:
    return (recommendations.c.rack_pk == racks.c.pk) & (recommendations.c.day == day)


def page(
    connection: sa.Connection,
    system: System,
    day: int,
    *,
    after: str = "",
    limit: int | None = None,
    only: Sequence[int] | None = None,
    curves: bool = False,
) -> list[Answer]:
    """Up to `limit` racks in order of id, after the id `after`, each with its answer for `day`.

    If `only` is given, it lists the keys of the racks to consider.
    """
    query = (
        sa.select(*_answer_columns(curves=curves))
        .outerjoin_from(racks, recommendations, _of_rack(day))
        .where(some_or_all(system, only), racks.c.id > after)
    )
    return [Answer(*row) for row in connection.execute(query.order_by(racks.c.id).limit(limit))]


@cache
def _lookup() -> sa.Select[*tuple[Any, ...]]:
    day = sa.func.coalesce(sa.bindparam("day", type_=sa.Integer), systems.c.newest_day + 1)
    return (
        sa.select(*SYSTEM_COLUMNS, *_answer_columns(curves=True))
        .join_from(systems, racks)
        .outerjoin(recommendations, _of_rack(day))
        .where(systems.c.id == sa.bindparam("system"), racks.c.id == sa.bindparam("rack"))
    )


def find(
    connection: sa.Connection, system_id: str, rack_id: str, day: int | None
) -> tuple[System, Answer] | None:
    """A system and one rack's answer, in one query; None if either does not exist.

    With no `day`, the answer is for the day after the system's newest, if it has one.
    """
    row = connection.execute(_lookup(), {"system": system_id, "rack": rack_id, "day": day}).first()
    split = len(SYSTEM_COLUMNS)
    return (System(*row[:split]), Answer(*row[split:])) if row else None


def answered(connection: sa.Connection, rack_pks: Sequence[int], day: int) -> dict[int, int]:
    """The revision behind each rack's answer for a day, for those that have one."""
    query = sa.select(recommendations.c.rack_pk, recommendations.c.revision).where(
        among(recommendations.c.rack_pk, rack_pks), recommendations.c.day == day
    )
    return {row.rack_pk: row.revision for row in connection.execute(query)}


class LastReading(NamedTuple):
    """What a rack's newest reading showed when its answer for a coming day was made."""

    rack_pk: int
    overflow: bool
    seen: list[Any] | None
    """`Summary.last_reading`, which answers of earlier releases lack."""


_LAST_READINGS = (
    sa.select(racks.c.pk, racks.c.overflow, recommendations.c.summary["last_reading"])
    .join_from(racks, recommendations)
    .where(among(racks.c.pk, "pks"), recommendations.c.day > sa.bindparam("today"))
    .where(recommendations.c.level.is_not(None), recommendations.c.revision >= 0)
)


def last_readings(
    connection: sa.Connection, rack_pks: Sequence[int], today: int
) -> list[LastReading]:
    """Return what each of the racks' levels for the days after `today` is based on."""
    rows = connection.execute(_LAST_READINGS, {"pks": rack_pks, "today": today})
    return list(map(LastReading._make, rows))


def expire(connection: sa.Connection, rack_pks: Sequence[int], today: int) -> None:
    """Mark the racks' answers for the days after `today` as out of date."""
    coming = among(recommendations.c.rack_pk, rack_pks), recommendations.c.day > today
    connection.execute(recommendations.update().where(*coming).values(revision=-1))


def rates(connection: sa.Connection, rack_pk: int, day: int) -> RateEstimates:
    """The rates behind a rack's answer for a day. That answer must have a level."""
    query = sa.select(recommendations.c.rates).where(
        recommendations.c.rack_pk == rack_pk, recommendations.c.day == day
    )
    return _unpack_rates(connection.execute(query).scalar_one())


def mean_rates(
    connection: sa.Connection, system: System, day: int, only: Sequence[int] | None = None
) -> dict[int, Floats]:
    """`Rates.rate` for a day, by the key of each rack whose answer has a level."""
    query = (
        sa.select(racks.c.pk, recommendations.c.rates)
        .join_from(racks, recommendations, _of_rack(day))
        .where(some_or_all(system, only), recommendations.c.level.is_not(None))
    )
    return {row.pk: _unpack_rates(row.rates).rate for row in connection.execute(query)}


def _unpack_rates(packed: bytes) -> RateEstimates:
    return RateEstimates(*packing.unpack_array(packed, "<f8").astype(np.float64).reshape(5, 2, -1))


def past_levels(
    connection: sa.Connection, rack_pks: Sequence[int], days: Days
) -> dict[tuple[int, int], tuple[int, int, int]]:
    """The level and the band's ends, by rack and day."""
    band = recommendations.c.summary["band"].label("band")
    query = sa.select(*recommendations.c["rack_pk", "day", "level"], band).where(
        among(recommendations.c.rack_pk, rack_pks),
        recommendations.c.day.between(*days),
        recommendations.c.level.is_not(None),
    )
    return {
        (row.rack_pk, row.day): (row.level, row.band["low"], row.band["high"])
        for row in connection.execute(query)
    }
