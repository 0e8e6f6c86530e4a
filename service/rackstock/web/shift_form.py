"""The dispatcher's form for a shift. It starts from the last one, so tonight's is one click."""

from collections.abc import Mapping
from datetime import time, timedelta
from itertools import zip_longest
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field, ValidationError

from rackstock.clock import next_occurrence
from rackstock.errors import InvalidError
from rackstock.schemas.shifts import Depot, ShiftCreate, ShiftSummary, ShiftTerms, Truck
from rackstock.schemas.systems import Rack
from rackstock.web.forms import FormValues
from rackstock.web.glossary import invalid_field
from rackstock.web.selection import typed_rack

_OPTIONS = {"stop_seconds", "bike_seconds", "drive_cost"}
_FIRST = ShiftTerms(trucks=[Truck(capacity=20)])


class ShiftForm(BaseModel):
    """The three lists run side by side. A row with no capacity is no truck."""

    start: time | None = None
    hours: float = Field(gt=0, le=24)
    depot: str
    truck_name: list[str] = []
    truck_capacity: list[str] = []
    truck_load: list[str] = []
    stop_seconds: float = _FIRST.stop_seconds
    bike_seconds: float = _FIRST.bike_seconds
    drive_cost: float = _FIRST.drive_cost

    def to_request(self, zone: str, racks: Mapping[str, Rack]) -> ShiftCreate:
        """`racks` is the system's `every_rack`, one of which may stand for the depot."""
        return ShiftCreate(
            start=None if self.start is None else next_occurrence(self.start, ZoneInfo(zone)),
            minutes=max(round(self.hours * 60), 1),
            depot=self._depot(racks),
            trucks=self._trucks(),
            **self.model_dump(include=_OPTIONS),
        )

    def _depot(self, racks: Mapping[str, Rack]) -> Depot:
        try:
            return Depot.from_text(self.depot)
        except ValueError:
            remedy = (
                "give a latitude and a longitude, such as 59.91, 10.75, or a rack that has them"
            )
            try:
                rack = typed_rack(racks, self.depot)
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


def remembered(last: ShiftSummary | None) -> FormValues:
    """The form as it would ask for the `last` shift again, at the same time of day."""
    terms = last or _FIRST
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
