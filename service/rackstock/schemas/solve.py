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

    capacity: Capacity = Field(description="Docks.")
    pickup_rates: HourlyRates = Field(description="Attempts an hour, one for each bin.")
    dropoff_rates: HourlyRates = Field(description="As many as `pickup_rates`.")
    bin_minutes: BinMinutes = 60
    method: Literal["exact", "saa"] = Field("exact", description="`saa` averages sample paths.")
    samples: Annotated[int, Field(ge=1, le=MAX_SAMPLES), Number] = Field(
        10_000, description="The paths that `saa` draws."
    )
    seed: Seed = 0
    pickup_cost: Cost = 1
    dropoff_cost: Cost = 1


class SolveResult(BaseModel):
    level: int = Field(description="The lowest best level.")
    expected_lost: float
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    curve: list[float] = Field(description="From each level, weighted by the two costs.")
