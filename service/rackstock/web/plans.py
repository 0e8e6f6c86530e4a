"""The fleet plan: the best use of too few bikes, or too few visits."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response
from pydantic import BaseModel

from rackstock.api.parameters import SystemId
from rackstock.api.plans import post_plan
from rackstock.errors import ConflictError, InvalidError
from rackstock.schemas.common import Day
from rackstock.schemas.recommendations import Plan, PlanRequest
from rackstock.web.board import all_racks, bikes_now
from rackstock.web.rendering import csv_download, render
from rackstock.web.routing import SYSTEM, Blank, new_router
from rackstock.web.systems import find_system

router = new_router()


class PlanForm(BaseModel):
    date: Annotated[Day | None, Blank] = None
    bikes: Annotated[int | None, Blank] = None
    exactly: bool = False
    start: Literal["afresh", "now"] = "afresh"
    max_visits: Annotated[int | None, Blank] = None
    max_bikes_moved: Annotated[int | None, Blank] = None

    def to_request(self) -> PlanRequest:
        fleet = self.model_dump(include={"date", "bikes", "exactly"})
        if self.start == "afresh":
            return PlanRequest(**fleet)
        caps = self.model_dump(include={"max_visits", "max_bikes_moved"})
        return PlanRequest(**fleet, **caps, current="latest")


@router.get(SYSTEM + "/plan")
async def plan_page(
    request: Request, system: SystemId, form: Annotated[PlanForm, Query()]
) -> Response:
    owner = await find_system(request, system)
    plan, refusal = None, None
    try:
        answer = await post_plan(request, system, form.to_request())
        plan = answer if isinstance(answer, Plan) else None
    except InvalidError as error:
        refusal = error
    racks = (await all_racks(request, system)).values()
    return render(
        request,
        "plan.html",
        status=refusal.status if refusal else 200,
        system=owner,
        date=form.date,
        form=form,
        plan=plan,
        refusal=refusal,
        outdated=sum(bikes_now(rack, owner.next_date) != rack.bikes for rack in racks),
    )


@router.get(SYSTEM + "/plan.csv")
async def plan_csv(
    request: Request, system: SystemId, form: Annotated[PlanForm, Query()]
) -> Response:
    answer = await post_plan(request, system, form.to_request(), form="csv")
    if not isinstance(answer, Response) or answer.status_code != 200:
        raise ConflictError("Some racks have no level yet. Try again in a moment.")
    day = form.date or (await find_system(request, system)).next_date
    return csv_download(bytes(answer.body), system, "plan", day)
