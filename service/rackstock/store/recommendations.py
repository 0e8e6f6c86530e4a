"""The worker's answers: for each rack and day, a recommendation or the reason for having none."""

from collections.abc import Iterator, Sequence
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
from rackstock.store.systems import StoredSystem
from rackstock.store.tables import racks, recommendations, systems


class StoredInterval(TypedDict):
    low: float
    high: float


class AnswerSummary(TypedDict):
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
    # The API does not show the fields below. These two give the age of the answer's data.
    newest_day: NotRequired[int | None]
    newest_trip_day: NotRequired[int | None]
    # The riders lost from each level up to `usable_docks`. Present only if a cost is not 1.
    unweighted_curve: NotRequired[list[float]]
    # `Stock.usable_docks` and `Stock.closed` at the time that the answer was computed.
    last_reading: NotRequired[tuple[int | None, bool]]
    # The `warnings` as codes with parameters. Answers of earlier releases lack them.
    notices: NotRequired[list[StoredNotice]]


class AnswerRow(TypedDict):
    """A row of `tables.recommendations`, packed to be stored."""

    rack_pk: int
    day: int
    revision: int
    summary: AnswerSummary
    level: int | None
    curve: bytes | None
    rates: bytes | None


class StoredAnswer(NamedTuple):
    """A rack's job state, with its stored answer for one day.

    `revision`, `level`, `summary` and `curve` are None if no answer is stored.
    """

    rack_pk: int
    rack: str
    name: str | None
    young: bool
    attempts: int
    error: str | None
    rack_revision: int
    revision: int | None
    level: int | None
    summary: AnswerSummary | None
    curve: bytes | None = None

    @property
    def is_behind(self) -> bool:
        """Return whether the recommendation is missing, or older than the rack's data."""
        return self.revision is None or self.revision < self.rack_revision

    @property
    def notices(self) -> list[Notice]:
        """Return the stored warnings or, if there is no level, the reason for that."""
        if self.summary is None:
            return []
        if "notices" in self.summary:
            return list(map(Notice.from_stored, self.summary["notices"]))
        is_reason = self.level is None
        return [Notice.from_codeless(it, is_reason=is_reason) for it in self.summary["warnings"]]

    @property
    def is_failing(self) -> bool:
        """Return whether the worker has failed on the rack so often that requests stop waiting."""
        return self.attempts >= (FAILING_AFTER if self.error else MAX_ATTEMPTS)


def to_row(
    rack_pk: int,
    day: int,
    revision: int,
    summary: AnswerSummary,
    answer: tuple[int, Floats, RateEstimates] | None = None,
) -> AnswerRow:
    """Pack a rack's recommendation for a day into a row for `save`.

    `answer` holds the level, the loss curve and the rates. It is None if the rack gets no level,
    and the summary's warning then gives the reason.
    """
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
    # Interval bounds need little precision, and compress better when rounded to float32.
    low, high = rates.low.astype(np.float32), rates.high.astype(np.float32)
    stacked = np.stack([rates.rate, low, high, rates.counts, rates.exposure])
    return row | {
        "level": level,
        "curve": packing.pack_floats(curve),
        "rates": packing.pack_array(stacked, "<f8"),
    }


def save(connection: sa.Connection, rows: Sequence[AnswerRow]) -> None:
    """Store recommendations, replacing any for the same rack and day."""
    upsert(connection, recommendations, rows)


def _answer_columns(*, curves: bool) -> list[sa.ColumnElement[Any]]:
    return [
        *racks.c["pk", "id", "name", "young", "attempts", "error", "revision"],
        *recommendations.c["revision", "level", "summary"],
        *([recommendations.c.curve] if curves else []),
    ]


def _of_rack(day: sa.ColumnElement[int] | int) -> sa.ColumnElement[bool]:
    """Return the SQL condition that joins a rack to its recommendation for `day`."""
    return (recommendations.c.rack_pk == racks.c.pk) & (recommendations.c.day == day)


def page(
    connection: sa.Connection,
    system: StoredSystem,
    day: int,
    *,
    after: str = "",
    limit: int | None = None,
    only: Sequence[int] | None = None,
    curves: bool = False,
) -> list[StoredAnswer]:
    """Return up to `limit` racks with ids after `after`, each with its recommendation for `day`.

    The racks are in order of id. `only` restricts them to these keys, and `curves` also loads each
    loss curve.
    """
    query = (
        sa.select(*_answer_columns(curves=curves))
        .outerjoin_from(racks, recommendations, _of_rack(day))
        .where(some_or_all(system, only), racks.c.id > after)
    )
    return [
        StoredAnswer(*row) for row in connection.execute(query.order_by(racks.c.id).limit(limit))
    ]


@cache
def _lookup() -> sa.Select[*tuple[Any, ...]]:
    """Return the query that `find` runs."""
    day = sa.func.coalesce(sa.bindparam("day", type_=sa.Integer), systems.c.newest_day + 1)
    return (
        sa.select(*SYSTEM_COLUMNS, *_answer_columns(curves=True))
        .join_from(systems, racks)
        .outerjoin(recommendations, _of_rack(day))
        .where(systems.c.id == sa.bindparam("system"), racks.c.id == sa.bindparam("rack"))
    )


def find(
    connection: sa.Connection, system_id: str, rack_id: str, day: int | None
) -> tuple[StoredSystem, StoredAnswer] | None:
    """Return a system and one rack's recommendation for a day, using a single query.

    Returns None if the system or the rack does not exist. If `day` is None, it is the day after
    the system's newest observed day.
    """
    row = connection.execute(_lookup(), {"system": system_id, "rack": rack_id, "day": day}).first()
    split = len(SYSTEM_COLUMNS)
    return (StoredSystem(*row[:split]), StoredAnswer(*row[split:])) if row else None


def answered(connection: sa.Connection, rack_pks: Sequence[int], day: int) -> dict[int, int]:
    """Return the revision of each rack's stored recommendation for a day, by rack key."""
    query = sa.select(recommendations.c.rack_pk, recommendations.c.revision).where(
        among(recommendations.c.rack_pk, rack_pks), recommendations.c.day == day
    )
    return {row.rack_pk: row.revision for row in connection.execute(query)}


class LastReading(NamedTuple):
    """What a rack's latest reading showed when a recommendation for a future day was computed."""

    rack_pk: int
    overflow: bool
    seen: list[Any] | None
    """`AnswerSummary.last_reading`, which answers of earlier releases lack."""


_LAST_READINGS = (
    sa.select(racks.c.pk, racks.c.overflow, recommendations.c.summary["last_reading"])
    .join_from(racks, recommendations)
    .where(among(racks.c.pk, "pks"), recommendations.c.day > sa.bindparam("today"))
    .where(recommendations.c.level.is_not(None), recommendations.c.revision >= 0)
)


def last_readings(
    connection: sa.Connection, rack_pks: Sequence[int], today: int
) -> list[LastReading]:
    """Return the reading that each of the racks' recommendations after `today` was based on."""
    rows = connection.execute(_LAST_READINGS, {"pks": rack_pks, "today": today})
    return list(map(LastReading._make, rows))


def expire(connection: sa.Connection, rack_pks: Sequence[int], today: int) -> None:
    """Mark the racks' recommendations for the days after `today` as out of date."""
    coming = among(recommendations.c.rack_pk, rack_pks), recommendations.c.day > today
    connection.execute(recommendations.update().where(*coming).values(revision=-1))


def rates(connection: sa.Connection, rack_pk: int, day: int) -> RateEstimates:
    """Return the demand rates stored with a rack's recommendation for a day, which must exist."""
    query = sa.select(recommendations.c.rates).where(
        recommendations.c.rack_pk == rack_pk, recommendations.c.day == day
    )
    return _unpack_rates(connection.execute(query).scalar_one())


def mean_rates(
    connection: sa.Connection, system: StoredSystem, day: int, only: Sequence[int] | None = None
) -> dict[int, Floats]:
    """Return the estimated pickup and dropoff rates by bin for a day, by rack key.

    Racks with no recommended level are left out. `only` restricts the racks to these keys.
    """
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
    """Return each recommendation in a range as (level, band low, band high), by (rack key, day).

    Days with no level are left out.
    """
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


class PastRecommendation(NamedTuple):
    day: int
    level: int
    summary: AnswerSummary
    curve: bytes


def history(connection: sa.Connection, rack_pk: int) -> Iterator[PastRecommendation]:
    """Yield a rack's stored recommendations that have a level, oldest first."""
    query = sa.select(*recommendations.c["day", "level", "summary", "curve"]).where(
        recommendations.c.rack_pk == rack_pk, recommendations.c.level.is_not(None)
    )
    return (
        PastRecommendation(*row)
        for row in connection.execute(query.order_by(recommendations.c.day))
    )
