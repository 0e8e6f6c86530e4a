"""The driver's page, and the forms that a crew key may send: stop reports and replanning."""

from contextlib import suppress
from typing import Annotated, Literal

from fastapi import Form, Path, Request, Response
from pydantic import BaseModel

from rackstock.api.http.routing import RackId, SystemId
from rackstock.api.http.service import backend_of
from rackstock.errors import InvalidError, NotFoundError
from rackstock.operations.racks.inventory import get_rack
from rackstock.operations.shifts import lifecycle, reports
from rackstock.operations.systems import get_system
from rackstock.schemas.common import Id
from rackstock.schemas.shifts import Shift, StopReport
from rackstock.store.keys import Role
from rackstock.web.pages.shifts import SHIFT, ShiftId
from rackstock.web.responses import redirect, render, system_link
from rackstock.web.route_classes import Blank, PageRoute, new_router


class _CrewRoute(PageRoute):
    def role(self, request: Request) -> Role:
        return "read" if request.method == "GET" else "crew"


router = new_router(_CrewRoute)

_TRUCK = SHIFT + "/trucks/{truck}"
TruckNumber = Annotated[int, Path(ge=1, description="Counted from 1.")]


class StopForm(BaseModel):
    """A stop's report, as the bikes that the crew found and the bikes that it left."""

    outcome: Literal["done", "skipped"]
    expected: int
    """The value with which the page prefilled `found`."""
    found: Annotated[int | None, Blank] = None
    left: Annotated[int | None, Blank] = None

    def to_report(self) -> StopReport:
        """Convert the form to a report. A skip includes a count only if the crew changed it."""
        if self.outcome == "skipped":
            return StopReport(
                skipped=True, bikes=None if self.found == self.expected else self.found
            )
        if self.found is None or self.left is None or min(self.found, self.left) < 0:
            raise InvalidError("Give the bikes that you found, and those that you left.")
        return StopReport(move=self.left - self.found, bikes=self.left)


@router.get(_TRUCK)
def driver_page(
    request: Request,
    system: SystemId,
    shift_id: ShiftId,
    truck: TruckNumber,
    rack: Id | None = None,
) -> Response:
    """Render a truck's next stop or, if `rack` is given, its stop at that rack."""
    backend = backend_of(request)
    # Read this before the shift, so that an old route is never shown as the new one.
    is_waiting = lifecycle.is_being_routed(backend, system, shift_id, truck - 1)
    shift = _shift_with(request, system, shift_id, truck)
    stops = shift.routes[truck - 1].stops if shift.routes else []
    chosen = [stop for stop in stops if stop.rack == rack]
    stop = next(iter(chosen or [stop for stop in stops if stop.state == "planned"]), None)
    loads = [shift.trucks[truck - 1].load, *(it.load for it in stops if it.state != "planned")]
    place = None
    with suppress(NotFoundError):  # The rack has been deleted since.
        place = stop and get_rack(backend, system, stop.rack)
    return render(
        request,
        "shifts/driver.html",
        system=get_system(backend, system),
        shift=shift,
        truck=shift.trucks[truck - 1],
        here=_driver_link(system, shift_id, truck),
        stops=stops,
        back_at=shift.routes[truck - 1].minutes if shift.routes else 0,
        stop=stop,
        rack=place,
        aboard=loads[stops.index(stop)] if stop and stop.state != "planned" else loads[-1],
        is_waiting=is_waiting,
    )


@router.post(_TRUCK + "/stops/{rack}")
def report_stop(
    request: Request,
    system: SystemId,
    shift_id: ShiftId,
    truck: TruckNumber,
    rack: RackId,
    form: Annotated[StopForm, Form()],
) -> Response:
    report = form.to_report()
    reports.report_stop(backend_of(request), system, shift_id, rack, report, truck=truck - 1)
    return redirect(_driver_link(system, shift_id, truck))


@router.post(_TRUCK + "/replan")
def replan_truck(
    request: Request, system: SystemId, shift_id: ShiftId, truck: TruckNumber
) -> Response:
    _shift_with(request, system, shift_id, truck)
    lifecycle.replan_shift(backend_of(request), system, shift_id, truck=truck - 1)
    return redirect(_driver_link(system, shift_id, truck))


@router.post(SHIFT + "/replan")
def replan_shift(request: Request, system: SystemId, shift_id: ShiftId) -> Response:
    lifecycle.replan_shift(backend_of(request), system, shift_id)
    return redirect(system_link(system, "shifts", shift_id))


def _shift_with(request: Request, system_id: str, shift_id: str, truck: int) -> Shift:
    """Return the shift, or raise `NotFoundError` if it has no truck with this number (from 1)."""
    shift = lifecycle.get_shift(backend_of(request), system_id, shift_id)
    if truck > len(shift.trucks):
        raise NotFoundError(f"This shift has no truck {truck}. Choose one on the shift's page.")
    return shift


def _driver_link(system_id: str, shift_id: str, truck: int) -> str:
    return system_link(system_id, "shifts", shift_id, "trucks", str(truck))
