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

_EXAMPLE = {
    "date": "2026-06-01",
    "pickups": ["07:58:10", "2026-06-01T08:03:00", "2026-06-01T12:05:00Z"],
    "dropoffs": ["17:41:00"],
    "levels": [{"time": "00:00", "bikes": 3, "docks": 17}, {"time": "13:00", "bikes": 12}],
}


class Reading(Input):
    time: str = Field(description="When the bikes were counted.")
    bikes: Bikes | None = Field(description="Null means that the rack's state is unknown.")
    docks: Bikes | None = Field(
        None, description="Free docks. Null means not reported, so the rack's `capacity` is used."
    )
    renting: StrictBool = Field(True, description="False if the rack was closed to pickups.")
    returning: StrictBool = Field(True, description="False if the rack was closed to dropoffs.")


class Visit(Input):
    """A truck's visit, which changes the level and is never demand."""

    time: str
    move: Move | None = Field(None, description="Bikes added; negative if removed.")
    bikes: Bikes | None = Field(None, description="The count afterwards.")

    @model_validator(mode="after")
    def _require_move_or_bikes(self) -> Self:
        if self.move is None and self.bikes is None:
            raise ValueError("a visit needs move, bikes or both")
        return self


class RecordGap(Input):
    """A period whose riders were not recorded. It counts as unknown, not as having no riders."""

    start: str
    end: str | None = Field(None, description="Null is the end of the day.")


class BinTotals(Input):
    pickups: Count
    dropoffs: Count
    empty_minutes: Minutes = 0
    full_minutes: Minutes = 0


class Observation(Input):
    """One service day at a rack: riders served with `levels` or a `start_level`, or else `bins`.

    A time is `HH:MM[:SS]` or an ISO date and time. With no offset, it is the system's local time.
    """

    model_config = example(_EXAMPLE)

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
    bin_minutes: BinMinutes | None = Field(
        None, description="The width of `bins`, if it differs from the rack's setting."
    )
    visits: Annotated[list[Visit], Field(max_length=MAX_VISITS_PER_DAY)] | None = None
    gaps: Annotated[list[RecordGap], Field(max_length=100)] | None = Field(
        None,
        description="Unrecorded periods, in order. An export includes them, but a GET does not.",
    )
    poll_seconds: Annotated[float, Field(gt=0, le=86_400), Number] | None = Field(
        None,
        description="How often `levels` were polled. If given, each reading is valid until the "
        "next, and only a reading with null `bikes` marks an outage. An export "
        "includes it.",
    )
    observed: StrictBool = Field(
        True,
        description="If false, the day does not advance the default date, and is not learnt "
        "from until it has ended. An export includes it.",
    )

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        if self.bins is not None and (self.pickups or self.dropoffs or self.levels):
            raise ValueError("send either bins, or pickups, dropoffs and levels, but not both")
        given = (self.pickups, self.dropoffs, self.levels or None, self.start_level, self.bins)
        if all(part is None for part in given) and not self.visits:
            raise ValueError("send pickups and dropoffs, levels, start_level, bins or visits")
        return self


class RackObservation(Observation):
    model_config = example({"rack": "harbour", **_EXAMPLE})

    rack: RackRef


class Receipt(BaseModel):
    """Confirms that the days are stored."""

    stored: int = Field(description="The number of days stored, summed over racks.")
    next_date: date = Field(description="The new default date for recommendations.")
    stale: bool = Field(description="Whether the worker has yet to process the new data.")
    warnings: list[str]
