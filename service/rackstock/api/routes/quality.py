"""How complete and consistent each rack's data is."""

from fastapi import Request

from rackstock.api.http.parameters import (
    DEFAULT_LIMIT,
    Cursor,
    Limit,
    SystemId,
    Wait,
)
from rackstock.api.http.routing import SYSTEM, new_router
from rackstock.api.http.threads import run_waiting
from rackstock.operations.history import quality
from rackstock.schemas.common import Page
from rackstock.schemas.quality import Quality

router = new_router("history")


@router.get(SYSTEM + "/quality")
async def get_quality(
    request: Request,
    system: SystemId,
    wait: Wait = 0,
    limit: Limit = DEFAULT_LIMIT,
    cursor: Cursor = None,
) -> Page[Quality]:
    """For each rack: days covered, gaps, time by state, and changes that trips do not explain."""
    return await run_waiting(request, wait, quality.list_quality, system, limit, cursor)
