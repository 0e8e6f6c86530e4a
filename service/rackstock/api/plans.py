"""Fleet plans: the best use of too few bikes, or too few visits."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa
from fastapi import Request, Response

from rackstock.api.answers import Asked, many_answers
from rackstock.api.parameters import Format, SystemId, Wait, service_of
from rackstock.api.racks import describe
from rackstock.api.responses import AS_CSV, PENDING, pending, to_csv
from rackstock.api.routing import SYSTEM, needs, new_router
from rackstock.api.waiting import read
from rackstock.errors import InvalidError
from rackstock.model.fleet.plan import plan_moves, split_fleet
from rackstock.model.units import Floats
from rackstock.schemas.recommendations import Plan, PlanItem, PlanRequest, Skipped
from rackstock.store import packing, racks
from rackstock.store.recommendations import Answer

router = new_router("recommendations")


@router.post(
    SYSTEM + "/plans", response_model=Plan, responses=PENDING | AS_CSV, openapi_extra=needs("read")
)
async def post_plan(
    request: Request, system: SystemId, body: PlanRequest, wait: Wait = 0, form: Format = "json"
) -> Plan | Response:
    """The best split of a fleet or, given current levels, the best moves. Nothing is stored."""
    if body.exactly and body.bikes is None:
        raise InvalidError("give the number of bikes to place exactly", field="bikes")
    if body.current is None and (body.max_visits, body.max_bikes_moved) != (None, None):
        raise InvalidError('a cap needs the levels now; send them, or "latest"', field="current")
    service = service_of(request)
    asked, found = await many_answers(service, system, body.date, wait, curves=True)
    ready, skipped, waiting = asked.sort(found)
    if waiting:
        return pending()
    plan = await read(service, lambda connection: _plan(connection, asked, ready, skipped, body))
    if form == "json":
        return plan
    rows = (list(vars(item).values()) for item in plan.items)
    return Response(to_csv(list(PlanItem.model_fields), rows), media_type="text/csv")


def _plan(
    connection: sa.Connection,
    asked: Asked,
    ready: Sequence[Answer],
    skipped: list[Skipped],
    body: PlanRequest,
) -> Plan:
    current = None if body.current is None else _current(connection, asked, body)
    if current is not None:
        unseen = "Its level now is not known. Give it in `current`."
        skipped += [
            Skipped(rack=each.rack, reason=unseen) for each in ready if each.rack not in current
        ]
        ready = [answer for answer in ready if answer.rack in current]
    fields = [asked.fields(answer) for answer in ready]
    curves = [
        packing.unpack_floats(answer.curve or b"")[: own["usable_docks"] + 1].copy()
        for answer, own in zip(ready, fields, strict=True)
    ]
    held = None if current is None else [current[answer.rack] for answer in ready]
    levels = _levels(curves, held, [own["level"] for own in fields], body)

    items = []
    for position, (own, curve, level) in enumerate(zip(fields, curves, levels, strict=True)):
        now = None if held is None else held[position]
        before, after = curve.take(
            [(len(curve) - 1) // 2 if now is None else now, level], mode="clip"
        )
        items.append(
            PlanItem(
                rack=own["rack"],
                name=own["name"],
                level=level,
                recommended_level=own["level"],
                current=now,
                move=None if now is None else level - now,
                expected_lost=after,
                riders_saved=before - after,
            )
        )
    moves = [abs(item.move) for item in items if item.move]
    return Plan(
        date=date.fromordinal(asked.day),
        bikes=sum(levels),
        expected_lost=sum(item.expected_lost for item in items),
        riders_saved=sum(item.riders_saved for item in items),
        visits=None if held is None else len(moves),
        bikes_moved=None if held is None else sum(moves),
        stale=any(own["stale"] for own in fields),
        items=sorted(items, key=lambda item: -item.riders_saved),
        skipped=skipped,
    )


def _levels(
    curves: Sequence[Floats], held: Sequence[int] | None, preferred: list[int], body: PlanRequest
) -> list[int]:
    try:
        if held is not None:
            caps = {"max_visits": body.max_visits, "max_bikes_moved": body.max_bikes_moved}
            return plan_moves(
                curves, held, bikes=body.bikes, exactly=body.exactly, preferred=preferred, **caps
            )
        if body.bikes is None:
            return preferred
        return split_fleet(curves, body.bikes, exactly=body.exactly, preferred=preferred)
    except ValueError as error:
        raise InvalidError(str(error), field="bikes") from None


def _current(connection: sa.Connection, asked: Asked, body: PlanRequest) -> dict[str, int]:
    every = describe(connection, asked.system, racks.page(connection, asked.system))
    sent = body.current if isinstance(body.current, dict) else {}
    for rack_id in sorted(sent.keys() - {rack.id for rack in every}):
        raise InvalidError(racks.missing(asked.system.id, rack_id).detail, field="current")
    return {rack.id: rack.bikes for rack in every if rack.bikes is not None} | sent
