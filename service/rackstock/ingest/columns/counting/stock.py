"""The columns of a list or log that count a rack's bikes and docks. `finding` finds them."""

from dataclasses import dataclass, replace

from rackstock.ingest.columns.counting.leanings import Role, kind_of_bike
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.shapes import BIKE_KINDS, BIKES, CAPACITY, DOCKS

Parts = tuple[Column, ...]
MEANINGS: dict[Role, tuple[str, ...]] = {
    "bikes": (*BIKES, *BIKE_KINDS),
    "docks": DOCKS,
    "capacity": CAPACITY,
}


@dataclass(frozen=True)
class Stock:
    """The columns that are added up for each role."""

    bikes: Parts = ()
    docks: Parts = ()
    capacity: Parts = ()
    undecided: Parts = ()
    """Bikes and free docks between them, but nothing shows which is which."""
    kinds: Parts = ()
    """Not needed, since their total is used."""
    broken: tuple[str, ...] = ()
    """The laws that the numbers do not keep, as sentences."""

    def of(self, role: Role) -> Parts:
        parts: Parts = getattr(self, role)
        return parts

    def with_role(self, role: Role, parts: Parts) -> "Stock":
        roles = {other: self.of(other) for other in MEANINGS} | {role: parts}
        return replace(
            self, bikes=roles["bikes"], docks=roles["docks"], capacity=roles["capacity"]
        )

    def columns(self) -> dict[str, Column]:
        """Meaning -> column."""
        kinds = [f"{kind_of_bike(part)}_bikes" for part in self.bikes]
        by_kind = BIKE_KINDS[0] in kinds and sorted(kinds) == list(BIKE_KINDS[: len(kinds)])
        return {
            **dict(zip(kinds if by_kind else BIKES, self.bikes, strict=False)),
            **dict(zip(DOCKS, self.docks, strict=False)),
            **dict(zip(CAPACITY, self.capacity, strict=False)),
        }
