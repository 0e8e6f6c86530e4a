"""Find racks' answers for a date: check the date, ask the worker if need be, and wait."""

import hashlib
from collections.abc import Sequence
from datetime import date
from functools import partial

import sqlalchemy as sa

from rackstock.errors import BusyError, ConflictError
from rackstock.job_engine.queue import ACTIVE
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.backend import Backend
from rackstock.operations.change import RACKS_PER_JOB
from rackstock.operations.threads import look_up, read
from rackstock.operations.waiting import is_answered, wait_for_imports, wait_until
from rackstock.store import racks, recommendations, systems
from rackstock.store.database import batched
from rackstock.store.recommendations import Answer


async def one_answer(
    backend: Backend, system_id: str, rack_id: str, wanted: date | None, wait: float
) -> tuple[AnswerQuery, Answer | None]:
    """A rack's answer for the `wanted` date, with a level and a curve; None while it is
    pending.

    Raises `ConflictError` if the rack gets no level, and `NotFoundError` for a past date that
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
    raise ConflictError(f"Rack {rack_id!r} gets no recommendation. {query.why_no_level(answer)}")


async def many_answers(
    backend: Backend,
    system_id: str,
    wanted: date | None,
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
    system_id: str, rack_id: str, wanted: date | None, connection: sa.Connection
) -> tuple[AnswerQuery, Answer]:
    row = recommendations.find(
        connection, system_id, rack_id, wanted.toordinal() if wanted else None
    )
    if row is None:
        raise racks.missing(systems.get(connection, system_id).id, rack_id)
    system, answer = row
    if wanted is None and system.newest_day is None:
        return _find(system_id, rack_id, date.fromordinal(system.next_day), connection)
    return AnswerQuery.about(system, wanted), answer


async def _catch_up(
    backend: Backend,
    query: AnswerQuery,
    wanted: date | None,
    answers: Sequence[Answer],
    wait: float,
) -> None:
    pks = [answer.rack_pk for answer in answers]
    if query.day == query.system.next_day and query.system.newest_day:
        # The write that made these racks stale has already enqueued their job.
        day = query.day if wanted else None
        await wait_until(backend, wait, partial(is_answered, query.system, day, pks))
        return

    requested: set[str] = set()

    def done(connection: sa.Connection) -> bool:
        # New data may come meanwhile, and nobody else asks for this date.
        _request(backend, connection, query, pks, requested)
        return is_answered(query.system, query.day, pks, connection)

    if not await wait_until(backend, wait, done) and not wait:
        await read(backend, done)


def _request(
    backend: Backend,
    connection: sa.Connection,
    query: AnswerQuery,
    pks: Sequence[int],
    requested: set[str],
) -> None:
    """Enqueue a job for each batch with a rack that is behind. Asking twice makes one job."""
    jobs = {}
    for batch in batched(sorted(pks), RACKS_PER_JOB):
        revisions = racks.revisions_behind(connection, batch, query.day)
        newest = max(revisions.values(), default=None)
        digest = hashlib.sha256(repr(batch).encode()).hexdigest()[:16]
        if revisions and (name := f"{query.day}-{newest}-{digest}") not in requested:
            jobs[name] = list(revisions)
    if not jobs:
        return
    queue, system = backend.queue, query.system
    others = [job for job in queue.jobs(system.pk, ACTIVE) if job.kind == "ahead"]
    if len(others) >= backend.settings.max_queued_jobs and not any(
        job.id.endswith(tuple(jobs)) for job in others
    ):
        raise BusyError(
            "Too many answers for later dates are being worked out. Try again shortly."
        )
    with backend.database.write() as writing:
        for name, behind in jobs.items():
            queue.enqueue(writing, system.pk, "ahead", behind, query.day, name=name)
    requested.update(jobs)
