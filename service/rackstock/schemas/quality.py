"""How complete and consistent a rack's data is."""

from datetime import date

from pydantic import BaseModel, Field


class Gap(BaseModel):
    first_date: date
    last_date: date


class Quality(BaseModel):
    """The completeness of a rack's data. Hours are totals from `first_date` to `last_date`."""

    rack: str
    first_date: date | None = None
    last_date: date | None = None
    days_covered: int = Field(0, description="Days with trips, readings or both.")
    days_with_trips: int = 0
    days_with_readings: int = 0
    days_missing: int = Field(0, description="Days with no data, or none that its policy uses.")
    gaps: list[Gap] = Field([], description="The newest 50 runs of missing days.")
    empty_hours: float = 0
    full_hours: float = 0
    closed_hours: float = 0
    unknown_hours: float = 0
    unexplained_bikes: int = Field(0, description="Level changes that trips do not explain.")
    stale: bool = Field(description="Whether the worker has newer data to process.")
