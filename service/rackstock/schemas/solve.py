"""The arguments and result of `rackstock.solve`."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from rackstock.limits import MAX_SAMPLES
from rackstock.schemas.common import Capacity, Cost, Input, Number, Seed, example
from rackstock.schemas.systems import BinMinutes

HourlyRates = Annotated[
    list[Annotated[float, Field(ge=0), Number]], Field(min_length=1, max_length=10_000)
]


class SolveRequest(Input):
    model_config = example({"capacity": 10, "pickup_rates": [6, 0], "dropoff_rates": [0, 9]})

    capacity: Capacity
    pickup_rates: HourlyRates = Field(description="Attempts an hour, one for each bin.")
    dropoff_rates: HourlyRates
    bin_minutes: BinMinutes = 60
    method: Literal["exact", "saa"] = "exact"
    samples: Annotated[int, Field(ge=1, le=MAX_SAMPLES), Number] = 10_000
    seed: Seed = 0
    pickup_cost: Cost = 1
    dropoff_cost: Cost = 1


class SolveResult(BaseModel):
    level: int = Field(description="The lowest best level.")
    expected_lost: float
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    curve: list[float] = Field(description="From each level, weighted by the two costs.")
