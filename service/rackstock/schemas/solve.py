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

    capacity: Capacity = Field(description="The number of docks.")
    pickup_rates: HourlyRates = Field(description="Attempted pickups an hour, for each bin.")
    dropoff_rates: HourlyRates = Field(
        description="Attempted dropoffs an hour, for the same bins."
    )
    bin_minutes: BinMinutes = 60
    method: Literal["exact", "saa"] = Field("exact", description="`saa` averages sample paths.")
    samples: Annotated[int, Field(ge=1, le=MAX_SAMPLES), Number] = Field(
        10_000, description="The paths that `saa` draws."
    )
    seed: Seed = 0
    pickup_cost: Cost = 1
    dropoff_cost: Cost = 1


class SolveResult(BaseModel):
    level: int = Field(description="The best level, or the lowest of several that tie.")
    expected_lost: float
    expected_lost_pickups: float
    expected_lost_dropoffs: float
    curve: list[float] = Field(
        description="The expected loss from each level, weighted by the costs."
    )
