"""Parts about past days. They are slow for a large system, so pages load them afterwards."""

from datetime import timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Query, Request, Response

from rackstock.api.losses import get_rack_losses, get_system_losses
from rackstock.api.parameters import RackId, SystemId
from rackstock.api.quality import get_quality
from rackstock.clock import now
from rackstock.model.calendar import from_millis
from rackstock.schemas.history import Quality
from rackstock.web.board import all_racks
from rackstock.web.data import find_feed
from rackstock.web.history_charts import losses_chart, start_levels_chart
from rackstock.web.links import system_link
from rackstock.web.rendering import render
from rackstock.web.routing import RACK, SYSTEM, new_router
from rackstock.web.systems import find_system

router = new_router()

Weeks = Annotated[int, Query(ge=1, le=52)]

_WORST_RACKS = 10


@router.get(SYSTEM + "/losses")
async def losses_part(request: Request, system: SystemId, weeks: Weeks = 4) -> Response:
    owner = await find_system(request, system)
    losses = await get_system_losses(request, system, owner.next_date - timedelta(weeks=weeks))
    return render(
        request,
        "parts/losses.html",
        chart=losses_chart(losses),
        total=losses.total,
        weeks=weeks,
        address=system_link(system, "losses"),
    )


@router.get(RACK + "/history")
async def rack_history_part(
    request: Request, system: SystemId, rack: RackId, weeks: Weeks = 4
) -> Response:
    first_date = (await find_system(request, system)).next_date - timedelta(weeks=weeks)
    losses = await get_rack_losses(request, system, rack, first_date)
    return render(
        request,
        "parts/rack_history.html",
        charts=[chart for chart in (start_levels_chart(losses), losses_chart(losses)) if chart],
        weeks=weeks,
        address=system_link(system, "racks", rack, "history"),
    )


@router.get(SYSTEM + "/health")
async def health_part(request: Request, system: SystemId) -> Response:
    owner = await find_system(request, system)
    racks = await all_racks(request, system)
    found = (await get_quality(request, system, limit=len(racks) or 1)).items
    active = [each for each in found if each.rack in racks and racks[each.rack].active]
    behind = [each for each in active if each.last_date != owner.newest_date or not each.last_date]
    with_gaps = [each for each in active if each.days_missing]
    today = from_millis(now()).astimezone(ZoneInfo(owner.timezone)).date()

    def days_lacking(quality: Quality) -> int:
        if quality.last_date is None:
            return owner.next_date.toordinal()
        return (owner.next_date - quality.last_date).days - 1 + quality.days_missing

    return render(
        request,
        "parts/health.html",
        system=owner,
        feed=await find_feed(request, system),
        days_old=(today - owner.next_date).days + 1,
        racks=racks,
        active=active,
        behind=behind,
        with_gaps=with_gaps,
        worst=sorted(filter(days_lacking, active), key=days_lacking, reverse=True)[:_WORST_RACKS],
    )
