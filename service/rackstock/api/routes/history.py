"""Routes for reports on past days: riders lost, and the quality of the data."""

from typing import Annotated

from fastapi import Query, Request

from rackstock.api.http.routing import (
    DEFAULT_LIMIT,
    RACK,
    SYSTEM,
    Cursor,
    Limit,
    RackId,
    SystemId,
    Wait,
    new_router,
)
from rackstock.api.http.service import run_waiting
from rackstock.operations.history import losses, quality
from rackstock.schemas.common import Day, Page
from rackstock.schemas.losses import RackLosses, SystemLosses
from rackstock.schemas.quality import Quality

router = new_router("history")

FirstDate = Annotated[
    Day | None, Query(description=f"By default, the report covers {losses.DEFAULT_DAYS} days.")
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
    """Estimate the riders lost on each past day, summed over all racks."""
    return await run_waiting(request, wait, losses.system_losses, system, first_date, last_date)


@router.get(RACK + "/losses")
async def get_rack_losses(
    request: Request,
    system: SystemId,
    rack: RackId,
    first_date: FirstDate = None,
    last_date: LastDate = None,
    wait: Wait = 0,
) -> RackLosses:
    """Estimate a rack's lost riders on each past day, with its actual and recommended levels."""
    return await run_waiting(
        request, wait, losses.rack_losses, system, rack, first_date, last_date
    )


@router.get(SYSTEM + "/quality")
async def get_quality(
    request: Request,
    system: SystemId,
    wait: Wait = 0,
    limit: Limit = DEFAULT_LIMIT,
    cursor: Cursor = None,
) -> Page[Quality]:
    """Report on each rack's data.

    It gives the days covered, the gaps, the hours spent empty, full, closed or unknown, and the
    changes in level that trips do not explain.
    """
    return await run_waiting(request, wait, quality.list_quality, system, limit, cursor)
