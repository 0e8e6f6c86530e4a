"""Find racks' answers for a date: check the date, ask the worker if need be, and wait."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import sqlalchemy as sa

from rackstock.errors import ConflictError
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.answers.requesting import request_answers
from rackstock.operations.backend import Backend
from rackstock.operations.threads import look_up, read
from rackstock.operations.waiting import is_answered, wait_for_imports, wait_until
from rackstock.schemas.common import AnswerDate
from rackstock.store import racks, recommendations, systems
from rackstock.store.recommendations import Answer
from rackstock.store.systems import System


class NoLevelError(ConflictError):
    """A rack gets no level, for some `reason`."""

    def __init__(self, rack_id: str, reason: str) -> None:
        super().__init__(f"Rack {rack_id!r} gets no recommendation. {reason}")
        self.reason = reason


async def one_answer(
    backend: Backend, system_id: str, rack_id: str, wanted: AnswerDate | None, wait: float
) -> tuple[AnswerQuery, Answer | None]:
    """A rack's answer for the `wanted` date, with a level and a curve; None while it is
    pending.

    Raises `NoLevelError` if the rack gets no level, and `NotFoundError` for a past date that
    had none.
    """
    wait = await wait_for_imports(backend, wait, system_id)
    find = partial(_find, system_id, rack_id, wanted)
    query, answer = await look_up(backend, find)
    if query.is_stale(answer) or (wait and answer.young):
        await _catch_up(backend, query, wanted, [answer], wait)
        if wait:
            query, answer = await look_up(backend, find)
    if answer.level is not None:
        return query, answer
    if query.is_pending(answer):
        return query, None
    if query.is_past:
        raise query.never_made(f"rack {rack_id!r}")
    raise NoLevelError(rack_id, query.why_no_level(answer))


async def many_answers(
    backend: Backend,
    system_id: str,
    wanted: AnswerDate | None,
    wait: float,
    *,
    after: str = "",
    limit: int | None = None,
    curves: bool = False,
) -> tuple[AnswerQuery, list[Answer]]:
    """The racks' answers for the `wanted` date, by id and whatever their state.

    It gives up to `limit` racks whose ids come `after` a text, with their `curves` if asked.
    """

    def find(connection: sa.Connection) -> tuple[AnswerQuery, list[Answer]]:
        query = AnswerQuery.about(systems.get(connection, system_id), wanted)
        return query, recommendations.page(
            connection, query.system, query.day, after=after, limit=limit, curves=curves
        )

    wait = await wait_for_imports(backend, wait, system_id)
    query, answers = await read(backend, find)
    if any(query.is_stale(answer) or (wait and answer.young) for answer in answers):
        await _catch_up(backend, query, wanted, answers, wait)
        if wait:
            return await read(backend, find)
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


async def _catch_up(
    backend: Backend,
    query: AnswerQuery,
    wanted: AnswerDate | None,
    answers: Sequence[Answer],
    wait: float,
) -> None:
    """See that the worker brings these answers up to date, and wait for that."""
    pks = [answer.rack_pk for answer in answers]

    def is_enqueued(system: System) -> bool:
        """The write that makes a rack stale enqueues its answer for the default date."""
        return bool(system.newest_day) and (wanted is None or query.day == system.next_day)

    def done(connection: sa.Connection) -> bool:
        # New data may come meanwhile, and nobody else asks for this date.
        system = systems.get(connection, query.system.id)
        if not is_enqueued(system) and system.is_answerable(query.day):
            request_answers(backend, connection, system, query.day, pks)
        return is_answered(query.system, query.day if wanted else None, pks, connection)

    if wait:
        await wait_until(backend, wait, done)
    elif not is_enqueued(query.system):
        await read(backend, done)
