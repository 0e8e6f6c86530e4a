"""Systems: one city's scheme each."""

from datetime import date
from typing import Any

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from rackstock.api import parameters as given
from rackstock.api.parameters import DEFAULT_LIMIT, Cursor, Limit, SystemId, Wait, service_of
from rackstock.api.routing import SYSTEM, needs, new_router
from rackstock.api.waiting import wait_for_answers
from rackstock.errors import ConflictError, InvalidError
from rackstock.jobs.backend import Backend
from rackstock.jobs.rack_settings import public_holidays
from rackstock.schemas.common import Page
from rackstock.schemas.systems import System, SystemPut, SystemSettings
from rackstock.store import systems
from rackstock.store.racks import ALL_DAYS

router = new_router("systems")


@router.get("/v1/systems")
def list_systems(
    request: Request, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[System]:
    """The systems that the key may see."""
    with service_of(request).database.read() as connection:
        only = given.caller_of(request).system
        found = systems.page(connection, only=only, after=given.after(cursor), limit=limit + 1)
    page, next_cursor = given.cut_page(found, limit, lambda system: system.id)
    return Page(items=[_shown(system) for system in page], next=next_cursor)


@router.put(SYSTEM)
async def put_system(
    request: Request, system: SystemId, body: SystemPut, wait: Wait = 0
) -> System:
    """Create a system, or replace its settings. What they affect is worked out again."""
    service = service_of(request)
    check_body(system, body.id, body.country)
    stored = await run_in_threadpool(_put, service.backend, system, body)
    await wait_for_answers(service, wait, stored)
    return _shown(stored)


@router.get(SYSTEM)
def get_system(request: Request, system: SystemId) -> System:
    """A system's settings, and its default date."""
    with service_of(request).database.read() as connection:
        return _shown(systems.get(connection, system))


@router.delete(SYSTEM, status_code=204, openapi_extra=needs("admin"))
def delete_system(request: Request, system: SystemId) -> None:
    """Delete a system with all its data, for good."""
    with service_of(request).database.write() as connection:
        systems.delete(connection, systems.get(connection, system, lock=True))


def check_body(path_id: str, body_id: str | None, country: str | None) -> None:
    """What the schema cannot check of a system or a rack."""
    if body_id not in (None, path_id):
        raise InvalidError(
            f"it is {body_id!r}, but the path says {path_id!r}; leave it out", field="id"
        )
    try:
        if country:
            public_holidays(country)
    except ValueError as error:
        raise InvalidError(str(error), field="country") from None


def _put(backend: Backend, system_id: str, body: SystemPut) -> systems.System:
    hour, minute = body.day_start.split(":")[:2]
    values: dict[str, Any] = {
        "name": body.name,
        "timezone": body.timezone,
        "day_start": int(hour) * 60 + int(minute),
        "settings": body.model_dump(mode="json", include=set(SystemSettings.model_fields)),
    }
    with backend.database.write() as connection:
        systems.create(connection, system_id, **values)
    with backend.change(system_id) as change:
        connection, old = change.connection, change.system
        if old.timezone != body.timezone and systems.has_local_times(connection, old):
            raise ConflictError(
                f"this system holds days or times that are local to {old.timezone}, and they "
                "would be hours off; undo its imports and delete its posted days first, or make "
                "a new system",
                field="timezone",
            )
        systems.update(connection, old, **values)
        new = change.system = systems.get(connection, system_id)
        if (
            new.calendar != old.calendar
            or new.settings["bin_minutes"] != old.settings["bin_minutes"]
        ):
            change.touch_all(ALL_DAYS)
            change.recount_days()
        elif new.settings != old.settings:
            change.touch_all()
    return change.system


def _shown(system: systems.System) -> System:
    return System(
        id=system.id,
        name=system.name,
        timezone=system.timezone,
        day_start=system.calendar.clock(0),
        newest_date=date.fromordinal(system.newest_day) if system.newest_day else None,
        next_date=date.fromordinal(system.next_day),
        **system.settings,
    )
