"""The dispatcher's Shifts page: plan a shift, follow it, print it and download it."""

from collections.abc import Mapping
from datetime import time, timedelta
from functools import partial
from itertools import zip_longest
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Path, Request, Response
from pydantic import BaseModel, Field, ValidationError

from rackstock.api.http.routing import SystemId
from rackstock.api.http.service import backend_of
from rackstock.api.http.spreadsheets import shift_csv
from rackstock.clock import next_occurrence
from rackstock.errors import ConflictError, InvalidError
from rackstock.operations.shifts import lifecycle
from rackstock.operations.systems import get_system
from rackstock.schemas.common import Id
from rackstock.schemas.shifts import Depot, ShiftCreate, ShiftSummary, ShiftTerms, Truck
from rackstock.schemas.systems import Rack
from rackstock.web.charts.maps import shift_map
from rackstock.web.forms import FormValues, find_typed_rack, rack_choices, submit
from rackstock.web.glossary import invalid_field
from rackstock.web.responses import csv_download, redirect, render, system_link
from rackstock.web.route_classes import SYSTEM, new_router

router = new_router()

SHIFT = SYSTEM + "/shifts/{id}"
ShiftId = Annotated[Id, Path(alias="id")]

_LISTED_SHIFTS = 8
_OPTIONS = {"stop_seconds", "bike_seconds", "drive_cost"}
_DEFAULTS = ShiftTerms(trucks=[Truck(capacity=20)])


class ShiftForm(BaseModel):
    """The form for a shift. The `truck_` lists are parallel; a row with no capacity is ignored."""

    start: time | None = None
    hours: float = Field(gt=0, le=24)
    depot: str
    truck_name: list[str] = []
    truck_capacity: list[str] = []
    truck_load: list[str] = []
    stop_seconds: float = _DEFAULTS.stop_seconds
    bike_seconds: float = _DEFAULTS.bike_seconds
    drive_cost: float = _DEFAULTS.drive_cost

    def to_request(self, zone: str, racks: Mapping[str, Rack]) -> ShiftCreate:
        """Convert the form to a request. The depot may be given as one of `racks`, by title."""
        return ShiftCreate(
            start=None if self.start is None else next_occurrence(self.start, ZoneInfo(zone)),
            minutes=max(round(self.hours * 60), 1),
            depot=self._depot(racks),
            trucks=self._trucks(),
            **self.model_dump(include=_OPTIONS),
        )

    def _depot(self, racks: Mapping[str, Rack]) -> Depot:
        """Return the depot from the typed coordinates, or from those of the typed rack."""
        try:
            return Depot.from_text(self.depot)
        except ValueError:
            remedy = (
                "give a latitude and a longitude, such as 59.91, 10.75, or a rack that has them"
            )
            try:
                rack = find_typed_rack(racks, self.depot)
                return Depot.model_validate({"lat": rack.lat, "lon": rack.lon})
            except (InvalidError, ValidationError):
                raise InvalidError(remedy, field="depot") from None

    def _trucks(self) -> list[Truck]:
        rows = zip_longest(self.truck_name, self.truck_capacity, self.truck_load, fillvalue="")
        try:
            trucks = [
                Truck(name=name.strip() or None, capacity=int(capacity), load=int(load or 0))
                for name, capacity, load in rows
                if capacity
            ]
        except ValidationError as invalid:
            raise InvalidError(invalid_field(invalid.errors()).detail, field="trucks") from None
        except ValueError:
            raise InvalidError("use whole numbers of bikes", field="trucks") from None
        if not trucks:
            raise InvalidError("say how many bikes at least one of them holds", field="trucks")
        return trucks


@router.get(SYSTEM + "/shifts")
@router.get(SYSTEM + "/sheet")
def newest_shift_page(request: Request, system: SystemId) -> Response:
    """Render the newest shift. The `/sheet` URL is kept because crews have bookmarked it."""
    return _page(request, system, None, None)


@router.post(SYSTEM + "/shifts")
def plan_shift(request: Request, system: SystemId) -> Response:
    def save(form: ShiftForm) -> str:
        backend = backend_of(request)
        zone = get_system(backend, system).timezone
        body = form.to_request(zone, rack_choices(backend, system))
        shift = lifecycle.create_shift(backend, system, body)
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
        shift=lifecycle.get_shift(backend, system, shift_id),
        racks={rack.id: rack for rack in rack_choices(backend, system).values()},
    )


@router.get(SHIFT + "/routes.csv")
def routes_csv(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    shift = lifecycle.get_shift(backend_of(request), system, shift_id)
    if shift.state == "planning":
        raise ConflictError("The routes are being planned. Try again in a moment.")
    return csv_download(shift_csv(shift), system, "routes", f"{shift.start:%Y-%m-%d-%H%M}")


@router.post(SHIFT + "/delete")
def delete_shift(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    lifecycle.delete_shift(backend_of(request), system, shift_id)
    return redirect(system_link(system, "shifts"))


def _page(
    request: Request, system_id: str, shift_id: str | None, entry: FormValues | None
) -> Response:
    """Render the Shifts page for `shift_id` or, if that is None, for the newest shift."""
    backend = backend_of(request)
    listed = lifecycle.list_shifts(backend, system_id, _LISTED_SHIFTS).items
    shown = shift_id or next((newest.id for newest in listed), None)
    shift = lifecycle.get_shift(backend, system_id, shown) if shown else None
    choices = rack_choices(backend, system_id)
    entry = entry or _prefilled_form(next(iter(listed), None))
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


def _prefilled_form(last: ShiftSummary | None) -> FormValues:
    """Return the form filled with the `last` shift's trucks, depot and hours, or the defaults."""
    terms = last or _DEFAULTS
    starts_at_once = not last or abs(last.start - last.created_at) <= timedelta(seconds=1)
    return FormValues.of(
        start=f"{last.start:%H:%M}" if last and not starts_at_once else None,
        hours=round(terms.minutes / 60, 2),
        depot=terms.depot and f"{terms.depot.lat}, {terms.depot.lon}",
        truck_name=[truck.name or "" for truck in terms.trucks],
        truck_capacity=[truck.capacity for truck in terms.trucks],
        truck_load=[truck.load for truck in terms.trucks],
        **terms.model_dump(include=_OPTIONS),
    )
