"""The Fleet plan page and its CSV download."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response
from pydantic import BaseModel

from rackstock.api.http import spreadsheets
from rackstock.api.http.routing import SystemId
from rackstock.api.http.service import backend_of
from rackstock.errors import InvalidError
from rackstock.operations.answers.board import load_board
from rackstock.operations.answers.plans import make_plan
from rackstock.operations.systems import get_system
from rackstock.schemas.recommendations import PlanRequest, in_riders
from rackstock.web.responses import csv_download, not_ready, render
from rackstock.web.route_classes import SYSTEM, Blank, PageDate, new_router

router = new_router()


class PlanForm(BaseModel):
    date: PageDate = "tomorrow"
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
def plan_page(request: Request, system: SystemId, form: Annotated[PlanForm, Query()]) -> Response:
    owner = get_system(backend_of(request), system)
    plan, refusal = None, None
    board = load_board(backend_of(request), system, form.date)
    try:
        plan = make_plan(backend_of(request), system, form.to_request())
    except InvalidError as error:
        refusal = error
    return render(
        request,
        "plan.html",
        status=refusal.status if refusal else 200,
        system=owner,
        date=form.date,
        service_day=board.date,
        form=form,
        plan=plan and in_riders(plan),
        board=board,
        rows={row.rack.id: row for row in board.rows},
        refusal=refusal,
    )


@router.get(SYSTEM + "/plan.csv")
def plan_csv(request: Request, system: SystemId, form: Annotated[PlanForm, Query()]) -> Response:
    plan = make_plan(backend_of(request), system, form.to_request())
    if plan is None:
        raise not_ready()
    return csv_download(spreadsheets.plan_csv(in_riders(plan)), system, "plan", plan.date)
