"""A rack's service day, as an operator posts it."""

from datetime import date
from typing import Annotated, Self

from pydantic import BaseModel, Field, StrictBool, model_validator

from rackstock.limits import MAX_CAPACITY, MAX_EVENTS_PER_DAY, MAX_VISITS_PER_DAY
from rackstock.schemas.common import Bikes, Day, Input, Number, RackRef, example
from rackstock.schemas.systems import BinMinutes

Times = Annotated[list[str], Field(max_length=MAX_EVENTS_PER_DAY)]
Count = Annotated[int, Field(ge=0, le=MAX_EVENTS_PER_DAY), Number]
Move = Annotated[int, Field(ge=-MAX_CAPACITY, le=MAX_CAPACITY), Number]
Minutes = Annotated[float, Field(ge=0), Number]

_EVENTS = {
    "date": "2026-06-01",
    "pickups": ["07:58:10", "2026-06-01T08:03:00", "2026-06-01T12:05:00Z"],
    "dropoffs": ["17:41:00"],
    "levels": [{"time": "00:00", "bikes": 3, "docks": 17}, {"time": "13:00", "bikes": 12}],
}


class Reading(Input):
    time: str = Field(description="When the bikes were counted.")
    bikes: Bikes | None = Field(description="Null says that the rack's state is unknown.")
    docks: Bikes | None = Field(None, description="Free docks. Null is not zero: see `capacity`.")
    renting: StrictBool = Field(True, description="False: it was closed to pickups.")
    returning: StrictBool = Field(True, description="False: it was closed to dropoffs.")


class Visit(Input):
    """A truck's visit, which changes the level and is never demand."""

    time: str
    move: Move | None = Field(None, description="Bikes added; negative if removed.")
    bikes: Bikes | None = Field(None, description="The count afterwards.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.move is None and self.bikes is None:
            raise ValueError("a visit needs move, bikes or both")
        return self


class RecordGap(Input):
    """Time whose riders are not on record, and which so counts as unknown, not as quiet."""

    start: str
    end: str | None = Field(None, description="Null is the end of the day.")


class BinTotals(Input):
    pickups: Count
    dropoffs: Count
    empty_minutes: Minutes = 0
    full_minutes: Minutes = 0


class Observation(Input):
    """Riders served, with levels or a start level; or `bins` in place of them.

    A time is `HH:MM[:SS]` or an ISO date and time. With no offset, it is the system's local time.
    """

    model_config = example(_EVENTS)

    date: Day = Field(description="The service day.")
    pickups: Times | None = Field(None, description="When each rider took a bike.")
    dropoffs: Times | None = Field(None, description="When each rider returned one.")
    levels: Annotated[list[Reading], Field(max_length=MAX_EVENTS_PER_DAY)] | None = Field(
        None, description="Readings, which show when the rack was empty or full."
    )
    start_level: Bikes | None = Field(None, description="Bikes at the start of the day.")
    bins: Annotated[list[BinTotals], Field(max_length=288)] | None = Field(
        None, description="Totals for each bin of the day, from its start."
    )
    bin_minutes: BinMinutes | None = Field(None, description="Of `bins`, if not the rack's own.")
    visits: Annotated[list[Visit], Field(max_length=MAX_VISITS_PER_DAY)] | None = None
    gaps: Annotated[list[RecordGap], Field(max_length=100)] | None = Field(
        None, description="In order. An export gives them; a GET does not."
    )
    poll_seconds: Annotated[float, Field(gt=0, le=86_400), Number] | None = Field(
        None,
        description="How often `levels` were polled. If given, each is valid until the next, and "
        "only a reading with null `bikes` marks an outage. An export gives it.",
    )
    observed: StrictBool = Field(
        True,
        description="False: it does not move the default date, and is not learnt from until it "
        "has ended. An export gives it.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.bins is not None and (self.pickups or self.dropoffs or self.levels):
            raise ValueError("send either bins, or pickups, dropoffs and levels, but not both")
        given = (self.pickups, self.dropoffs, self.levels or None, self.start_level, self.bins)
        if all(part is None for part in given) and not self.visits:
            raise ValueError("send pickups and dropoffs, levels, start_level, bins or visits")
        return self


class RackObservation(Observation):
    model_config = example({"rack": "harbour", **_EVENTS})

    rack: RackRef


class Receipt(BaseModel):
    """The days are safely stored."""

    stored: int = Field(description="How many rack-days.")
    next_date: date = Field(description="The date that recommendations are now for by default.")
    stale: bool = Field(description="The worker has yet to take them in.")
    warnings: list[str]
