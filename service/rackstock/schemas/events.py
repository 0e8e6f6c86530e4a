"""Events that an operator streams as they happen."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from rackstock.schemas.common import Bikes, Input, RackRef, example
from rackstock.schemas.observations import Move, Receipt

_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d")
_FIELDS_BY_KIND = {
    "pickup": set(),
    "dropoff": set(),
    "reading": {"bikes", "docks", "renting", "returning"},
    "visit": {"move", "bikes"},
}


def _require_date_and_time(value: Any) -> Any:
    if isinstance(value, datetime) or (isinstance(value, str) and _DATE_AND_TIME.match(value)):
        return value
    raise ValueError(
        "send a date and time such as 2026-06-01T07:58:10, with an offset such as Z or +02:00 "
        "unless it is local time"
    )


class Event(Input):
    """One thing that happened at a rack. Two events with all fields equal are duplicates."""

    model_config = example(
        {"rack": "harbour", "time": "2026-06-01T07:58:10", "event": "pickup", "id": "t81"},
        {"rack": "harbour", "time": "2026-06-01T08:00:00", "event": "reading", "bikes": 3},
        {"rack": "harbour", "time": "2026-06-01T22:14:00", "event": "visit", "move": 10},
    )

    rack: RackRef
    time: Annotated[datetime, BeforeValidator(_require_date_and_time)] = Field(
        description="With no offset, it is the system's local time."
    )
    event: Literal["pickup", "dropoff", "reading", "visit"]
    id: RackRef | None = Field(
        None,
        description="Distinguishes two riders in the same second. Use the id that the trip has "
        "in your trip files.",
    )
    bikes: Bikes | None = Field(None, description="The bikes at a reading, or after a visit.")
    docks: Bikes | None = Field(None, description="A reading's free docks.")
    renting: StrictBool | None = Field(
        None, description="Whether a reading found pickups allowed. Null is true."
    )
    returning: StrictBool | None = Field(
        None, description="Whether a reading found dropoffs allowed. Null is true."
    )
    move: Move | None = Field(None, description="Bikes that a visit added; negative if removed.")

    @model_validator(mode="after")
    def _check_fields_for_kind(self) -> Self:
        given = {
            name
            for name in _FIELDS_BY_KIND["reading"] | {"move"}
            if getattr(self, name) is not None
        }
        if unexpected := sorted(given - _FIELDS_BY_KIND[self.event]):
            raise ValueError(f"a {self.event} has no {unexpected[0]}; leave it out")
        if self.event == "reading" and self.bikes is None:
            raise ValueError("a reading needs bikes")
        if self.event == "visit" and not given:
            raise ValueError("a visit needs move, bikes or both")
        return self


class EventReceipt(Receipt):
    """Confirms that the events are stored."""

    stored: int = Field(description="The number of new events.")
    repeated: int = Field(description="The number of duplicates, which changed nothing.")
