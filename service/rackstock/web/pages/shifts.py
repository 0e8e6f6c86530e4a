"""The dispatcher's page: plan a shift, follow it, print it and download it."""

from functools import partial
from typing import Annotated

from fastapi import Path, Request, Response

from rackstock.api.http.routing import SystemId
from rackstock.api.http.service import backend_of
from rackstock.api.http.spreadsheets import shift_csv
from rackstock.errors import ConflictError
from rackstock.operations.shifts import managing
from rackstock.operations.systems import get_system
from rackstock.schemas.common import Id
from rackstock.web.charts.shift_map import shift_map
from rackstock.web.forms import FormValues, submit
from rackstock.web.links import system_link
from rackstock.web.rendering import csv_download, redirect, render
from rackstock.web.routing import SYSTEM, new_router
from rackstock.web.selection import every_rack
from rackstock.web.shift_form import ShiftForm, remembered

router = new_router()

SHIFT = SYSTEM + "/shifts/{id}"
ShiftId = Annotated[Id, Path(alias="id")]

_LISTED_SHIFTS = 8


@router.get(SYSTEM + "/shifts")
@router.get(SYSTEM + "/sheet")
def newest_shift_page(request: Request, system: SystemId) -> Response:
    """Crews have bookmarks of the second address."""
    return _page(request, system, None, None)


@router.post(SYSTEM + "/shifts")
def plan_shift(request: Request, system: SystemId) -> Response:
    def save(form: ShiftForm) -> str:
        backend = backend_of(request)
        zone = get_system(backend, system).timezone
        body = form.to_request(zone, every_rack(backend, system))
        shift = managing.create_shift(backend, system, body)
        return system_link(system, "shifts", shift.id)

    return submit(request, ShiftForm, save, partial(_page, request, system, None))


@router.get(SHIFT)
def shift_page(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    return _page(request, system, shift_id, None)


@router.get(SHIFT + "/print")
def printout(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    backend = backend_of(request)
    return render(
        request,
        "shifts/printout.html",
        system=get_system(backend, system),
        shift=managing.get_shift(backend, system, shift_id),
        racks={rack.id: rack for rack in every_rack(backend, system).values()},
    )


@router.get(SHIFT + "/routes.csv")
def routes_csv(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    shift = managing.get_shift(backend_of(request), system, shift_id)
    if shift.state == "planning":
        raise ConflictError("The routes are being planned. Try again in a moment.")
    return csv_download(shift_csv(shift), system, "routes", f"{shift.start:%Y-%m-%d-%H%M}")


@router.post(SHIFT + "/delete")
def delete_shift(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    managing.delete_shift(backend_of(request), system, shift_id)
    return redirect(system_link(system, "shifts"))


def _page(
    request: Request, system_id: str, shift_id: str | None, entry: FormValues | None
) -> Response:
    """With no `shift_id` it shows the newest shift, if there is one."""
    backend = backend_of(request)
    listed = managing.list_shifts(backend, system_id, _LISTED_SHIFTS).items
    shown = shift_id or next((newest.id for newest in listed), None)
    shift = managing.get_shift(backend, system_id, shown) if shown else None
    choices = every_rack(backend, system_id)
    entry = entry or remembered(next(iter(listed), None))
    link_to = partial(system_link, system_id, "racks")
    return render(
        request,
        "shifts/dispatch.html",
        status=entry.status,
        system=get_system(backend, system_id),
        shift=shift,
        listed=listed,
        entry=entry,
        choices=choices,
        racks={rack.id: rack for rack in choices.values()},
        chart=shift and shift_map(shift, choices.values(), link_to),
    )
