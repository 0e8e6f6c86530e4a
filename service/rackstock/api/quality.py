"""How complete and consistent each rack's data is."""

from datetime import date

import numpy as np
import sqlalchemy as sa
from fastapi import Request

from rackstock.api import parameters as given
from rackstock.api.parameters import DEFAULT_LIMIT, Cursor, Limit, SystemId, Wait, service_of
from rackstock.api.routing import SYSTEM, new_router
from rackstock.api.waiting import read, wait_for_tallies
from rackstock.jobs.rack_settings import settings_of
from rackstock.model.demand.usable_days import usable_days
from rackstock.model.history import Basis
from rackstock.model.tallying.tally import Facts
from rackstock.schemas.common import Page
from rackstock.schemas.history import Gap, Quality
from rackstock.store import racks, systems, tallies
from rackstock.store.racks import ALL_DAYS, Rack
from rackstock.store.systems import System

router = new_router("history")

_LISTED_GAPS = 50


@router.get(SYSTEM + "/quality")
async def get_quality(
    request: Request,
    system: SystemId,
    wait: Wait = 0,
    limit: Limit = DEFAULT_LIMIT,
    cursor: Cursor = None,
) -> Page[Quality]:
    """For each rack: days covered, gaps, time by state, and changes that trips do not explain."""

    def report(connection: sa.Connection) -> Page[Quality]:
        owner = systems.get(connection, system)
        found = racks.page(connection, owner, after=given.after(cursor), limit=limit + 1)
        page, next_cursor = given.cut_page(found, limit, lambda rack: rack.id)
        facts = tallies.load_facts(connection, [rack.pk for rack in page], ALL_DAYS)
        return Page(
            items=[_quality(owner, rack, facts.get(rack.pk)) for rack in page], next=next_cursor
        )

    await wait_for_tallies(service_of(request), wait, system)
    return await read(service_of(request), report)


def _quality(system: System, rack: Rack, facts: Facts | None) -> Quality:
    stale = system.importing or rack.dirty_first is not None
    if facts is None:
        return Quality(rack=rack.id, stale=stale)
    days, basis = facts["day"].astype(np.int64), facts["basis"].astype(np.int64)
    first, last = int(days[0]), int(days[-1])
    usable = days[usable_days(days, basis, settings_of(system, rack).policy)]
    fenced = np.concatenate([[first - 1], usable, [last + 1]])
    before_gap = np.flatnonzero(np.diff(fenced) > 1)[-_LISTED_GAPS:]
    hours = {
        name: float(facts[name].sum(dtype=np.float64))
        for name in ("empty_hours", "full_hours", "closed_hours", "unknown_hours")
    }
    hours["unknown_hours"] += 24 * (last - first + 1 - len(days))
    return Quality(
        rack=rack.id,
        first_date=date.fromordinal(first),
        last_date=date.fromordinal(last),
        days_covered=len(days),
        days_with_trips=int(np.sum(basis != Basis.READINGS)),
        days_with_readings=int(np.sum(basis != Basis.TRIPS)),
        days_missing=last - first + 1 - len(usable),
        gaps=[
            Gap(
                first_date=date.fromordinal(fenced[at] + 1),
                last_date=date.fromordinal(fenced[at + 1] - 1),
            )
            for at in before_gap
        ],
        unexplained_bikes=int(facts["unexplained"].sum()),
        stale=stale,
        **hours,
    )
