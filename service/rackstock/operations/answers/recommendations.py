"""The day that a call asks about, and what the stored answers mean for that day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

import numpy as np
import sqlalchemy as sa
from pydantic import Field, InstanceOf

from rackstock.errors import BusyError, ConflictError, InvalidError, NotFoundError, RefusalError
from rackstock.job_engine.queue import ACTIVE
from rackstock.limits import MAX_DAYS_AHEAD
from rackstock.model.units import Floats
from rackstock.notices import Code, Notice
from rackstock.operations import paging
from rackstock.operations.backend import RACKS_PER_JOB, Backend
from rackstock.operations.waits import Steps, answers_ready, data_ingested, waitable
from rackstock.schemas.common import AnswerDate
from rackstock.schemas.recommendations import (
    Recommendation,
    Recommendations,
    RecommendationSummary,
    Skipped,
)
from rackstock.store import packing, racks, recommendations, systems
from rackstock.store.database import batched
from rackstock.store.recommendations import Answer, Summary
from rackstock.store.systems import System

# Data up to this many days old is fresh: soon after midnight, yesterday's may not have arrived.
FRESH_DAYS = 2


class NoLevelError(ConflictError):
    """A rack gets no level, for some `reason`."""

    def __init__(self, rack_id: str, reason: Notice) -> None:
        super().__init__(f"Rack {rack_id!r} gets no recommendation. {reason}")
        self.reason = reason


class SkippedRack(Skipped):
    """A rack that is left out. The API gives its `reason`, and pages word its `notice`."""

    notice: InstanceOf[Notice] = Field(exclude=True)

    @classmethod
    def of(cls, rack_id: str, notice: Notice) -> Self:
        """Return the skipped rack, with `notice` worded for the API as its reason."""
        return cls(rack=rack_id, reason=str(notice), notice=notice)


class Partition(NamedTuple):
    """Racks' answers, by their state."""

    ready: list[Answer]
    """Those with a level."""
    skipped: list[SkippedRack]
    """Those that get none, with the reason."""
    pending: int
    """How many the worker has yet to answer."""


@dataclass(frozen=True)
class AnswerQuery:
    """A system, and the service day that a call is about."""

    system: System
    day: int

    @classmethod
    def about(cls, system: System, wanted: AnswerDate | None) -> Self:
        """For the `wanted` date, or the default one. Refuses a date that is too far ahead."""
        day = system.day_named(wanted) if wanted else system.next_day
        query = cls(system, day)
        if day > system.today and not system.is_answerable(day):
            raise query._too_far()
        return query

    @property
    def date(self) -> date:
        return date.fromordinal(self.day)

    @property
    def is_past(self) -> bool:
        """Whether the day's answers are history, which is never worked out again."""
        return not self.system.is_answerable(self.day)

    def is_stale(self, answer: Answer) -> bool:
        """Whether the system holds data that the answer has yet to take in."""
        return (answer.is_behind or self.system.has_pending_data) and not self.is_past

    def is_pending(self, answer: Answer) -> bool:
        """There is nothing to show yet, but there will be."""
        return answer.level is None and self.is_stale(answer) and not answer.is_failing

    def why_no_level(self, answer: Answer) -> Notice:
        """The reason, for a rack that has no level and is not pending."""
        if self.is_stale(answer):
            return Notice(Code.WORKER_FAILED, error=answer.error or "it stopped each time")
        return answer.notices[0] if answer.summary else Notice(Code.NEVER_MADE)

    def summarise(self, answer: Answer) -> RecommendationSummary:
        """An answer that has a level, as callers see it."""
        assert answer.summary
        ages = age_warnings(answer.summary, self.day, self.system.today)
        return RecommendationSummary.model_validate(
            {
                "rack": answer.rack,
                "name": answer.name,
                "date": self.date,
                "level": answer.level,
                **answer.summary,
                "warnings": [*answer.summary["warnings"], *map(str, ages)],
                "stale": self.is_stale(answer),
            }
        )

    def partition(self, answers: Sequence[Answer]) -> Partition:
        """Raises `NotFoundError` for a past day on which no rack was answered."""
        ready = [answer for answer in answers if answer.level is not None]
        skipped = [
            SkippedRack.of(answer.rack, self.why_no_level(answer))
            for answer in answers
            if answer.level is None and not self.is_pending(answer)
        ]
        if self.is_past and not any(answer.summary for answer in answers):
            raise self.never_made(f"system {self.system.id!r}")
        return Partition(ready, skipped, len(answers) - len(ready) - len(skipped))

    def never_made(self, subject: str) -> RefusalError:
        """The refusal of a past day for which `subject`, a rack or a system, has no answer."""
        if self.day > self.system.next_day:
            return self._too_far()
        return NotFoundError(
            f"No recommendation was made for {subject} on {self.date}. A past "
            f"date shows only what was recommended then; ask for tomorrow instead."
        )

    def _too_far(self) -> InvalidError:
        after_data, after_today = (
            date.fromordinal(day + MAX_DAYS_AHEAD)
            for day in (self.system.next_day, self.system.today)
        )
        remedy = f"{after_data} or earlier"
        if after_today > after_data:
            remedy += f", or for a date from today to {after_today}"
        return InvalidError(
            f"{self.date} is more than {MAX_DAYS_AHEAD} days ahead of the data; ask for {remedy}",
            field="date",
        )


@waitable
def get_recommendation(
    backend: Backend,
    system_id: str,
    rack_id: str,
    wanted: AnswerDate | None = None,
) -> Steps[Recommendation | None]:
    """One rack's recommendation, with its curve; None until the worker has answered."""
    query, answer = yield from one_answer.steps(backend, system_id, rack_id, wanted)
    return _with_curve(query, answer) if answer else None


def ready_recommendation(
    system_id: str, rack_id: str, wanted: AnswerDate | None, connection: sa.Connection
) -> Recommendation | None:
    """Return a rack's stored recommendation, or None if `get_recommendation` is needed to get it.

    This is the fast path of the commonest request: it only reads by key, and never blocks.
    """
    query, answer = _find(system_id, rack_id, wanted, connection)
    needs_job = query.is_stale(answer) and not _is_enqueued(query.system, query, wanted)
    return None if needs_job or answer.level is None else _with_curve(query, answer)


def _with_curve(query: AnswerQuery, answer: Answer) -> Recommendation:
    return Recommendation(**vars(query.summarise(answer)), curve=curve_of(answer).tolist())


@waitable
def list_recommendations(
    backend: Backend,
    system_id: str,
    wanted: AnswerDate | None = None,
    limit: int | None = None,
    cursor: str | None = None,
) -> Steps[Recommendations]:
    """A page of the racks' recommendations, without curves. With no `limit`, every rack's."""
    query, answers = yield from many_answers.steps(
        backend, system_id, wanted, after=paging.after(cursor), limit=limit and limit + 1
    )
    page, next_cursor = paging.cut_page(answers, limit or len(answers), lambda answer: answer.rack)
    ready, skipped, pending = query.partition(page)
    return Recommendations(
        date=query.date,
        items=[query.summarise(answer) for answer in ready],
        next=next_cursor,
        skipped=list(skipped),
        pending=pending,
    )


@waitable
def one_answer(
    backend: Backend, system_id: str, rack_id: str, wanted: AnswerDate | None
) -> Steps[tuple[AnswerQuery, Answer | None]]:
    """A rack's answer for the `wanted` date, with a level and a curve; None while it is
    pending.

    Raises `NoLevelError` if the rack gets no level, and `NotFoundError` for a past date that
    had none.
    """

    def find() -> tuple[AnswerQuery, Answer]:
        with backend.database.autocommit() as connection:
            return _find(system_id, rack_id, wanted, connection)

    waits = (yield data_ingested(backend, system_id)) != "skipped"
    query, answer = find()
    if (yield from _catch_up(backend, query, wanted, [answer], waits=waits)):
        query, answer = find()
    if answer.level is not None:
        return query, answer
    if query.is_pending(answer):
        return query, None
    if query.is_past:
        raise query.never_made(f"rack {rack_id!r}")
    raise NoLevelError(rack_id, query.why_no_level(answer))


@waitable
def many_answers(
    backend: Backend,
    system_id: str,
    wanted: AnswerDate | None,
    *,
    after: str = "",
    limit: int | None = None,
    curves: bool = False,
) -> Steps[tuple[AnswerQuery, list[Answer]]]:
    """The racks' answers for the `wanted` date, by id and whatever their state.

    It gives up to `limit` racks whose ids come `after` a text, with their `curves` if asked.
    """

    def find() -> tuple[AnswerQuery, list[Answer]]:
        with backend.database.read() as connection:
            query = AnswerQuery.about(systems.get(connection, system_id), wanted)
            return query, recommendations.page(
                connection, query.system, query.day, after=after, limit=limit, curves=curves
            )

    waits = (yield data_ingested(backend, system_id)) != "skipped"
    query, answers = find()
    if (yield from _catch_up(backend, query, wanted, answers, waits=waits)):
        return find()
    return query, answers


def _find(
    system_id: str, rack_id: str, wanted: AnswerDate | None, connection: sa.Connection
) -> tuple[AnswerQuery, Answer]:
    # The commonest call, for the default date of a system that has data, takes one query.
    day = systems.get(connection, system_id).day_named(wanted) if wanted else None
    row = recommendations.find(connection, system_id, rack_id, day)
    if row is None:
        raise racks.missing(systems.get(connection, system_id).id, rack_id)
    system, answer = row
    if day is None and system.newest_day is None:
        return _find(system_id, rack_id, "tomorrow", connection)
    return AnswerQuery.about(system, date.fromordinal(day) if day else None), answer


def _catch_up(
    backend: Backend,
    query: AnswerQuery,
    wanted: AnswerDate | None,
    answers: Sequence[Answer],
    *,
    waits: bool,
) -> Steps[bool]:
    """Enqueue jobs for outdated answers and, if the caller `waits`, wait for them.

    Returns whether it waited, in which case the answers must be read again.
    """
    if not any(query.is_stale(answer) or (waits and answer.young) for answer in answers):
        return False
    pks = [answer.rack_pk for answer in answers]
    is_ready = answers_ready(query.system, pks, query.day if wanted else None)

    def request_and_check(connection: sa.Connection) -> bool:
        # New data may come meanwhile, and nobody else asks for this date.
        system = systems.get(connection, query.system.id)
        if not _is_enqueued(system, query, wanted) and system.is_answerable(query.day):
            request_answers(backend, connection, system, query.day, pks)
        return is_ready(connection)

    if waits:
        yield request_and_check
    elif not _is_enqueued(query.system, query, wanted):
        with backend.database.read() as connection:
            request_and_check(connection)
    return waits


def _is_enqueued(system: System, query: AnswerQuery, wanted: AnswerDate | None) -> bool:
    """Return whether the query is for the default date, for which every write enqueues jobs."""
    return bool(system.newest_day) and (wanted is None or query.day == system.next_day)


def request_answers(
    backend: Backend,
    connection: sa.Connection,
    system: System,
    day: int,
    rack_pks: Sequence[int] | None = None,
) -> None:
    """Give a job to each of some racks, or of all, that lacks a current answer for `day`.

    Asking twice makes one job. A rack whose job failed gets another, until it has had too many.
    `connection` is one that only reads. Raises `BusyError` if too many such jobs are waiting.
    """
    behind = list(racks.behind(connection, system, day, rack_pks))
    if not _without_a_job(backend, system, day, behind):
        return
    with backend.database.write() as writing:
        # Callers that ask at once take turns, so each sees the jobs of the one before.
        systems.get(writing, system.id, lock=True)
        for batch in batched(_without_a_job(backend, system, day, behind), RACKS_PER_JOB):
            backend.queue.enqueue(writing, system.pk, "ahead", list(batch), day)


def _without_a_job(
    backend: Backend, system: System, day: int, rack_pks: Sequence[int]
) -> list[int]:
    if not rack_pks:
        return []
    jobs = [job for job in backend.queue.jobs(system.pk, ACTIVE) if job.kind == "ahead"]
    served = {pk for job in jobs if job.arguments[1] == day for pk in job.arguments[0]}
    owed = sorted(set(rack_pks) - served)
    if owed and not served and len(jobs) >= backend.settings.max_queued_jobs:
        raise BusyError(
            "Too many answers for later dates are being worked out. Try again shortly."
        )
    return owed


def age_warnings(summary: Summary, day: int, today: int) -> list[Notice]:
    """Say so if the data behind an answer for `day` stops well short of it, and of `today`.

    Data ages while an answer stays as it is, so this is worked out whenever one is read.
    """
    for key, code in (("newest_day", Code.OLD_DATA), ("newest_trip_day", Code.OLD_TRIPS)):
        newest = summary.get(key)
        if isinstance(newest, int) and min(day, today) - newest > FRESH_DAYS:
            return [Notice(code, date=str(date.fromordinal(newest)), days=day - newest)]
    return []


def curve_of(answer: Answer) -> Floats:
    """The expected loss from each level, 0 to capacity. The answer must have its curve loaded."""
    return packing.unpack_floats(answer.curve or b"")


def usable_curve(answer: Answer) -> Floats:
    """`curve_of`, as far as the rack has usable docks."""
    assert answer.summary
    return curve_of(answer)[: answer.summary["usable_docks"] + 1].copy()


def unweighted_curve(answer: Answer) -> Floats:
    """`usable_curve` in riders, whatever they cost."""
    assert answer.summary
    if "unweighted_curve" in answer.summary:
        return np.array(answer.summary["unweighted_curve"])
    # Both costs are 1, and this changes nothing; or the answer is from a release that did not keep
    # the riders, and this is right if its two costs were equal.
    curve = usable_curve(answer)
    cost = curve[answer.level or 0]
    return curve * (answer.summary["expected_lost"] / cost) if cost else curve


def saving(curve: Floats, bikes: int | None, level: int) -> float:
    """By starting the day at `level`, not at `bikes` or, if those are unknown, at half full.

    >>> saving(np.array([5.0, 2.0, 0.5]), 0, 2), saving(np.array([5.0, 2.0, 0.5]), None, 2)
    (4.5, 1.5)
    """
    before, after = curve.take(
        [(len(curve) - 1) // 2 if bikes is None else bikes, level], mode="clip"
    )
    return float(before - after)
