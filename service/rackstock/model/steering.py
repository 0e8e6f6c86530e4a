"""The combined effect of a dispatcher's overrides on one rack and day."""

from dataclasses import dataclass

from rackstock.limits import MAX_CAPACITY
from rackstock.model.decision import LevelRange
from rackstock.notices import Code, Notice


@dataclass(frozen=True)
class Steering:
    """The combined effect of the overrides on one rack and day. The defaults change nothing.

    Args:
        closed: The rack gets no level and no visit.
        min_level: The lowest level allowed.
        max_level: The highest level allowed.
        demand_factor: The factor by which forecast demand is multiplied.
        notes: The dispatcher's notes on the overrides.
    """

    closed: bool = False
    min_level: int = 0
    max_level: int = MAX_CAPACITY
    demand_factor: float = 1.0
    notes: tuple[str, ...] = ()

    def allowed(self, docks: int) -> LevelRange:
        """Return the range from `min_level` to `max_level`, with both capped at `docks`.

        >>> Steering(min_level=4).allowed(10), Steering(min_level=12).allowed(10)
        (LevelRange(low=4, high=10), LevelRange(low=10, high=10))
        """
        return LevelRange(min(self.min_level, docks), min(self.max_level, docks))

    def why_closed(self) -> Notice:
        """Return the reason that a closed rack gets no level, with the dispatcher's notes."""
        return Notice(Code.OVERRIDE_CLOSED, notes="".join(f" {note}" for note in self.notes))

    def warnings(self, docks: int) -> list[Notice]:
        """Return a notice for each effect and each note, at a rack with `docks` usable docks."""
        effects = []
        if self.min_level > docks:
            effects.append(Notice(Code.OVERRIDE_TOO_HIGH, level=self.min_level, docks=docks))
        elif self.min_level:
            effects.append(Notice(Code.OVERRIDE_MIN, level=self.min_level))
        if self.max_level < MAX_CAPACITY:
            effects.append(Notice(Code.OVERRIDE_MAX, level=self.max_level))
        if self.demand_factor != 1:
            effects.append(Notice(Code.OVERRIDE_DEMAND, factor=self.demand_factor))
        return [*effects, *(Notice(Code.OVERRIDE_NOTE, note=note) for note in self.notes)]


UNSTEERED = Steering()
