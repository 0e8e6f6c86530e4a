"""Riders lost on past days."""

from datetime import date

from pydantic import BaseModel, Field

from rackstock.schemas.common import Interval


class LossTotals(BaseModel):
    lost: float = Field(description="Estimated riders who found a rack empty or full.")
    lost_pickups: float
    lost_dropoffs: float
    lost_interval: Interval
    days_recommended: int = Field(
        description="The number of days, summed over racks, with a recommendation and a known "
        "start level."
    )
    days_applied: int = Field(description="Of those, how many started at the recommended level.")
    days_within_band: int = Field(description="Of those, how many started within the band.")


class DayLosses(LossTotals):
    date: date
    racks: int = Field(description="The number of racks whose readings allow an estimate.")


class RackDayLosses(DayLosses):
    start_level: int | None
    recommended_level: int | None


class _Losses(BaseModel):
    first_date: date
    last_date: date
    total: LossTotals
    stale: bool = Field(description="Whether the worker has newer data to process.")


class SystemLosses(_Losses):
    days: list[DayLosses] = Field(description="The observed days, oldest first.")


class RackLosses(_Losses):
    days: list[RackDayLosses] = Field(description="The observed days, oldest first.")
