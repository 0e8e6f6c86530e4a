"""A rack's page, the form that edits it, and the page that matches unknown stations to racks."""

from functools import partial
from typing import Annotated

from fastapi import Form, Request, Response
from pydantic import BaseModel

from rackstock.api.http.routing import RackId, SystemId
from rackstock.api.http.service import backend_of
from rackstock.operations.answers.board import Explanation, explain_rack
from rackstock.operations.racks.inventory import get_rack, save_rack
from rackstock.operations.racks.label_links import add_alias, unknown_stations
from rackstock.operations.systems import get_system
from rackstock.schemas.common import Day, Id
from rackstock.schemas.systems import Rack, RackPatch
from rackstock.web.charts.rack import curve_chart, demand_chart, outlook_chart
from rackstock.web.forms import FormValues, Lines, find_typed_rack, rack_choices, submit
from rackstock.web.responses import redirect, render, system_link
from rackstock.web.route_classes import RACK, SYSTEM, ForDate, day_named, new_router

router = new_router()


@router.get(RACK)
def rack_page(
    request: Request, system: SystemId, rack: RackId, date: ForDate = "tomorrow"
) -> Response:
    backend = backend_of(request)
    described, owner = get_rack(backend, system, rack), get_system(backend, system)
    page = partial(
        render,
        request,
        "rack.html",
        system=owner,
        rack=described,
        date=date,
        service_day=day_named(owner, date),
    )
    explained = explain_rack(backend, system, described, date)
    if not isinstance(explained, Explanation):
        return page(row=None, unanswered=explained)
    charts = [
        curve_chart(explained.row, explained.curve),
        outlook_chart(explained.outlook),
        demand_chart(explained.rates, "pickup"),
        demand_chart(explained.rates, "dropoff"),
    ]
    return page(row=explained.row, charts=charts)


_STATIONS_LISTED = 100


class RackForm(BaseModel):
    name: str | None = None
    capacity: int | None = None
    lat: float | None = None
    lon: float | None = None
    aliases: Lines = ()
    overflow: bool = False
    moved_on: Day | None = None


class AliasForm(BaseModel):
    alias: Id
    rack: str


@router.get(RACK + "/edit")
def edit_page(request: Request, system: SystemId, rack: RackId) -> Response:
    return _edit(request, system, rack)


@router.post(RACK + "/edit")
def edit_rack(request: Request, system: SystemId, rack: RackId) -> Response:
    def save(form: RackForm) -> str:
        held = _editable(get_rack(backend_of(request), system, rack))
        typed = form.model_dump() | {"aliases": list(form.aliases)}
        changed = {name: value for name, value in typed.items() if value != held[name]}
        if changed:
            save_rack(backend_of(request), system, rack, RackPatch(**changed))
        return system_link(system, "racks", rack)

    return submit(request, RackForm, save, partial(_edit, request, system, rack))


@router.post(RACK + "/switch")
def switch_rack(
    request: Request, system: SystemId, rack: RackId, active: Annotated[bool, Form()]
) -> Response:
    save_rack(backend_of(request), system, rack, RackPatch(active=active))
    return redirect(system_link(system, "racks", rack))


@router.get(SYSTEM + "/stations")
def stations_page(request: Request, system: SystemId, saved: bool = False) -> Response:
    return _stations(request, system, FormValues.of(), saved=saved)


@router.post(SYSTEM + "/stations")
def match_station(request: Request, system: SystemId) -> Response:
    def save(form: AliasForm) -> str:
        rack = find_typed_rack(rack_choices(backend_of(request), system), form.rack)
        add_alias(backend_of(request), system, rack.id, form.alias)
        return system_link(system, "stations", saved=1)

    return submit(request, AliasForm, save, partial(_stations, request, system))


def _editable(rack: Rack) -> dict[str, object]:
    """Return a rack's editable fields. An inferred capacity is None, so that it stays inferred."""
    fields = rack.model_dump(include=set(RackForm.model_fields))
    return fields | {"capacity": None} if rack.capacity_inferred else fields


def _edit(
    request: Request, system_id: str, rack_id: str, entry: FormValues | None = None
) -> Response:
    """Render a rack's edit page, with the refused `entry` or else the rack's current values."""
    rack = get_rack(backend_of(request), system_id, rack_id)
    entry = entry or FormValues.of(**_editable(rack))
    system = get_system(backend_of(request), system_id)
    return render(
        request, "rack_edit.html", status=entry.status, system=system, rack=rack, entry=entry
    )


def _stations(
    request: Request, system_id: str, entry: FormValues, *, saved: bool = False
) -> Response:
    """Render the list of unknown stations, each with a form to make it a rack's alias."""
    backend = backend_of(request)
    unknown = unknown_stations(backend, system_id)
    return render(
        request,
        "stations.html",
        status=entry.status,
        system=get_system(backend, system_id),
        stations=unknown[:_STATIONS_LISTED],
        unlisted=len(unknown[_STATIONS_LISTED:]),
        choices=rack_choices(backend, system_id),
        entry=entry,
        blank=FormValues.of(),
        saved=saved,
    )
