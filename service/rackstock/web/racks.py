"""A rack's page: its level, and the reasons for it."""

from functools import partial

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from rackstock.api.answers import one_answer
from rackstock.api.demand import get_outlook, get_rates
from rackstock.api.parameters import RackId, SystemId, service_of
from rackstock.api.racks import get_rack
from rackstock.errors import ConflictError
from rackstock.store import packing
from rackstock.web.board import Row
from rackstock.web.rack_charts import curve_chart, demand_chart, outlook_chart
from rackstock.web.rendering import render
from rackstock.web.routing import RACK, ForDate, new_router
from rackstock.web.systems import find_system

router = new_router()


@router.get(RACK)
async def rack_page(
    request: Request, system: SystemId, rack: RackId, date: ForDate = None
) -> Response:
    described = await run_in_threadpool(get_rack, request, system, rack)
    owner = await find_system(request, system)
    page = partial(render, request, "rack.html", system=owner, rack=described, date=date)
    try:
        asked, answer = await one_answer(service_of(request), system, rack, date, 0)
        rates = await get_rates(request, system, rack, date)
        outlook = await get_outlook(request, system, rack, date)
    except ConflictError as no_level:
        return page(row=None, reason=no_level.detail)
    if answer is None or isinstance(rates, Response) or isinstance(outlook, Response):
        return page(row=None, reason=None)
    row = Row.of(asked, described, answer)
    charts = [
        curve_chart(row, packing.unpack_floats(answer.curve or b"").tolist()),
        outlook_chart(outlook),
        demand_chart(rates, "pickup"),
        demand_chart(rates, "dropoff"),
    ]
    return page(row=row, charts=charts)
