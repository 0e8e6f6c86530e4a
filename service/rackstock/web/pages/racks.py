"""A rack's page: its level, and the reasons for it."""

from functools import partial

from fastapi import Request, Response

from rackstock.api.http.routing import RackId, SystemId
from rackstock.api.http.service import backend_of
from rackstock.operations.answers.board import Explanation, explain_rack
from rackstock.operations.racks.inventory import get_rack
from rackstock.operations.systems import get_system
from rackstock.web.charts.rack import curve_chart, demand_chart, outlook_chart
from rackstock.web.rendering import render
from rackstock.web.routing import RACK, ForDate, day_named, new_router

router = new_router()


@router.get(RACK)
def rack_page(
    request: Request, system: SystemId, rack: RackId, date: ForDate = "tomorrow"
) -> Response:
    backend = backend_of(request)
    described, owner = get_rack(backend, system, rack), get_system(backend, system)
    page = partial(
        render,
        request,
        "rack.html",
        system=owner,
        rack=described,
        date=date,
        service_day=day_named(owner, date),
    )
    explained = explain_rack(backend, system, described, date)
    if not isinstance(explained, Explanation):
        return page(row=None, unanswered=explained)
    charts = [
        curve_chart(explained.row, explained.curve),
        outlook_chart(explained.outlook),
        demand_chart(explained.rates, "pickup"),
        demand_chart(explained.rates, "dropoff"),
    ]
    return page(row=explained.row, charts=charts)
