"""Recommended levels, rates, outlooks and fleet plans."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StrictBool

from rackstock.model.decision import Policy
from rackstock.schemas.common import Bikes, GivenDate, Id, Input, Interval, Number, Page, example

_STALE = Field(description="Whether the worker has newer data to process.")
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
        description="Riders expected to find the rack empty or full, if no truck visits during "
        "the day."
    )
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    expected_lost_interval: Interval
    riders_saved: float = Field(
        description="How many fewer riders are lost than if it started half full."
    )
    capacity: int
    usable_docks: int = Field(description="The docks that work. `level` never exceeds this.")
    policy: Policy
    samples: int = Field(description="The number of sample paths; 0 if the curve is exact.")
    days_observed: int = Field(description="The number of days that the policy could learn from.")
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
    skipped: list[Skipped] = Field(
        description="The racks on this page that get no recommendation."
    )
    pending: int = Field(description="The number of racks on this page still to be computed.")


class RateBin(BaseModel):
    """Rates are attempts an hour. Counts and exposure are sums over the days used."""

    start: str = Field(description="The local time at which the bin begins.")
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
    start: str = Field(description="The local time at which the bin begins.")
    empty_chance: float
    full_chance: float
    best_level: int = Field(description="The best level for a truck to leave at `start`.")
    riders_saved: float = Field(
        description="The riders that such a visit saves in the rest of the day."
    )


class Outlook(_OfRackDay):
    level: int = Field(description="The start level that the chances assume.")
    bins: list[OutlookBin]


class PlanRequest(Input):
    model_config = example({"bikes": 400}, {"current": "latest", "max_visits": 12})

    date: GivenDate | None = None
    bikes: Limit | None = Field(None, description="The size of the fleet. Null means no limit.")
    exactly: StrictBool = Field(
        False, description="Place exactly `bikes` bikes, instead of at most that many."
    )
    current: dict[Id, Bikes] | Literal["latest"] | None = Field(
        None,
        description="The bikes now at each rack, for a plan of moves. A rack that is left out "
        'uses its latest known `bikes`. With "latest", every rack does.',
    )
    max_visits: Limit | None = None
    max_bikes_moved: Limit | None = Field(None, description="Bikes added plus bikes removed.")


class PlanItem(BaseModel):
    rack: str
    name: str | None
    level: int
    recommended_level: int = Field(description="The rack's level if there were no limits.")
    current: int | None
    move: int | None = Field(description="Bikes to add, or to remove if negative.")
    expected_lost: float = Field(
        description="The expected loss from `level`, weighted by the costs."
    )
    riders_saved: float = Field(
        description="The reduction in `expected_lost` from `current`, or else from half full."
    )
    unweighted_lost: float = Field(description="`expected_lost` in riders, ignoring the costs.")
    unweighted_saved: float = Field(description="`riders_saved` in riders, ignoring the costs.")


class Plan(BaseModel):
    """A level for each rack, in order of riders saved. Losses assume no truck visit by day."""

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
    """Return a copy of a plan whose losses and savings count riders, ignoring the costs.

    The items are sorted again by riders saved.
    """

    def unweighted(part: Plan | PlanItem) -> dict[str, object]:
        return {"expected_lost": part.unweighted_lost, "riders_saved": part.unweighted_saved}

    items = [item.model_copy(update=unweighted(item)) for item in plan.items]
    items.sort(key=lambda item: -item.riders_saved)
    return plan.model_copy(update=unweighted(plan) | {"items": items})
