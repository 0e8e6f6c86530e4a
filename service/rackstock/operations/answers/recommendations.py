"""Read recommendations. `wanted` is their date, or None for the system's default date."""

import sqlalchemy as sa

from rackstock.operations import paging
from rackstock.operations.answers.finding import many_answers, one_answer, ready_answer
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.answers.saving import curve_of
from rackstock.operations.backend import Backend
from rackstock.operations.waits import Steps, waitable
from rackstock.schemas.common import AnswerDate
from rackstock.schemas.recommendations import Recommendation, Recommendations
from rackstock.store.recommendations import Answer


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
    found = ready_answer(system_id, rack_id, wanted, connection)
    return _with_curve(*found) if found else None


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
