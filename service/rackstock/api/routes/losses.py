"""Riders lost on past days, and how often the recommended level was applied."""

from typing import Annotated

from fastapi import Query, Request

from rackstock.api.http.parameters import RackId, SystemId, Wait, backend_of
from rackstock.api.http.routing import RACK, SYSTEM, new_router
from rackstock.operations.history import losses
from rackstock.schemas.common import Day
from rackstock.schemas.losses import RackLosses, SystemLosses

router = new_router("history")

FirstDate = Annotated[
    Day | None, Query(description=f"By default, {losses.DEFAULT_DAYS} days in all.")
]
LastDate = Annotated[Day | None, Query(description="By default, the newest observed day.")]


@router.get(SYSTEM + "/losses")
async def get_system_losses(
    request: Request,
    system: SystemId,
    first_date: FirstDate = None,
    last_date: LastDate = None,
    wait: Wait = 0,
) -> SystemLosses:
    """Estimated riders lost on each past day, over all racks."""
    return await losses.system_losses(backend_of(request), system, first_date, last_date, wait)


@router.get(RACK + "/losses")
async def get_rack_losses(
    request: Request,
    system: SystemId,
    rack: RackId,
    first_date: FirstDate = None,
    last_date: LastDate = None,
    wait: Wait = 0,
) -> RackLosses:
    """Estimated riders lost on each past day, beside its start level and the recommended one."""
    return await losses.rack_losses(backend_of(request), system, rack, first_date, last_date, wait)
