"""Observations: what a rack saw on a service day."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

import sqlalchemy as sa
from fastapi import Body, Path, Request
from starlette.concurrency import run_in_threadpool

from rackstock.api import posted
from rackstock.api.parameters import RackId, SystemId, Wait, service_of
from rackstock.api.routing import RACK, SYSTEM, new_router
from rackstock.api.waiting import wait_for_answers
from rackstock.errors import ConflictError, InvalidError, NotFoundError
from rackstock.jobs.backend import Backend
from rackstock.jobs.change import Change
from rackstock.jobs.tallying import gather
from rackstock.model.tallying.posted_day import PostedDay
from rackstock.schemas.common import Day
from rackstock.schemas.observations import Observation, RackObservation, Receipt
from rackstock.store import labels, observations, racks, systems
from rackstock.store.racks import Days
from rackstock.store.systems import System

router = new_router("observations")

ServiceDate = Annotated[Day, Path(alias="date", examples=["2026-06-01"])]


@router.post(RACK + "/observations")
async def post_observation(
    request: Request, system: SystemId, rack: RackId, body: Observation, wait: Wait = 0
) -> Receipt:
    """Store one service day of a rack. Sending a day again replaces it."""
    return await _post(request, system, [(rack, body)], wait, batch=False)


@router.post(SYSTEM + "/observations")
async def post_observations(
    request: Request,
    system: SystemId,
    body: Annotated[list[RackObservation], Body()],
    wait: Wait = 0,
) -> Receipt:
    """Store many racks' days: all of them, or none."""
    return await _post(request, system, [(each.rack, each) for each in body], wait, batch=True)


@router.get(RACK + "/observations/{date}", response_model_exclude_unset=True)
def get_observation(
    request: Request, system: SystemId, rack: RackId, day: ServiceDate
) -> Observation:
    """A day as the service holds it, whether it was posted, imported or polled."""
    with service_of(request).database.read() as connection:
        owner = systems.get(connection, system)
        if held := _held(connection, owner, racks.get(connection, owner, rack).pk, day):
            return held
    raise _no_day(rack, day)


@router.delete(RACK + "/observations/{date}", status_code=204)
async def delete_observation(
    request: Request, system: SystemId, rack: RackId, day: ServiceDate, wait: Wait = 0
) -> None:
    """Delete a posted day. Whatever files or a feed say of it counts again."""
    service = service_of(request)
    owner, pk = await run_in_threadpool(_delete, service.backend, system, rack, day)
    await wait_for_answers(service, wait, owner, [pk])


async def _post(
    request: Request,
    system: str,
    sent: Sequence[tuple[str, Observation]],
    wait: float,
    *,
    batch: bool,
) -> Receipt:
    service = service_of(request)
    warnings: set[str] = set()
    owner, days = await run_in_threadpool(_store, service.backend, system, sent, batch, warnings)
    done = await wait_for_answers(service, wait, owner, list({pk for pk, _ in days}))
    return Receipt(
        stored=len(days),
        next_date=date.fromordinal(owner.next_day),
        stale=bool(days) and not done,
        warnings=sorted(warnings),
    )


def _store(
    backend: Backend,
    system_id: str,
    sent: Sequence[tuple[str, Observation]],
    batch: bool,
    warnings: set[str],
) -> tuple[System, list[tuple[int, int]]]:
    """Returns the system as it then is, and the rack and day of each observation stored."""
    with backend.change(system_id) as change:
        system = change.system
        known = racks.by_id(change.connection, system, list({rack_id for rack_id, _ in sent}))
        stored = {}
        for position, (rack_id, observation) in enumerate(sent):
            if rack_id not in known and not batch:
                raise racks.missing(system_id, rack_id)
            try:
                if rack_id not in known:
                    raise InvalidError(str(racks.missing(system_id, rack_id)), field="rack")
                day = posted.to_stored(system, known[rack_id], observation, warnings)
            except InvalidError as error:
                prefix = f"[{position}]." if batch else ""
                raise InvalidError(error.detail, field=f"{prefix}{error.field}") from None
            stored[known[rack_id].pk, day.day] = day
        if stored:
            _save(change, stored)
    return change.system, list(stored)


def _save(change: Change, days: dict[tuple[int, int], PostedDay]) -> None:
    spans: dict[int, Days] = {}
    for pk, day in days:
        first, last = spans.get(pk, (day, day))
        spans[pk] = min(first, day), max(last, day)
    whole = min(first for first, _ in spans.values()), max(last for _, last in spans.values())
    # A day that is replaced may reach into its neighbours.
    overlapping = observations.cut_otherwise(change.connection, change.system, list(spans), whole)
    observations.save(change.connection, ((pk, day) for (pk, _), day in days.items()))
    for pk, (first, last) in spans.items():
        margin = pk in overlapping
        change.touch([pk], (first - margin, last + margin))
    change.observed(whole[1])


def _delete(backend: Backend, system_id: str, rack_id: str, day: date) -> tuple[System, int]:
    with backend.change(system_id) as change:
        pk, ordinal = racks.get(change.connection, change.system, rack_id).pk, day.toordinal()
        if not observations.delete(change.connection, pk, ordinal):
            if _held(change.connection, change.system, pk, day):
                raise ConflictError(
                    f"{day} was not posted: it came from a file or a feed. "
                    "Undo that import, or post the day to replace it."
                )
            raise _no_day(rack_id, day)
        change.touch([pk], (ordinal - 1, ordinal + 1))
        change.recount_days()
    return change.system, pk


def _held(
    connection: sa.Connection, system: System, rack_pk: int, day: date
) -> Observation | None:
    ordinal, own_labels = day.toordinal(), labels.of_racks(connection, [rack_pk])
    [evidence] = gather(connection, system, own_labels, [rack_pk], (ordinal, ordinal))
    return posted.to_json(evidence, ordinal)


def _no_day(rack_id: str, day: date) -> NotFoundError:
    return NotFoundError(f"Rack {rack_id!r} has no observation for {day}. Post one first.")
