"""The best level for pickup and dropoff rates that the caller supplies."""

from rackstock.errors import InvalidError
from rackstock.model.policy.solve import solve
from rackstock.schemas.solve import SolveRequest, SolveResult


def solve_rates(problem: SolveRequest) -> SolveResult:
    """Return the best start level for known rates. Nothing is stored."""
    try:
        return SolveResult(**vars(solve(**vars(problem))))
    except ValueError as error:
        raise InvalidError(str(error)) from None
