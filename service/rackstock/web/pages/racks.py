"""A rack's page: its level, and the reasons for it."""

from functools import partial

from fastapi import Request, Response

from rackstock.api.http.parameters import RackId, SystemId, backend_of
from rackstock.errors import ConflictError
from rackstock.operations.answers.board import explain_rack
from rackstock.operations.racks.describing import get_rack
from rackstock.operations.systems import get_system
from rackstock.web.charts.rack import curve_chart, demand_chart, outlook_chart
from rackstock.web.rendering import render
from rackstock.web.routing import RACK, ForDate, new_router

router = new_router()


@router.get(RACK)
async def rack_page(
    request: Request, system: SystemId, rack: RackId, date: ForDate = None
) -> Response:
    backend = backend_of(request)
    described, owner = await get_rack(backend, system, rack), await get_system(backend, system)
    page = partial(render, request, "rack.html", system=owner, rack=described, date=date)
    try:
        explained = await explain_rack(backend, system, described, date)
    except ConflictError as no_level:
        return page(row=None, reason=no_level.detail)
    if explained is None:
        return page(row=None, reason=None)
    charts = [
        curve_chart(explained.row, explained.curve),
        outlook_chart(explained.outlook),
        demand_chart(explained.rates, "pickup"),
        demand_chart(explained.rates, "dropoff"),
    ]
    return page(row=explained.row, charts=charts)
