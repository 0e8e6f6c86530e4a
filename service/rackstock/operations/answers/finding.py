"""Find racks' answers for a date: check the date, ask the worker if need be, and wait."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from rackstock.errors import ConflictError
from rackstock.notices import Notice
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.answers.requesting import request_answers
from rackstock.operations.backend import Backend
from rackstock.operations.waits import Steps, answers_ready, data_ingested, waitable
from rackstock.schemas.common import AnswerDate
from rackstock.store import racks, recommendations, systems
from rackstock.store.recommendations import Answer
from rackstock.store.systems import System


class NoLevelError(ConflictError):
    """A rack gets no level, for some `reason`."""

    def __init__(self, rack_id: str, reason: Notice) -> None:
        super().__init__(f"Rack {rack_id!r} gets no recommendation. {reason}")
        self.reason = reason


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


def ready_answer(
    system_id: str, rack_id: str, wanted: AnswerDate | None, connection: sa.Connection
) -> tuple[AnswerQuery, Answer] | None:
    """Return a rack's answer if it has a level and needs no new job. Otherwise return None."""
    query, answer = _find(system_id, rack_id, wanted, connection)
    needs_job = query.is_stale(answer) and not _is_enqueued(query.system, query, wanted)
    return None if needs_job or answer.level is None else (query, answer)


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
