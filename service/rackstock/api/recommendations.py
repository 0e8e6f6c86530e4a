"""Recommendations. The worker makes them; here they are only read."""

from datetime import date

from fastapi import Request, Response
from pydantic_core import to_json

from rackstock.api import parameters as given
from rackstock.api.answers import many_answers, one_answer
from rackstock.api.parameters import (
    DEFAULT_LIMIT,
    Cursor,
    ForDate,
    Format,
    Limit,
    RackId,
    SystemId,
    Wait,
    service_of,
)
from rackstock.api.responses import AS_CSV, CACHEABLE, PENDING, pending, tagged, to_csv
from rackstock.api.routing import RACK, SYSTEM, new_router
from rackstock.schemas.recommendations import (
    Recommendation,
    Recommendations,
    RecommendationSummary,
)
from rackstock.store import packing

router = new_router("recommendations")

_CSV_COLUMNS = (
    "rack",
    "name",
    "date",
    "level",
    "band_low",
    "band_high",
    "capacity",
    "usable_docks",
    "expected_lost",
    "riders_saved",
    "days_observed",
    "stale",
    "warnings",
)


@router.get(RACK + "/recommendation", response_model=Recommendation, responses=PENDING | CACHEABLE)
async def get_recommendation(
    request: Request, system: SystemId, rack: RackId, date: ForDate = None, wait: Wait = 0
) -> Response:
    """How many bikes the rack should start the day with."""
    asked, answer = await one_answer(service_of(request), system, rack, date, wait)
    if answer is None:
        return pending()
    curve = packing.unpack_floats(answer.curve or b"").tolist()
    return tagged(request, to_json(asked.fields(answer) | {"curve": curve}))


@router.get(
    SYSTEM + "/recommendations",
    response_model=Recommendations,
    responses={202: {"model": Recommendations, "description": "Some are not computed yet."}}
    | CACHEABLE
    | AS_CSV,
)
async def list_recommendations(
    request: Request,
    system: SystemId,
    date: ForDate = None,
    wait: Wait = 0,
    form: Format = "json",
    limit: Limit = DEFAULT_LIMIT,
    cursor: Cursor = None,
) -> Response:
    """Every rack's recommendation, without curves. The CSV is not paged: it holds them all."""
    paged = form == "json"
    page = await recommendations_page(
        request, system, date, wait, limit if paged else None, cursor if paged else None
    )
    if page.pending:
        return pending(page)
    if paged:
        return tagged(request, page.model_dump_json().encode())
    return tagged(request, as_csv(page), "text/csv")


async def recommendations_page(
    request: Request,
    system_id: str,
    wanted: date | None = None,
    wait: float = 0,
    limit: int | None = None,
    cursor: str | None = None,
) -> Recommendations:
    """With no `limit`, every rack."""
    asked, found = await many_answers(
        service_of(request),
        system_id,
        wanted,
        wait,
        after=given.after(cursor),
        limit=limit and limit + 1,
    )
    page, next_cursor = given.cut_page(found, limit or len(found), lambda answer: answer.rack)
    ready, skipped, waiting = asked.sort(page)
    return Recommendations(
        date=date.fromordinal(asked.day),
        items=[RecommendationSummary(**asked.fields(answer)) for answer in ready],
        next=next_cursor,
        skipped=skipped,
        pending=waiting,
    )


def as_csv(page: Recommendations) -> bytes:
    rows = (
        vars(item)
        | {
            "band_low": item.band.low,
            "band_high": item.band.high,
            "warnings": " ".join(item.warnings),
        }
        for item in page.items
    )
    return to_csv(_CSV_COLUMNS, ([row[name] for name in _CSV_COLUMNS] for row in rows))
