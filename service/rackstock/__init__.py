"""How many bikes should each rack start tomorrow with?

The names here are the public Python interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rackstock.client import Client, ServiceError
    from rackstock.model.decision import Decision
    from rackstock.model.fleet.routes import plan_routes
    from rackstock.model.policy.solve import Solution, solve
    from rackstock.planner import Planner

__version__ = "0.3.0"
__all__ = ["Client", "Decision", "Planner", "ServiceError", "Solution", "plan_routes", "solve"]

# Loaded on first use, so that the command line starts without NumPy and Numba.
_MODULES = {
    "Client": "client",
    "Decision": "model.decision",
    "Planner": "planner",
    "ServiceError": "client",
    "Solution": "model.policy.solve",
    "plan_routes": "model.fleet.routes",
    "solve": "model.policy.solve",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'rackstock' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"rackstock.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
