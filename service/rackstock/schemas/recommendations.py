"""What the service answers: levels, rates, outlooks and fleet plans."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StrictBool

from rackstock.model.decision import Policy
from rackstock.schemas.common import Bikes, GivenDate, Id, Input, Interval, Number, Page, example

_STALE = Field(description="Newer data awaits the worker.")
Limit = Annotated[int, Field(ge=0, le=10**9), Number]


class Band(BaseModel):
    """The levels that are nearly as good as the best. A rack within them needs no visit."""

    low: int
    high: int


class RecommendationSummary(BaseModel):
    rack: str
    name: str | None
    date: date
    level: int = Field(description="Bikes to start the day with.")
    band: Band
    expected_lost: float = Field(
        description="Riders who will find the rack empty or full, if no truck calls by day."
    )
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    expected_lost_interval: Interval
    riders_saved: float = Field(description="Riders, against starting half full.")
    capacity: int
    usable_docks: int = Field(description="`level` never exceeds it.")
    policy: Policy
    samples: int = Field(description="Sample paths drawn; 0 where the curve is exact.")
    days_observed: int = Field(description="The days that the policy could learn from.")
    stale: bool = _STALE
    warnings: list[str]


class Recommendation(RecommendationSummary):
    model_config = example(
        {
            "rack": "harbour",
            "name": "Harbour",
            "date": "2026-06-02",
            "level": 3,
            "band": {"low": 2, "high": 4},
            "expected_lost": 1.2,
            "expected_lost_pickups": 0.7,
            "expected_lost_dropoffs": 0.5,
            "expected_lost_interval": {"low": 0.8, "high": 1.9},
            "riders_saved": 0.3,
            "capacity": 4,
            "usable_docks": 4,
            "policy": "adaptive",
            "samples": 2048,
            "days_observed": 30,
            "stale": False,
            "warnings": [],
            "curve": [3.1, 2.2, 1.5, 1.2, 1.4],
        }
    )

    curve: list[float] = Field(
        description="Expected loss from each level, 0 to `capacity`, weighted by the two costs."
    )


class Skipped(BaseModel):
    rack: str
    reason: str


class Recommendations(Page[RecommendationSummary]):
    date: date
    skipped: list[Skipped] = Field(description="Racks of this page that get no recommendation.")
    pending: int = Field(description="Racks of this page that the worker has yet to answer.")


class RateBin(BaseModel):
    """Rates are attempts an hour. Counts and exposure are sums over the days used."""

    start: str = Field(description="Local time.")
    pickup_rate: float
    dropoff_rate: float
    pickup_rate_interval: Interval
    dropoff_rate_interval: Interval
    pickups: float
    dropoffs: float
    pickup_exposure_hours: float
    dropoff_exposure_hours: float


class _OfRackDay(BaseModel):
    rack: str
    date: date
    bin_minutes: int
    stale: bool = _STALE


class Rates(_OfRackDay):
    policy: Policy
    days_observed: int
    warnings: list[str]
    bins: list[RateBin]


class OutlookBin(BaseModel):
    start: str = Field(description="Local time.")
    empty_chance: float
    full_chance: float
    best_level: int = Field(description="For the rest of the day, if set by a visit at `start`.")
    riders_saved: float = Field(description="By that visit.")


class Outlook(_OfRackDay):
    level: int = Field(description="The start level that the chances assume.")
    bins: list[OutlookBin]


class PlanRequest(Input):
    model_config = example({"bikes": 400}, {"current": "latest", "max_visits": 12})

    date: GivenDate | None = None
    bikes: Limit | None = Field(None, description="The fleet. Null is as many as are wanted.")
    exactly: StrictBool = Field(False, description="Place all the bikes, not at most that many.")
    current: dict[Id, Bikes] | Literal["latest"] | None = Field(
        None,
        description="Bikes at each rack now, for a plan of moves. "
        'A rack that is left out, or every rack with "latest", has its `bikes`.',
    )
    max_visits: Limit | None = None
    max_bikes_moved: Limit | None = Field(None, description="Bikes added plus bikes removed.")


class PlanItem(BaseModel):
    rack: str
    name: str | None
    level: int
    recommended_level: int = Field(description="Its level if there were no limits.")
    current: int | None
    move: int | None = Field(description="Bikes to add, or to remove if negative.")
    expected_lost: float = Field(description="The rack's curve at `level`: weighted by the costs.")
    riders_saved: float = Field(description="By the curve, against `current` or else half full.")
    unweighted_lost: float = Field(description="`expected_lost` in riders, whatever they cost.")
    unweighted_saved: float = Field(description="`riders_saved` in riders, whatever they cost.")


class Plan(BaseModel):
    """Racks are ranked by riders saved. Losses assume that no truck calls during the day."""

    date: date
    bikes: int = Field(description="The sum of the levels.")
    expected_lost: float
    riders_saved: float
    unweighted_lost: float
    unweighted_saved: float
    visits: int | None
    bikes_moved: int | None
    stale: bool = _STALE
    items: list[PlanItem]
    skipped: list[Skipped]
    warnings: list[str] = []


def in_riders(plan: Plan) -> Plan:
    """A copy to show to people, whose `expected_lost` and `riders_saved` ignore the costs."""

    def plain(part: Plan | PlanItem) -> dict[str, object]:
        return {"expected_lost": part.unweighted_lost, "riders_saved": part.unweighted_saved}

    items = [item.model_copy(update=plain(item)) for item in plan.items]
    items.sort(key=lambda item: -item.riders_saved)
    return plan.model_copy(update=plain(plan) | {"items": items})
