"""What a dispatcher knows of a day that the data does not."""

from dataclasses import dataclass

from rackstock.limits import MAX_CAPACITY
from rackstock.model.decision import Band


@dataclass(frozen=True)
class Steering:
    """The joint effect of the overrides on one rack and day. By default it changes nothing.

    Args:
        closed: The rack gets no level and no visit.
        min_level: The lowest level allowed.
        max_level: The highest.
        demand_factor: What the forecast is multiplied by.
        notes: What the dispatcher wrote of them.
    """

    closed: bool = False
    min_level: int = 0
    max_level: int = MAX_CAPACITY
    demand_factor: float = 1.0
    notes: tuple[str, ...] = ()

    def allowed(self, docks: int) -> Band:
        """The levels that a rack with so many usable docks may be given. The docks come first.

        >>> Steering(min_level=4).allowed(10), Steering(min_level=12).allowed(10)
        (Band(low=4, high=10), Band(low=10, high=10))
        """
        return Band(min(self.min_level, docks), min(self.max_level, docks))


UNSTEERED = Steering()
