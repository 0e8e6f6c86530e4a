"""Read recommendations. `wanted` is their date, or None for the system's default date."""

from rackstock.operations import paging
from rackstock.operations.answers.finding import many_answers, one_answer
from rackstock.operations.answers.saving import curve_of
from rackstock.operations.backend import Backend
from rackstock.schemas.common import AnswerDate
from rackstock.schemas.recommendations import Recommendation, Recommendations


async def get_recommendation(
    backend: Backend,
    system_id: str,
    rack_id: str,
    wanted: AnswerDate | None = None,
    wait: float = 0,
) -> Recommendation | None:
    """One rack's recommendation, with its curve; None until the worker has answered."""
    query, answer = await one_answer(backend, system_id, rack_id, wanted, wait)
    if answer is None:
        return None
    return Recommendation(**vars(query.summarise(answer)), curve=curve_of(answer).tolist())


async def list_recommendations(
    backend: Backend,
    system_id: str,
    wanted: AnswerDate | None = None,
    wait: float = 0,
    limit: int | None = None,
    cursor: str | None = None,
) -> Recommendations:
    """A page of the racks' recommendations, without curves. With no `limit`, every rack's."""
    query, answers = await many_answers(
        backend, system_id, wanted, wait, after=paging.after(cursor), limit=limit and limit + 1
    )
    page, next_cursor = paging.cut_page(answers, limit or len(answers), lambda answer: answer.rack)
    ready, skipped, pending = query.partition(page)
    return Recommendations(
        date=query.date,
        items=[query.summarise(answer) for answer in ready],
        next=next_cursor,
        skipped=skipped,
        pending=pending,
    )
