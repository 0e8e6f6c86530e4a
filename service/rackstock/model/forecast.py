"""What a policy believes about the coming day's demand."""

from dataclasses import dataclass

from rackstock.model.decision import Rates
from rackstock.model.history import Floats


@dataclass(frozen=True)
class Forecast:
    rates: Rates
    variance: Floats
    """Of each rate as an estimate, were days no more uneven than Poisson; shape (2, bins)."""
    scenarios: Floats
    """Equally likely days: expected attempts in each bin, shape (scenarios, 2, bins)."""
    days: float
    """How many equally weighted days the forecast is worth."""
    warnings: tuple[str, ...] = ()
