"""Fleet plans: the best use of too few bikes, or too few visits."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from rackstock.errors import InvalidError
from rackstock.model.fleet.plan import plan_moves, split_fleet
from rackstock.model.units import Floats
from rackstock.operations.answers.finding import many_answers
from rackstock.operations.answers.query import AnswerQuery
from rackstock.operations.answers.saving import riders_saved, usable_curve
from rackstock.operations.backend import Backend
from rackstock.operations.racks.describing import describe_all, recent_bikes
from rackstock.operations.threads import in_thread, read
from rackstock.schemas.recommendations import Plan, PlanItem, PlanRequest, Skipped
from rackstock.store import overrides, racks, systems
from rackstock.store.recommendations import Answer
from rackstock.store.systems import System


async def make_plan(
    backend: Backend, system_id: str, body: PlanRequest, wait: float = 0
) -> Plan | None:
    """The best split of a fleet or, given the levels now, the best moves. Nothing is stored.

    None until the worker has answered for every rack.
    """
    if body.exactly and body.bikes is None:
        raise InvalidError("give the number of bikes to place exactly", field="bikes")
    if body.current is None and (body.max_visits, body.max_bikes_moved) != (None, None):
        raise InvalidError('a cap needs the levels now; send them, or "latest"', field="current")
    query, answers = await many_answers(backend, system_id, body.date, wait, curves=True)
    ready, skipped, pending = query.partition(answers)
    if pending:
        return None
    return await read(backend, lambda connection: _plan(connection, query, ready, skipped, body))


@in_thread
def count_outdated(backend: Backend, system_id: str) -> int:
    """How many racks a plan from the latest levels would take from a count that is not recent."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        described = describe_all(connection, system).values()
    return sum(recent_bikes(system, rack) != rack.bikes for rack in described)


def _plan(
    connection: sa.Connection,
    query: AnswerQuery,
    ready: Sequence[Answer],
    skipped: list[Skipped],
    body: PlanRequest,
) -> Plan:
    current = None if body.current is None else _current(connection, query.system, body)
    if current is not None:
        unseen = "Its level now is not known. Give it in `current`."
        skipped += [
            Skipped(rack=each.rack, reason=unseen) for each in ready if each.rack not in current
        ]
        ready = [answer for answer in ready if answer.rack in current]
    curves = [usable_curve(answer) for answer in ready]
    recommended = [answer.level or 0 for answer in ready]
    held = None if current is None else [current[answer.rack] for answer in ready]
    levels = _levels(_steered(connection, query, ready, curves, body), held, recommended, body)

    items = []
    for position, (answer, level) in enumerate(zip(ready, levels, strict=True)):
        bikes = None if held is None else held[position]
        items.append(
            PlanItem(
                rack=answer.rack,
                name=answer.name,
                level=level,
                recommended_level=recommended[position],
                current=bikes,
                move=None if bikes is None else level - bikes,
                expected_lost=curves[position].take(level, mode="clip"),
                riders_saved=riders_saved(answer, bikes, level),
            )
        )
    moves = [abs(item.move) for item in items if item.move]
    return Plan(
        date=query.date,
        bikes=sum(levels),
        expected_lost=sum(item.expected_lost for item in items),
        riders_saved=sum(item.riders_saved for item in items),
        visits=None if held is None else len(moves),
        bikes_moved=None if held is None else sum(moves),
        stale=any(map(query.is_stale, ready)),
        items=sorted(items, key=lambda item: -item.riders_saved),
        skipped=skipped,
    )


def _steered(
    connection: sa.Connection,
    query: AnswerQuery,
    ready: Sequence[Answer],
    curves: Sequence[Floats],
    body: PlanRequest,
) -> Sequence[Floats]:
    """The curves to plan by: a bike outside an override's bounds outweighs all else."""
    steered = overrides.of_system(connection, query.system)
    bounds = [
        steered.on(answer.rack, query.day).allowed(len(curve) - 1)
        for answer, curve in zip(ready, curves, strict=True)
    ]
    if all(bound == (0, len(curve) - 1) for bound, curve in zip(bounds, curves, strict=True)):
        return curves
    fewest, most = (sum(ends) for ends in zip(*bounds, strict=True))
    if body.bikes is not None and body.bikes < fewest:
        raise InvalidError(f"the overrides call for at least {fewest} bikes", field="bikes")
    if body.bikes is not None and body.exactly and body.bikes > most:
        raise InvalidError(f"the overrides leave room for at most {most} bikes", field="bikes")
    price = 1 + 2 * max(np.ptp(curve) for curve in curves)
    levels = [np.arange(len(curve)) for curve in curves]
    return [
        curve + price * np.abs(level - level.clip(*bound))
        for curve, level, bound in zip(curves, levels, bounds, strict=True)
    ]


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


def _current(connection: sa.Connection, system: System, body: PlanRequest) -> dict[str, int]:
    """The bikes at each rack: as the request gives them, or else as they were last seen."""
    described = describe_all(connection, system)
    sent = body.current if isinstance(body.current, dict) else {}
    for rack_id in sorted(sent.keys() - described.keys()):
        raise InvalidError(racks.missing(system.id, rack_id).detail, field="current")
    return {rack.id: rack.bikes for rack in described.values() if rack.bikes is not None} | sent
