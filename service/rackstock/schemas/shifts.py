"""Requests for shifts, their planned routes, and crews' reports of stops."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, StrictBool, model_validator

from rackstock.limits import MAX_CAPACITY, MAX_ROUTE_EFFORT, MAX_ROUTED_RACKS, MAX_TRUCKS
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.schemas.common import (
    Bikes,
    Capacity,
    Id,
    Input,
    Name,
    Number,
    RackRef,
    Seed,
    example,
)
from rackstock.schemas.recommendations import Skipped
from rackstock.shift_defaults import (
    BIKE_SECONDS,
    DRIVE_COST,
    EFFORT,
    SHIFT_MINUTES,
    STOP_SECONDS,
)

ShiftState = Literal["planning", "ready", "failed"]
StopState = Literal["planned", "done", "skipped"]
DrivingTimes = Literal["given", "osrm", "partly estimated", "estimated"]

_DATE_AND_TIME = re.compile(r"2[01]\d\d-\d\d-\d\d[T ]\d\d:\d\d")
_SECONDS_PER_DAY = 60 * MINUTES_PER_DAY


def _require_date_and_time(value: Any) -> Any:
    """Reject a number or a bare date, which pydantic would convert to a datetime."""
    text = value.isoformat() if isinstance(value, datetime) else value
    if not (isinstance(text, str) and _DATE_AND_TIME.match(text)):
        raise ValueError("send a date and a time, such as 2026-06-01T22:00")
    return value


Start = Annotated[datetime, BeforeValidator(_require_date_and_time)]
Duration = Annotated[float, Field(ge=0, le=_SECONDS_PER_DAY, strict=True)]
TravelRow = Annotated[list[Duration], Field(max_length=MAX_ROUTED_RACKS + 1, fail_fast=True)]


class Depot(Input):
    lat: Annotated[float, Field(ge=-90, le=90), Number]
    lon: Annotated[float, Field(ge=-180, le=180), Number]

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Parse "latitude,longitude". Raise `ValueError` unless both are numbers within range.

        >>> Depot.from_text("59.91, 10.75")
        Depot(lat=59.91, lon=10.75)
        """
        lat, lon = map(float, text.split(","))
        return cls(lat=lat, lon=lon)


class Truck(Input):
    name: Name | None = Field(None, description='By default "Truck 1", "Truck 2" and so on.')
    capacity: Capacity
    load: Bikes = Field(0, description="Bikes aboard as it leaves the depot.")

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        if self.load > self.capacity:
            raise ValueError(f"a load of {self.load} does not fit a capacity of {self.capacity}")
        return self


class ShiftTerms(Input):
    """A shift's trucks, length and racks, and the options for the route search."""

    minutes: Annotated[int, Field(ge=1, le=MINUTES_PER_DAY), Number] = Field(
        SHIFT_MINUTES, description="The time within which every truck must be back at the depot."
    )
    depot: Depot | None = Field(None, description="Required, unless `travel_seconds` is given.")
    trucks: list[Truck] = Field(min_length=1, max_length=MAX_TRUCKS, fail_fast=True)
    current: dict[Id, Bikes] | Literal["latest"] | None = Field(
        None,
        description="The bikes at each rack as the shift starts. A rack that is left out uses "
        'its latest count. With "latest", every rack does.',
    )
    racks: Annotated[list[RackRef], Field(max_length=MAX_ROUTED_RACKS, fail_fast=True)] | None = (
        Field(None, description="The racks that may be visited. By default, all of them, by id.")
    )
    stop_seconds: Duration = Field(
        STOP_SECONDS, description="The fixed time that each stop takes."
    )
    bike_seconds: Duration = Field(
        BIKE_SECONDS, description="The time to load or unload one bike."
    )
    drive_cost: Annotated[float, Field(ge=0, le=1e6), Number] = Field(
        DRIVE_COST, description="The riders that an hour of driving must save to be worthwhile."
    )
    effort: Annotated[float, Field(gt=0, le=MAX_ROUTE_EFFORT), Number] = Field(
        EFFORT, description="How much work the search does."
    )
    seed: Seed = 0


class ShiftCreate(ShiftTerms):
    model_config = example(
        {
            "minutes": 300,
            "depot": {"lat": 59.91, "lon": 10.75},
            "trucks": [{"name": "North", "capacity": 25, "load": 10}],
        }
    )

    start: Start | None = Field(
        None, description="Local time, unless it has an offset. Null means now."
    )
    travel_seconds: (
        Annotated[list[TravelRow], Field(max_length=MAX_ROUTED_RACKS + 1, fail_fast=True)] | None
    ) = Field(
        None,
        description="Driving times from each place (row) to each (column): "
        "the depot first, then `racks`.",
    )


class StopReport(Input):
    """What a crew did at a stop: `move`, `bikes` or both, or else `skipped`."""

    model_config = example({"move": -6, "bikes": 9}, {"skipped": True})

    move: Annotated[int, Field(ge=-MAX_CAPACITY, le=MAX_CAPACITY), Number] | None = Field(
        None, description="Bikes added; negative if removed. Null means as planned."
    )
    bikes: Bikes | None = Field(
        None, description="The bikes in the rack afterwards, even if it was skipped."
    )
    skipped: StrictBool = False

    @model_validator(mode="after")
    def _check_done_or_skipped(self) -> Self:
        if self.skipped and self.move is not None:
            raise ValueError("a stop that was skipped has no move; send one or the other")
        if not self.skipped and self.move is None and self.bikes is None:
            raise ValueError('send the move and the bikes afterwards, or "skipped": true')
        return self


class Stop(BaseModel):
    rack: str
    name: str | None
    lat: float | None
    lon: float | None
    arrival: datetime = Field(
        description="The planned time or, in a shift under way, the reported time."
    )
    move: int = Field(description="Bikes to add, or to remove if negative.")
    level: int = Field(description="The bikes in the rack afterwards.")
    load: int = Field(description="Bikes aboard afterwards.")
    riders_saved: float = Field(
        description="Negative if the stop collects bikes for other racks at a loss."
    )
    state: StopState


class Route(BaseModel):
    truck: str = Field(description="The truck's name.")
    minutes: float = Field(description="The time from the shift's start until the truck is back.")
    riders_saved: float
    stops: list[Stop] = Field(description="The reported stops, followed by the planned ones.")


class ShiftSummary(BaseModel):
    id: str
    state: ShiftState
    error: str | None = Field(
        description="Why planning failed. Any earlier plan remains in force."
    )
    start: datetime
    minutes: int
    depot: Depot | None
    trucks: list[Truck]
    stop_seconds: float
    bike_seconds: float
    drive_cost: float
    created_at: datetime
    planned_at: datetime | None
    riders_saved: float = Field(
        description="Riders saved in the 24 hours from `start`, ignoring the costs."
    )


class Shift(ShiftSummary):
    """A shift with its routes. `routes` is empty until the shift is first planned."""

    one_more_truck_saves: float | None = Field(
        description="The extra riders that another truck like the last would save in the shift."
    )
    driving_times: DrivingTimes | None = Field(description="The source of the driving times.")
    routes: list[Route] = Field(description="One for each truck, in order.")
    skipped: list[Skipped] = Field(description="Racks that could not be considered.")
    warnings: list[str]
