"""The Overrides page: list, add, change and remove overrides."""

from datetime import date
from functools import partial
from typing import Annotated, Literal

from fastapi import Path, Request, Response
from pydantic import BaseModel, Field

from rackstock.api.http.routing import SystemId
from rackstock.api.http.service import backend_of
from rackstock.errors import InvalidError, NotFoundError
from rackstock.limits import MAX_DEMAND_FACTOR, MAX_OVERRIDES
from rackstock.operations import overrides
from rackstock.operations.systems import get_system
from rackstock.schemas.common import Day, Id
from rackstock.schemas.overrides import Override, OverrideCreate
from rackstock.web.forms import FormValues, rack_choices, submit
from rackstock.web.responses import redirect, render, system_link
from rackstock.web.route_classes import SYSTEM, ForDate, day_named, new_router

router = new_router()

_OVERRIDES = SYSTEM + "/overrides"
Effect = Literal["closed", "bounds", "demand", "ignore"]


class OverrideForm(BaseModel):
    """The override form. With no `last_date` it covers one day, unless `endless` is ticked."""

    replaces: Id | None = None
    effects: list[Effect] = []
    min_level: int | None = None
    max_level: int | None = None
    demand_factor: float | None = Field(None, ge=0, le=100 * MAX_DEMAND_FACTOR)
    """A percentage, where the API takes a factor."""
    scope: Literal["all", "some"] = "some"
    racks: list[str] = []
    first_date: Day
    last_date: Day | None = None
    endless: bool = False
    note: str | None = None

    def to_request(self) -> OverrideCreate:
        """Validate the form and convert it to a request, ignoring fields of unticked effects."""
        bounds = (self.min_level, self.max_level) if "bounds" in self.effects else (None, None)
        if not (self.effects or self.note):
            raise InvalidError("tick at least one, or write a note", field="effects")
        if "bounds" in self.effects and bounds == (None, None):
            raise InvalidError("give the fewest bikes, the most, or both", field="min_level")
        percent = self.demand_factor if "demand" in self.effects else None
        if "demand" in self.effects and percent is None:
            raise InvalidError("fill this in", field="demand_factor")
        if self.scope == "some" and not self.racks:
            raise InvalidError("tick at least one, or choose every rack", field="racks")
        return OverrideCreate(
            racks=self.racks if self.scope == "some" else None,
            first_date=self.first_date,
            last_date=None if self.endless else self.last_date or self.first_date,
            closed="closed" in self.effects,
            min_level=bounds[0],
            max_level=bounds[1],
            demand_factor=None if percent is None else percent / 100,
            ignore="ignore" in self.effects,
            note=self.note,
        )


@router.get(_OVERRIDES)
def overrides_page(
    request: Request,
    system: SystemId,
    rack: Id | None = None,
    date: ForDate = "tomorrow",
    change: Id | None = None,
    saved: bool = False,
) -> Response:
    """Render the overrides, and a form prefilled from `rack` and `date` or the one to `change`."""
    if change is None:
        owner = get_system(backend_of(request), system)
        entry = FormValues.of(scope="some", racks=rack, first_date=day_named(owner, date))
    elif held := [each for each in _all(request, system) if each.id == change]:
        entry = _entry_of(held[0])
    else:
        raise NotFoundError("That override has been changed or removed meanwhile.")
    return _page(request, system, entry, saved=saved)


@router.post(_OVERRIDES)
def save_override(request: Request, system: SystemId) -> Response:
    def save(form: OverrideForm) -> str:
        backend = backend_of(request)
        overrides.create_override(backend, system, form.to_request(), replaces=form.replaces)
        return system_link(system, "overrides", saved=1)

    return submit(request, OverrideForm, save, partial(_page, request, system))


@router.post(_OVERRIDES + "/{id}/remove")
def remove_override(
    request: Request, system: SystemId, override_id: Annotated[Id, Path(alias="id")]
) -> Response:
    overrides.delete_override(backend_of(request), system, override_id)
    return redirect(system_link(system, "overrides", saved=1))


def _all(request: Request, system_id: str) -> list[Override]:
    page = overrides.list_overrides(backend_of(request), system_id, MAX_OVERRIDES, None)
    return page.items


def _entry_of(override: Override) -> FormValues:
    """Return the form's values for editing an existing override."""
    factor = override.demand_factor
    effects: dict[Effect, bool] = {
        "closed": override.closed,
        "bounds": (override.min_level, override.max_level) != (None, None),
        "demand": factor is not None,
        "ignore": override.ignore,
    }
    return FormValues.of(
        **override.model_dump(exclude={"demand_factor"}),
        replaces=override.id,
        effects=[effect for effect, has in effects.items() if has],
        demand_factor=None if factor is None else round(100 * factor, 6),
        scope="all" if override.racks is None else "some",
        endless=override.last_date is None,
    )


def _page(request: Request, system_id: str, entry: FormValues, *, saved: bool = False) -> Response:
    system = get_system(backend_of(request), system_id)
    choices = rack_choices(backend_of(request), system_id)
    listed = sorted(_all(request, system_id), key=lambda each: each.first_date)
    ended = [each for each in listed if (each.last_date or date.max) < system.today]
    return render(
        request,
        "overrides.html",
        status=entry.status,
        system=system,
        coming=[each for each in listed if (each.last_date or date.max) >= system.today],
        ended=ended[::-1],
        choices=choices,
        racks={rack.id: rack for rack in choices.values()},
        entry=entry,
        saved=saved,
    )
