"""The rates behind a recommendation, and the outlook that follows from them."""

from dataclasses import replace
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query, Request, Response

from rackstock.api.answers import Asked, one_answer
from rackstock.api.parameters import ForDate, RackId, SystemId, Wait, service_of
from rackstock.api.responses import PENDING, pending
from rackstock.api.routing import RACK, new_router
from rackstock.api.waiting import read
from rackstock.errors import InvalidError
from rackstock.jobs.rack_settings import settings_of
from rackstock.limits import MAX_CAPACITY
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.policy.outlook import outlook
from rackstock.model.units import DROPOFF, PICKUP
from rackstock.schemas.recommendations import Outlook, OutlookBin, RateBin, Rates
from rackstock.store import racks, recommendations
from rackstock.store.recommendations import Answer

router = new_router("recommendations")

StartLevel = Annotated[
    int | None, Query(ge=0, le=MAX_CAPACITY, description="By default, the recommended level.")
]


@router.get(RACK + "/rates", response_model=Rates, responses=PENDING)
async def get_rates(
    request: Request, system: SystemId, rack: RackId, date: ForDate = None, wait: Wait = 0
) -> Rates | Response:
    """Demand through the day, corrected for the time that the rack was empty or full."""
    service = service_of(request)
    asked, answer = await one_answer(service, system, rack, date, wait)
    if answer is None:
        return pending()
    return await read(service, lambda connection: _rates(connection, asked, answer))


@router.get(RACK + "/outlook", response_model=Outlook, responses=PENDING)
async def get_outlook(
    request: Request,
    system: SystemId,
    rack: RackId,
    date: ForDate = None,
    level: StartLevel = None,
    wait: Wait = 0,
) -> Outlook | Response:
    """The chance of being empty or full through the day, and the best level for a visit."""
    service = service_of(request)
    asked, answer = await one_answer(service, system, rack, date, wait)
    if answer is None:
        return pending()
    return await read(service, lambda connection: _outlook(connection, asked, answer, level))


def _rates(connection: sa.Connection, asked: Asked, answer: Answer) -> Rates:
    rates = recommendations.rates(connection, answer.rack_pk, asked.day)
    width = MINUTES_PER_DAY // rates.rate.shape[1]
    bins = []
    for position in range(rates.rate.shape[1]):
        fields: dict[str, object] = {"start": asked.system.calendar.clock(position * width)}
        for name, side in (("pickup", PICKUP), ("dropoff", DROPOFF)):
            at = side, position
            fields |= {
                f"{name}_rate": rates.rate[at],
                f"{name}_rate_interval": {"low": rates.low[at], "high": rates.high[at]},
                f"{name}s": rates.counts[at],
                f"{name}_exposure_hours": rates.exposure[at],
            }
        bins.append(RateBin.model_validate(fields))
    return Rates.model_validate(asked.fields(answer) | {"bin_minutes": width, "bins": bins})


def _outlook(
    connection: sa.Connection, asked: Asked, answer: Answer, level: int | None
) -> Outlook:
    fields = asked.fields(answer)
    docks, level = fields["usable_docks"], fields["level"] if level is None else level
    if level > docks:
        raise InvalidError(f"{level} is more than the rack's {docks} usable docks", field="level")
    rates = recommendations.rates(connection, answer.rack_pk, asked.day).rate
    width = MINUTES_PER_DAY // rates.shape[1]
    settings = settings_of(asked.system, racks.get(connection, asked.system, answer.rack))
    day = outlook(rates, docks, level, replace(settings, bin_minutes=width))
    bins = [
        OutlookBin(
            start=asked.system.calendar.clock(position * width),
            empty_chance=day.empty_chance[position],
            full_chance=day.full_chance[position],
            best_level=int(day.best_level[position]),
            riders_saved=day.riders_saved[position],
        )
        for position in range(rates.shape[1])
    ]
    return Outlook.model_validate(fields | {"level": level, "bin_minutes": width, "bins": bins})
