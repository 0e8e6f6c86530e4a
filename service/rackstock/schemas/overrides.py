"""Overrides: what a dispatcher knows of some racks and days that the data does not."""

from datetime import date, datetime
from typing import Annotated, Self

from pydantic import BaseModel, Field, StrictBool, model_validator

from rackstock.limits import MAX_CAPACITY, MAX_DEMAND_FACTOR
from rackstock.schemas.common import GivenDate, Name, Number, RackRef, Resource, example

Level = Annotated[int, Field(ge=0, le=MAX_CAPACITY), Number]


class OverrideEffects(BaseModel):
    closed: StrictBool = Field(False, description="No recommendation, no visit, nothing learnt.")
    min_level: Level | None = Field(
        None, description="Bounds the level, its band, plans and shifts."
    )
    max_level: Level | None = Field(None, description="As `min_level`, from above.")
    demand_factor: Annotated[float, Field(ge=0, le=MAX_DEMAND_FACTOR), Number] | None = Field(
        None, description="Scales the forecast, for a match or a storm."
    )
    ignore: StrictBool = Field(False, description="These days are not learnt from.")
    note: Name | None = Field(None, description="Shown beside the answer.")


class OverrideCreate(OverrideEffects, Resource):
    """Where overrides overlap, the tightest bounds hold and the factors multiply."""

    model_config = example(
        {"racks": ["harbour"], "first_date": "tomorrow", "min_level": 5, "note": "Ferry trial"},
        {"first_date": "2026-01-14", "last_date": "2026-01-14", "ignore": True, "note": "Snow"},
    )
    read_only = frozenset({"id", "created_at"})

    racks: Annotated[list[RackRef], Field(min_length=1, max_length=50_000)] | None = Field(
        None, description="Their ids. Null is every rack."
    )
    first_date: GivenDate = Field(description="The first service day, `today` or `tomorrow`.")
    last_date: GivenDate | None = Field(None, description="The last one. Null has no end.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        numbers = (self.min_level, self.max_level, self.demand_factor)
        if not (self.closed or self.ignore or self.note) and numbers == (None, None, None):
            raise ValueError(
                "this override would do nothing; give closed, min_level, max_level, "
                "demand_factor, ignore or a note"
            )
        if self.max_level is not None and (self.min_level or 0) > self.max_level:
            raise ValueError(f"min_level {self.min_level} is above max_level {self.max_level}")
        return self


class Override(OverrideEffects):
    id: str
    racks: list[str] | None = Field(description="Null is every rack.")
    first_date: date
    last_date: date | None = Field(description="Null has no end.")
    created_at: datetime
